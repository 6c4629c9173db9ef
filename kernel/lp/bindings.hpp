#pragma once

#include <nanobind/nanobind.h>

namespace distdecomp {

// Give the module what solvers/kernel.py calls.
void bind_lp(nanobind::module_& module);

}  // namespace distdecomp
