#include "simplex/ratio_test.hpp"

#include <algorithm>

namespace distdecomp {
namespace {

constexpr double kLeastShare = 1e-2;  // of the largest pivot passed, or of one, that a pivot should have

// Return the candidate that sets the longest step which leaves no reduced cost wrong by more than the
// tolerance, with that tolerance in its slack. Ratios are compared by their cross products.
Candidate harris_limit(const Candidate* candidates, int count, double tolerance) {
    Candidate limit{0, 1.0, kInfinity, 0.0};
    for (int k = 0; k < count; ++k) {
        const double slack = std::max(candidates[k].slack, 0.0) + tolerance;
        if (slack * limit.size < limit.slack * candidates[k].size)
            limit = {0, candidates[k].size, slack, 0.0};
    }
    return limit;
}

}  // namespace

// The breakpoints are passed in groups, each as wide as the tolerance allows. Its largest entry is the pivot.
std::optional<int> ratio_test(Candidate* candidates, int count, double slope, double least_slope,
                              double tolerance) {
    int chosen = 0;
    double largest = 0;
    for (int passed = 0; passed < count;) {
        const Candidate limit = harris_limit(candidates + passed, count - passed, tolerance);
        const int first = passed;
        for (int k = first; k < count; ++k) {
            if (candidates[k].slack * limit.size > limit.slack * candidates[k].size) continue;
            slope -= candidates[k].size * candidates[k].range;
            std::swap(candidates[k], candidates[passed]);
            if (candidates[passed].size > candidates[first].size)
                std::swap(candidates[passed], candidates[first]);
            ++passed;
        }
        largest = std::max(largest, candidates[first].size);
        if (candidates[first].size >= kLeastShare * std::min(largest, 1.0)) chosen = first;
        if (!(slope > least_slope)) return chosen;
    }
    return std::nullopt;
}

}  // namespace distdecomp
