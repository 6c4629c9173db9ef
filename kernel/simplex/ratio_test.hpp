// The dual ratio test, with bound flipping (Koberstein, 2005) and the tolerance of Harris (1973).
//
// As the dual step grows, the dual objective rises with a slope that is at first the violation of the leaving
// variable. At slack / size, a candidate's reduced cost changes its sign. If the candidate can flip to its
// other bound, the step may go on, with a slope that is less by size * range.
//
// Where many costs are equal, as in a network with free transport, many candidates tie. Any of them keeps the
// duals feasible. A short column disturbs the fewest rows and keeps the factors sparse, so it is preferred.

#pragma once

#include <optional>

#include "algebra/sparse.hpp"

namespace distdecomp {

// A nonbasic variable whose move lessens the violation.
struct Candidate {
    int variable;
    double size;   // of its entry in the pivot row
    double slack;  // of its reduced cost, which is negative if that has the wrong sign
    double range;  // between its bounds, or infinite if it cannot flip
};

// Return the place of the candidate that enters, after putting just those that flip before it.
// There is none if the slope stays above `least_slope` to the end, which shows that the LP is infeasible.
// `bulk` is for each variable: one more than its entries in A.
std::optional<int> ratio_test(Candidate* candidates, int count, double slope, double least_slope,
                              double tolerance, const Floats& bulk);

}  // namespace distdecomp
