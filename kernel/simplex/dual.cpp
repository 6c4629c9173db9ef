// The iterations of the dual method. The reduced costs keep their signs, and the violations are removed.

#include "simplex/simplex.hpp"

namespace distdecomp {
namespace {
constexpr double kNoProof = 1e-8;  // a violation this small that cannot be removed may be only rounding
constexpr double kMostBulk = 32;   // that counts in a perturbation, which must stay small

}  // namespace

Claim Simplex::run_dual() {
    int stalled = 0;
    std::fill(weight_.begin(), weight_.end(), 1.0);
    while (const std::optional<int> position = choose_leaving()) {
        if (!may_go_on()) return Claim::kNone;
        if (factors_are_stale()) {
            if (!recompute(true)) return Claim::kNone;
            continue;
        }
        const int leaving = basic_[*position];
        const bool is_above = basic_value_[*position] > upper_[leaving];
        const double bound = is_above ? upper_[leaving] : lower_[leaving], sign = is_above ? 1.0 : -1.0;
        const double violation = sign * (basic_value_[*position] - bound);

        allow_for_rounding(accuracy_.primal, violation, basic_value_);
        compute_row(*position);
        const int count = list_candidates(sign);
        const auto flips =
            ratio_test(candidates_.data(), count, violation, accuracy_.primal, accuracy_.dual, bulk_);
        if (!flips && violation <= kNoProof) {
            violation_[*position] = 0;
            continue;
        }
        Step step{*position, is_above ? Place::kUpper : Place::kLower, 0};
        if (flips) {
            step.entering = candidates_[*flips].variable;
            compute_column(step.entering);
        }
        if (!flips || !pivot_is_sound(step)) {
            if (factors_.updates() && recompute(true)) continue;
            if (flips || !has_factors_) return Claim::kNone;
            keep_dual_ray(sign);
            return Claim::kInfeasible;
        }

        flip(*flips);
        update_weights(*position);
        const double slack = candidates_[*flips].slack;
        const double dual_step = slack > 0 ? reduced_[step.entering] / row_[step.entering] : 0.0;
        exchange(step, (basic_value_[*position] - bound) / column_[*position], dual_step);
        stalled = slack > accuracy_.dual ? 0 : stalled + 1;
        if (stalled >= kStall) {
            perturb_costs();
            stalled = 0;
        }
    }
    return Claim::kOptimal;
}

// Return the position with the largest violation**2 / weight.
std::optional<int> Simplex::choose_leaving() const {
    std::optional<int> chosen;
    double best = 0;
    for (int position = 0; position < form_.height; ++position) {
        if (violation_[position] > best * weight_[position]) {
            best = violation_[position] / weight_[position];
            chosen = position;
        }
    }
    return chosen;
}

// List the variables that can lessen the leaving one's violation, which is above its bounds if `sign` is 1.
int Simplex::list_candidates(double sign) {
    listed_.resize(form_.variables() + 1);
    int count = 0;
    for (int j : row_) {
        listed_[count] = j;
        count += sign * row_[j] * direction_[j] > accuracy_.pivot;
    }
    for (int k = 0; k < count; ++k) {
        const int j = listed_[k];
        const double range = upper_[j] - lower_[j];
        candidates_[k] = {j, std::abs(row_[j]), reduced_[j] * direction_[j],
                          range < kFarBound ? range : kInfinity};
    }
    if (!at_zero_) return count;
    for (int j : row_) {
        if (place_[j] == Place::kZero && std::abs(row_[j]) > accuracy_.pivot) {
            candidates_[count++] = {j, std::abs(row_[j]), 0.0, kInfinity};
        }
    }
    return count;
}

// Move the first candidates to their other bounds.
void Simplex::flip(int count) {
    if (!count) return;
    spare_.clear();
    for (int k = 0; k < count; ++k) {
        const int j = candidates_[k].variable;
        add_column(spare_, j, direction_[j] * candidates_[k].range);
        put(j, place_[j] == Place::kLower ? Place::kUpper : Place::kLower);
    }
    factors_.solve(spare_);
    move_basic(spare_, 1.0);
    effort.flips += count;
}

// The Devex weights (Harris, 1973) stand for the squared norms of the rows of inv(B). That of the pivot's
// row is at hand, so it is exact. Updating them all exactly saves a tenth of the pivots, and costs more.
void Simplex::update_weights(int position) {
    double norm = 0;
    for (int k : inverse_row_) norm += inverse_row_[k] * inverse_row_[k];
    const double weight = std::min(norm / (column_[position] * column_[position]), kMostWeight);
    for (int k : column_) weight_[k] = std::clamp(column_[k] * column_[k] * weight, weight_[k], kMostWeight);
    weight_[position] = std::max(weight, 1.0);
}

// Make every reduced cost a little more feasible, each by its own amount, so that there are no ties.
// The amounts grow with the bulk, so that short columns still come first.
void Simplex::perturb_costs() {
    for (int j = 0; j < form_.variables(); ++j) {
        if (direction_[j] == 0) continue;
        shift_cost(j, direction_[j] * std::min(bulk_[j], kMostBulk) * perturbation(cost_[j]));
    }
    ++effort.perturbations;
}

void Simplex::keep_dual_ray(double sign) {
    ray_.assign(form_.variables(), 0.0);
    for (int j : row_) ray_[j] = -sign * row_[j];
}

}  // namespace distdecomp
