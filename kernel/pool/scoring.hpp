// The best of a pool's duals for each of many scenarios. See solvers/scoring.py.

#pragma once

#include <cstddef>
#include <cstdint>

namespace distdecomp {

// Row-major tables of `width` columns.
struct Scoring {
    const float* features;          // a row for each scenario
    const float* scoring;           // a row for each of the `duals`, of which there is at least one
    const std::int64_t* scenarios;  // the `count` rows of `features` that are wanted
    std::size_t width, duals, count;
};

// Put into `picked` the first dual with the highest product, for each wanted scenario. Vectors of no more
// than `most_bytes` are used, and the result is the same with all. Return the products that a scenario took.
std::size_t pick_duals(const Scoring& scoring, std::int64_t* picked, std::size_t most_bytes);

}  // namespace distdecomp
