// Mehrotra's (1992) predictor-corrector method for an `ArrowProblem`.

#pragma once

#include <cstddef>

#include "master/arrow_problem.hpp"
#include "master/dense.hpp"

namespace distdecomp::master {

// The error of the value may be `absolute`, or `relative` times its decrease from zero.
struct Accuracy {
    double absolute, relative;
};

struct ArrowOutcome {
    bool solved;
    std::size_t iterations;
};

// Writes d and the cuts' multipliers, if it succeeds.
ArrowOutcome solve_arrow(const ArrowProblem& problem, Accuracy accuracy, Dense dense, double* d,
                         double* multipliers);

}  // namespace distdecomp::master
