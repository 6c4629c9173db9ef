// The master's part of the Python module.

#pragma once

#include <nanobind/nanobind.h>

namespace distdecomp::master {

void bind(nanobind::module_& module);

}  // namespace distdecomp::master
