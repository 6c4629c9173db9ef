#pragma once

#include <nanobind/nanobind.h>

namespace distdecomp {

// Give the module what solvers/scoring.py calls.
void bind_pool(nanobind::module_& module);

}  // namespace distdecomp
