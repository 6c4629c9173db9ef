// The quadratic program of a proximal step. See distdecomp/solvers/arrow.py.

#pragma once

#include <cstddef>
#include <cstdint>

namespace distdecomp::master {

// Minimise  curvature d'd / 2 + cost'd + sum(theta)  subject to  theta[group] + matrix d >= floor.
//
// The first `cuts` rows have a group, numbered from zero in rising order. The others have no theta.
struct ArrowProblem {
    std::size_t rows, columns, cuts;
    double curvature;
    const double* cost;
    const double* matrix;  // by rows
    const double* floor;
    const std::int64_t* group;
};

}  // namespace distdecomp::master
