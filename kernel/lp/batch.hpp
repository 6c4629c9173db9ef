// Many variants of one LP, solved and checked one after another. Nothing here touches Python.

#pragma once

#include "lp/solver.hpp"

namespace distdecomp {

// One of the LP's vectors has other numbers at some places in each variant.
struct Change {
    Floats Numbers::* vector;
    Ints places;
    const double* values;  // a row for each variant
};

// Where the optima go, with a row for each variant. What is not wanted is null.
struct Optima {
    double *cost, *bound, *values, *row_duals, *reduced_costs;
    std::vector<Basis>* bases;
};

// The nominal seconds of work, as in effort.py.
struct Rates {
    double solve, pivot, entry;

    double seconds(int solves, const Effort& now, const Effort& before) const {
        return solve * solves + pivot * static_cast<double>(now.pivots - before.pivots) +
               entry * static_cast<double>(now.entries - before.entries);
    }
};

struct Ending {
    int optimal;  // how many variants have their optima
    Claim claim;  // of the last that was tried
    double seconds;
};

// Solve a variant for each of `starts`, from that basis unless it is null. Stop after one that has no
// optimum, or once more than `most_seconds` are spent.
Ending solve_batch(Solver& solver, const std::vector<Change>& changes,
                   const std::vector<const Basis*>& starts, const Optima& optima, const Rates& rates,
                   double most_seconds, const std::function<void()>& poll);

}  // namespace distdecomp
