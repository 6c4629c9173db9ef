// The LP on the caller's own numbers:
//
//     min cost x   with   row_lower <= A x <= row_upper,   lower <= x <= upper
//
// A has fixed entries, and random ones at other places. Rows, such as cuts, can be added and deleted again.

#pragma once

#include <algorithm>
#include <cmath>

#include "algebra/sparse.hpp"

namespace distdecomp {

// All but the fixed matrix, as in solvers/checks.py.
struct Numbers {
    Floats cost, lower, upper, row_lower, row_upper, side_terms, entries;
};

struct Lp {
    int width = 0;
    int first_added = 0;  // the first row that was added
    Sparse rows;          // the fixed entries, without zeros
    Ints random_row, random_column;
    Numbers numbers;

    int height() const { return rows.lines(); }
};

// The sizes of the least cost other than zero, and of the largest.
struct CostRange {
    double least = 1, largest = 0;

    CostRange() = default;
    explicit CostRange(const Floats& cost) : least(kInfinity) {
        for (double own : cost) {
            const double size = std::abs(own);
            least = std::min(least, size > 0 ? size : kInfinity);
            largest = std::max(largest, size);
        }
        if (least == kInfinity) least = 1;
    }
};

}  // namespace distdecomp
