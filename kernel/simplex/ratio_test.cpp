#include "simplex/ratio_test.hpp"

#include <algorithm>

namespace distdecomp {
namespace {

constexpr double kLeastShare = 1e-2;      // of the largest pivot passed, or of one, that a pivot should have
constexpr double kLeastShareInTie = 0.1;  // of the largest pivot of those that tie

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

// Of some candidates that tie, the first has the largest pivot. Put in its place the one that has the most
// size for its bulk.
void break_tie(Candidate* tied, int count, const Floats& bulk) {
    const double least_size = kLeastShareInTie * tied[0].size;
    int best = 0;
    double best_size = tied[0].size, best_bulk = bulk[tied[0].variable];
    for (int k = 1; k < count; ++k) {
        const double size = tied[k].size, own_bulk = bulk[tied[k].variable];
        if (size < least_size || size * best_bulk <= best_size * own_bulk) continue;
        best = k;
        best_size = size;
        best_bulk = own_bulk;
    }
    std::swap(tied[0], tied[best]);
}

}  // namespace

// The breakpoints are passed in groups, each as wide as the tolerance allows. One of a group is the pivot.
std::optional<int> ratio_test(Candidate* candidates, int count, double slope, double least_slope,
                              double tolerance, const Floats& bulk) {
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
        if (slope > least_slope) continue;
        if (chosen == first) break_tie(candidates + first, passed - first, bulk);
        return chosen;
    }
    return std::nullopt;
}

}  // namespace distdecomp
