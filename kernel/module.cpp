// The Python module distdecomp._kernel.

#include <nanobind/nanobind.h>

#include "lp/bindings.hpp"
#include "master/bindings.hpp"
#include "pool/bindings.hpp"

NB_MODULE(_kernel, module) {
    module.doc() = "The compiled kernel. Only distdecomp.solvers calls it.";
    nanobind::set_leak_warnings(false);  // a process may well end while its solvers are alive
    distdecomp::bind_lp(module);
    distdecomp::bind_pool(module);
    distdecomp::master::bind(module);
}
