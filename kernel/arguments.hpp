// The arrays that come from Python, and the refusal of those that do not fit.

#pragma once

#include <nanobind/ndarray.h>

#include <stdexcept>

namespace distdecomp {

template <class Number, int kDimensions>
using Array =
    nanobind::ndarray<Number, nanobind::ndim<kDimensions>, nanobind::c_contig, nanobind::device::cpu>;

// Raise ValueError in Python, unless something holds.
inline void require(bool holds, const char* problem) {
    if (!holds) throw std::invalid_argument(problem);
}

}  // namespace distdecomp
