#include "lp/checker.hpp"

namespace distdecomp {
namespace {

double dot(const Floats& a, const Floats& b) { return distdecomp::dot(a.data(), b.data(), size_of(a)); }

}  // namespace

void Checker::rows_changed() {
    columns_.transpose(lp_.rows, lp_.width);
    largest_entry_ = largest_size(lp_.rows.value);
    has_finite_entries_ = std::all_of(lp_.rows.value.begin(), lp_.rows.value.end(),
                                      [](double entry) { return std::isfinite(entry); });
    listed_.resize(std::max(lp_.width, lp_.height()) + 1);
}

// A cut's violation may save its theta's cost, and another row's the steepest slope.
void Checker::costs_changed() {
    const Floats& cost = lp_.numbers.cost;
    costs_ = CostRange(cost);
    price_.assign(lp_.height(), 0.0);
    double steepest = costs_.largest;
    for (int row = lp_.first_added; row < lp_.height(); ++row) {
        const Line line = lp_.rows[row];
        double largest = 0;
        for (int e = 0; e < line.size; ++e) {
            if (line.index[e] >= lp_.width - standards_.thetas) price_[row] += std::abs(cost[line.index[e]]);
            largest = std::max(largest, std::abs(line.value[e]));
        }
        steepest = std::max(steepest, largest * price_[row]);
    }
    for (double& price : price_) price = price > 0 ? price : steepest * standards_.leverage;
}

// The product A x and its terms |A| |x|, or the same with A transposed.
void Checker::multiply(const Floats& x, bool transposed, Floats& product, Floats& terms) {
    product.assign(transposed ? lp_.width : lp_.height(), 0.0);
    terms.assign(product.size(), 0.0);
    const auto add = [sum = product.data(), size = terms.data()](int place, double term) {
        sum[place] += term;
        size[place] += std::abs(term);
    };
    int count = 0;
    for (int k = 0; k < size_of(x); ++k) {
        listed_[count] = k;
        count += x[k] != 0;
    }
    const Sparse& lines = transposed ? lp_.rows : columns_;
    for (int k = 0; k < count; ++k) {
        const Line line = lines[listed_[k]];
        const double factor = x[listed_[k]];
        for (int e = 0; e < line.size; ++e) add(line.index[e], line.value[e] * factor);
    }
    const Ints& source = transposed ? lp_.random_row : lp_.random_column;
    const Ints& target = transposed ? lp_.random_column : lp_.random_row;
    for (int k = 0; k < size_of(source); ++k) add(target[k], lp_.numbers.entries[k] * x[source[k]]);
}

void Checker::measure(const Floats& values, Point& point) {
    const Numbers& numbers = lp_.numbers;
    const double rounding = standards_.rounding;
    const int height = lp_.height();
    multiply(values, false, point.activity, point.terms);
    point.violation.resize(height);
    for (int i = 0; i < height; ++i) point.terms[i] += 1 + numbers.side_terms[i];
    for (int i = 0; i < height; ++i) {
        const double activity = point.activity[i];
        const double allowed = rounding * point.terms[i];
        point.violation[i] = std::max(numbers.row_lower[i] - activity - allowed, 0.0) +  // a sum keeps a NaN
                             std::max(activity - numbers.row_upper[i] - allowed, 0.0);
    }
}

double Checker::allowed_doubt(double cost) const {
    return standards_.accuracy * std::max(std::abs(cost), std::min(1.0, costs_.least));
}

// Move values into their bounds, measure them, and return their cost. Dear noise is set to zero if the rows
// hold as well without it.
double Checker::cost_of_point(Floats& values) {
    const Numbers& numbers = lp_.numbers;
    const auto clip = [&](Floats& x) {
        for (int j = 0, width = lp_.width; j < width; ++j) {
            x[j] = std::min(std::max(x[j], numbers.lower[j]), numbers.upper[j]);
        }
    };
    clip(values);
    measure(values, point_);
    const double cost = dot(values, numbers.cost), allowed = allowed_doubt(cost);
    if (standards_.primal_noise * costs_.largest <= allowed) return cost;

    Floats cleaned;
    for (int j = 0; j < lp_.width; ++j) {
        const double size = std::abs(values[j]);
        if (!((size < standards_.primal_noise) & (size * std::abs(numbers.cost[j]) > allowed))) continue;
        if (cleaned.empty()) cleaned = values;
        cleaned[j] = 0;
    }
    if (cleaned.empty()) return cost;
    clip(cleaned);
    Point point;
    measure(cleaned, point);
    for (int i = 0; i < lp_.height(); ++i) {
        if (!(point.violation[i] <= point_.violation[i])) return cost;
    }
    values = cleaned;
    point_ = point;
    return dot(values, numbers.cost);
}

// Return y (A x - side). A dual whose side is infinite is set to zero.
double Checker::row_loss(Floats& duals) const {
    const double* sides[] = {lp_.numbers.row_upper.data(), lp_.numbers.row_lower.data()};
    double loss = 0;
    for (int i = 0; i < lp_.height(); ++i) {
        const double slack = point_.activity[i] - sides[duals[i] > 0][i];
        if (!((duals[i] != 0) & (std::abs(slack) > standards_.rounding * point_.terms[i]))) continue;
        if (std::isinf(slack)) {
            duals[i] = 0;
        } else {
            loss += duals[i] * slack;
        }
    }
    return loss;
}

// Work out the reduced costs d, and return d (x - bound).
double Checker::column_loss(Findings& answer) {
    const Numbers& numbers = lp_.numbers;
    const double rounding = standards_.rounding;
    const int width = lp_.width;
    multiply(answer.row_duals, true, priced_, dual_terms_);
    answer.reduced_costs.resize(width);
    double *reduced = answer.reduced_costs.data(), *terms = dual_terms_.data();
    const double* x = answer.values.data();
    for (int j = 0; j < width; ++j) reduced[j] = numbers.cost[j] - priced_[j];
    for (int j = 0; j < width; ++j) terms[j] += std::abs(numbers.cost[j]);

    // The distance to the bound that the sign selects, or zero if the reduced cost is only rounding.
    double* distance = priced_.data();
    for (int j = 0; j < width; ++j) {
        const double above = x[j] - numbers.lower[j], below = numbers.upper[j] - x[j];
        const double selected = reduced[j] > 0 ? above : below;
        distance[j] = std::abs(reduced[j]) <= rounding * terms[j] ? 0.0 : selected;
    }
    const double least_term = costs_.least / std::max(1.0, largest_entry_);
    double loss = 0;
    for (int j = 0; j < width; ++j) {
        if (distance[j] == 0) continue;
        const double size = std::abs(reduced[j]) - rounding * terms[j];
        const double far_noise = distance[j] >= standards_.far_bound ? standards_.far_dual_noise : 0.0;
        const double noise = std::isinf(distance[j]) ? standards_.dual_noise : far_noise;
        const bool is_noise = size <= noise * (terms[j] + least_term);
        loss += size * (is_noise ? std::min(distance[j], 1 + std::abs(x[j])) : distance[j]);
    }
    return loss;
}

double Checker::far_rounding(const Findings& answer) {
    const double far = standards_.far;
    if (std::none_of(point_.terms.begin(), point_.terms.end(), [&](double terms) { return terms > far; }))
        return 0;
    Floats far_values = answer.values;
    for (double& value : far_values) value = std::abs(value) > far ? value : 0.0;
    Floats activity, terms;
    multiply(far_values, false, activity, terms);
    double total = 0;
    for (int i = 0; i < lp_.height(); ++i) {
        const double side_terms = lp_.numbers.side_terms[i];
        total += std::abs(answer.row_duals[i]) * (terms[i] + (side_terms > far ? side_terms : 0.0));
    }
    return standards_.rounding * total;
}

void Checker::check(Findings& answer) {
    const double cost = cost_of_point(answer.values);
    double saving = 0;
    answer.feasible = has_finite_entries_;
    for (int i = 0; i < lp_.height(); ++i) {
        const double violation = point_.violation[i];
        if (violation == 0) continue;
        answer.feasible &= violation <= standards_.tolerated + standards_.tolerated_share * point_.terms[i];
        saving = std::max(saving, violation * price_[i]);
    }
    double loss = row_loss(answer.row_duals);
    loss += column_loss(answer);
    loss += far_rounding(answer);
    const bool are_numbers = std::isfinite(loss) && std::isfinite(cost + dot(answer.row_duals, point_.terms));
    answer.bound = are_numbers ? cost - loss : -kInfinity;
    answer.doubt = are_numbers ? std::max(std::abs(loss), saving) / allowed_doubt(cost) : kInfinity;
    answer.cost = std::max(cost, answer.bound);
}

// With |y| <= 1 and d = -A' y, the least total violation is at least y side + d bound.
bool Checker::proves_infeasible(Findings& answer) {
    const Numbers& numbers = lp_.numbers;
    Floats& duals = answer.row_duals;
    const double largest = largest_size(duals);
    if (!std::isnormal(largest) || !has_finite_entries_) return false;
    double least = 0, terms = 0;
    for (int i = 0; i < lp_.height(); ++i) {
        const double side = duals[i] > 0 ? numbers.row_lower[i] : numbers.row_upper[i];
        duals[i] = std::isinf(side) ? 0.0 : duals[i] / largest;
        if (duals[i] == 0) continue;
        least += duals[i] * side;
        terms += std::abs(duals[i]) * (1 + std::abs(side) + numbers.side_terms[i]);
    }
    multiply(duals, true, priced_, dual_terms_);
    for (int j = 0; j < lp_.width; ++j) {
        const double bound = priced_[j] < 0 ? numbers.lower[j] : numbers.upper[j];
        const bool is_noise = std::abs(priced_[j]) <= standards_.far_dual_noise * dual_terms_[j];
        if (is_noise && !(std::abs(bound) < standards_.far_bound)) {
            terms += dual_terms_[j] * (1 + std::abs(answer.values[j]));
        } else {
            least -= priced_[j] * bound;
            terms += dual_terms_[j] * std::abs(bound);
        }
    }
    return least > standards_.tolerated + standards_.tolerated_share * terms;
}

bool Checker::is_ray(Floats direction) {
    const Numbers& numbers = lp_.numbers;
    const double largest = largest_size(direction);
    if (!std::isnormal(largest)) return false;
    double descent = 0, cost_terms = 0;
    for (int j = 0; j < lp_.width; ++j) {
        const double move = direction[j] / largest;
        const bool is_free = std::isinf(move > 0 ? numbers.upper[j] : numbers.lower[j]);
        direction[j] = is_free && std::abs(move) > standards_.ray_noise ? move : 0.0;
        descent -= numbers.cost[j] * direction[j];
        cost_terms += std::abs(numbers.cost[j] * direction[j]);
    }
    Floats activity, terms;
    multiply(direction, false, activity, terms);
    for (int i = 0; i < lp_.height(); ++i) {
        const bool is_free = std::isinf(activity[i] > 0 ? numbers.row_upper[i] : numbers.row_lower[i]);
        if (!is_free && !(std::abs(activity[i]) <= standards_.ray_violation * terms[i])) return false;
    }
    return descent > standards_.least_descent * cost_terms;
}

}  // namespace distdecomp
