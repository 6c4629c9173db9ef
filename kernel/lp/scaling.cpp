#include "lp/scaling.hpp"

namespace distdecomp {
namespace {

constexpr int kPasses = 2;
constexpr double kMostColumnFactor = 1024;  // it also scales the tolerance on the column's bounds
constexpr double kSteep = 1024;             // as in solvers/rows.py
// The least cost becomes one, if the largest then stays below the first limit. Or it becomes kLeastCost,
// as far as the second limit allows.
constexpr double kUsualLargestCost = 1e4, kLargestCost = 1e8, kLeastCost = 1e-2;

double power_of_two(double near) {
    return std::isnormal(near) ? std::exp2(std::round(std::log2(near))) : 1.0;
}

// The least and the largest of some sizes.
struct Spread {
    double least = kInfinity, largest = 0;

    void note(double size) {
        least = std::min(least, size);
        largest = std::max(largest, size);
    }
    double centring_factor() const { return largest > 0 ? 1 / (std::sqrt(least) * std::sqrt(largest)) : 1.0; }
};

}  // namespace

Floats column_factors(const Lp& lp) {
    Floats factor(lp.width, 1.0);
    for (int pass = 0; pass < kPasses; ++pass) {
        std::vector<Spread> of_column(lp.width);
        for (int row = 0; row < lp.first_added; ++row) {
            const Line line = lp.rows[row];
            if (line.size < 2) continue;
            Spread of_row;
            for (int e = 0; e < line.size; ++e) of_row.note(std::abs(line.value[e]) * factor[line.index[e]]);
            const double own = of_row.centring_factor();
            for (int e = 0; e < line.size; ++e) of_column[line.index[e]].note(std::abs(line.value[e]) * own);
        }
        for (int column = 0; column < lp.width; ++column) {
            const double centring = of_column[column].centring_factor();
            factor[column] = power_of_two(std::clamp(centring, 1 / kMostColumnFactor, kMostColumnFactor));
        }
    }
    return factor;
}

// A steep cut is divided by only the root of its largest slope, so that its theta's entry stays in sight.
double row_factor(double largest, bool is_added) {
    if (!std::isnormal(largest)) return 1;
    const int exponent = std::ilogb(largest);
    if (is_added && exponent > 0) return largest > kSteep ? std::ldexp(1.0, -exponent / 2) : 1.0;
    return std::ldexp(1.0, -exponent);
}

double cost_factor(CostRange range) {
    if (range.largest == 0) return 1;
    return power_of_two(std::max(std::min(1 / range.least, kUsualLargestCost / range.largest),
                                 std::min(kLeastCost / range.least, kLargestCost / range.largest)));
}

}  // namespace distdecomp
