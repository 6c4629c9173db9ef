// The iterations of the primal method. The values stay feasible, and the reduced costs get their signs.

#include "simplex/simplex.hpp"

namespace distdecomp {

Claim Simplex::run_primal() {
    int stalled = 0;
    std::fill(devex_.begin(), devex_.end(), 1.0);
    while (const std::optional<int> entering = choose_entering()) {
        if (!may_go_on()) return Claim::kNone;
        if (factors_are_stale()) {
            if (!recompute(false)) return Claim::kNone;
            continue;
        }
        const int j = *entering;
        const double direction = reduced_[j] < 0 ? 1.0 : -1.0;
        double length = direction > 0 ? upper_[j] - value_[j] : value_[j] - lower_[j];
        allow_for_rounding(accuracy_.dual, std::abs(reduced_[j]), reduced_);
        compute_column(j);
        const std::optional<int> position = choose_blocking(direction, length);
        if (!position && length < kInfinity) {  // it meets its own bound first
            move_basic(column_, direction * length);
            put(j, direction > 0 ? Place::kUpper : Place::kLower);
            ++effort.flips;
            continue;
        }
        Step step{};
        if (position) {
            step = {*position, direction * column_[*position] > 0 ? Place::kLower : Place::kUpper, j};
            compute_row(*position);
        }
        if (!position || !pivot_is_sound(step)) {
            if (factors_.updates() && recompute(false)) continue;
            if (position || !has_factors_) return Claim::kNone;
            keep_primal_ray(j, direction);
            return Claim::kUnbounded;
        }

        update_devex(step);
        exchange(step, direction * length, reduced_[j] / row_[j]);
        stalled = length > accuracy_.primal ? 0 : stalled + 1;
        if (stalled >= kStall) {
            perturb_bounds();
            stalled = 0;
        }
    }
    return Claim::kOptimal;
}

// Return the variable with the largest violation**2 / weight.
std::optional<int> Simplex::choose_entering() {
    std::optional<int> chosen;
    double best = 0;
    for (int j = 0; j < form_.variables(); ++j) {
        const double violation = dual_violation(j);
        if (violation > accuracy_.dual && violation * violation > best * devex_[j]) {
            best = violation * violation / devex_[j];
            chosen = j;
        }
    }
    effort.entries += form_.variables() / kScannedPerEntry;
    return chosen;
}

// Return the position that stops the entering variable within `length`, and shorten that.
// Of those that stop it within the tolerance, the one with the largest pivot is taken (Harris, 1973).
std::optional<int> Simplex::choose_blocking(double direction, double& length) const {
    double longest = kInfinity;
    for (int k : column_) {
        const double fall = direction * column_[k];
        if (std::abs(fall) <= accuracy_.pivot) continue;
        longest =
            std::min(longest, (basic_value_[k] - (fall > 0 ? basic_lower_[k] : basic_upper_[k])) / fall);
    }
    longest = std::max(longest, 0.0);
    if (length <= longest) return std::nullopt;

    std::optional<int> chosen;
    double largest = accuracy_.pivot;
    for (int k : column_) {
        const double fall = direction * column_[k];
        const double own = (basic_value_[k] - (fall > 0 ? lower_[basic_[k]] : upper_[basic_[k]])) / fall;
        if (std::abs(fall) > largest && own <= longest) {
            largest = std::abs(fall);
            length = std::max(own, 0.0);
            chosen = k;
        }
    }
    return chosen;
}

// The Devex weights (Harris, 1973) stand for the squared norms of the edges.
void Simplex::update_devex(const Step& step) {
    const double pivot = row_[step.entering];
    const double weight = std::min(devex_[step.entering] / (pivot * pivot), kMostWeight);
    for (int j : row_) devex_[j] = std::clamp(row_[j] * row_[j] * weight, devex_[j], kMostWeight);
    devex_[basic_[step.position]] = std::max(weight, 1.0);
}

// Widen the bounds of every basic variable, each by its own amount, so that there are no ties.
void Simplex::perturb_bounds() {
    for (int position = 0; position < form_.height; ++position) {
        lower_[basic_[position]] -= perturbation(basic_value_[position]);
        upper_[basic_[position]] += perturbation(basic_value_[position]);
        load_basic_bounds(position);
    }
    bounds_are_shifted_ = true;
    ++effort.perturbations;
}

void Simplex::keep_primal_ray(int variable, double direction) {
    ray_.assign(form_.variables(), 0.0);
    ray_[variable] = direction;
    for (int position : column_) ray_[basic_[position]] = -direction * column_[position];
}

}  // namespace distdecomp
