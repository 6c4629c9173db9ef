// The Python module distdecomp._kernel.

#include <nanobind/nanobind.h>

#include "lp/bindings.hpp"
#include "master/bindings.hpp"

NB_MODULE(_kernel, module) {
    module.doc() = "The compiled kernel. Only distdecomp.solvers calls it.";
    distdecomp::bind_lp(module);
    distdecomp::master::bind(module);
}
