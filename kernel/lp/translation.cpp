#include "lp/translation.hpp"

#include "lp/scaling.hpp"

namespace distdecomp {
namespace {

constexpr double kTouching = 1e-8;    // a folded row that passes a bound by no more is taken to meet it
constexpr double kDualNoise = 1e-14;  // a smaller scaled dual is zero

int place_in(const Sparse& matrix, int line, int index) {
    const Line own = matrix[line];
    return matrix.start[line] +
           static_cast<int>(std::find(own.index, own.index + own.size, index) - own.index);
}

}  // namespace

Translation::Translation(const Lp& lp)
    : lp_(lp),
      column_factor_(column_factors(lp)),
      lower_source_(lp.width, kOwnBound),
      upper_source_(lp.width, kOwnBound) {
    for (double factor : column_factor_) inverse_column_factor_.push_back(1 / factor);
    form_.width = lp.width;
}

// The random entries count in a row's scale with their present values.
void Translation::load_rows() {
    Sparse by_entry, random;  // by rows, with the number of each random entry as its index
    for (int row : lp_.random_row) {
        by_entry.push(row, 0.0);
        by_entry.end_line();
    }
    random.transpose(by_entry, lp_.height());

    form_.rows.clear();
    lp_row_.clear();
    row_factor_.clear();
    folded_.clear();
    Sparse& rows = form_.rows;
    for (int row = 0; row < lp_.height(); ++row) {
        const Line line = lp_.rows[row], own_random = random[row];
        if (line.size == 1 && !own_random.size && row < lp_.first_added) {
            folded_.push_back({row, line.index[0], line.value[0] * column_factor_[line.index[0]]});
            continue;
        }
        for (int e = 0; e < line.size; ++e) rows.push(line.index[e], line.value[e]);
        for (int e = 0; e < own_random.size; ++e) {
            rows.push(lp_.random_column[own_random.index[e]], lp_.numbers.entries[own_random.index[e]]);
        }
        const int first = rows.entries(), end = size_of(rows.index);
        rows.end_line();
        double largest = 0;
        for (int e = first; e < end; ++e) {
            rows.value[e] *= column_factor_[rows.index[e]];
            largest = std::max(largest, std::abs(rows.value[e]));
        }
        const double factor = row_factor(largest, row >= lp_.first_added);
        for (int e = first; e < end; ++e) rows.value[e] *= factor;
        row_factor_.push_back(factor);
        lp_row_.push_back(row);
    }
    form_.height = rows.lines();
    form_.columns.transpose(rows, form_.width);
    for (Floats* own : {&form_.cost, &form_.lower, &form_.upper}) own->assign(form_.variables(), 0.0);
    place_random_entries();
}

void Translation::place_random_entries() {
    random_.clear();
    for (int k = 0; k < size_of(lp_.random_row); ++k) {
        const auto found = std::lower_bound(lp_row_.begin(), lp_row_.end(), lp_.random_row[k]);
        const int row = static_cast<int>(found - lp_row_.begin()), column = lp_.random_column[k];
        random_.push_back({place_in(form_.rows, row, column), place_in(form_.columns, column, row),
                           row_factor_[row] * column_factor_[column]});
    }
}

void Translation::load_entries() {
    for (int k = 0; k < size_of(random_); ++k) {
        const double value = lp_.numbers.entries[k] * random_[k].factor;
        form_.rows.value[random_[k].in_rows] = form_.columns.value[random_[k].in_columns] = value;
    }
}

void Translation::load_costs() {
    for (int j = 0; j < form_.width; ++j) form_.cost[j] = lp_.numbers.cost[j] * column_factor_[j];
    cost_factor_ = cost_factor(CostRange(form_.cost));
    for (double& cost : form_.cost) cost *= cost_factor_;
}

bool Translation::load_bounds() {
    const Numbers& numbers = lp_.numbers;
    double *lower = form_.lower.data(), *upper = form_.upper.data();
    const int width = form_.width;
    for (int j = 0; j < width; ++j) lower[j] = numbers.lower[j] * inverse_column_factor_[j];
    for (int j = 0; j < width; ++j) upper[j] = numbers.upper[j] * inverse_column_factor_[j];
    for (int i = 0; i < form_.height; ++i) {
        lower[width + i] = -numbers.row_upper[lp_row_[i]] * row_factor_[i];
        upper[width + i] = -numbers.row_lower[lp_row_[i]] * row_factor_[i];
    }
    fold_bounds();
    for (int j = 0; j < form_.variables(); ++j) {
        if (lower[j] <= upper[j]) continue;
        const bool own_ones_cross = j >= width || numbers.lower[j] > numbers.upper[j];
        if (own_ones_cross || !(lower[j] - upper[j] <= kTouching)) return false;
        const bool keeps_lower = lower_source_[j] == kOwnBound;
        lower[j] = upper[j] = keeps_lower ? lower[j] : upper[j];
    }
    return true;
}

void Translation::fold_bounds() {
    for (const Folded& row : folded_) lower_source_[row.column] = upper_source_[row.column] = kOwnBound;
    for (int k = 0; k < size_of(folded_); ++k) {
        const auto [row, column, entry] = folded_[k];
        double lower = lp_.numbers.row_lower[row] / entry, upper = lp_.numbers.row_upper[row] / entry;
        if (entry < 0) std::swap(lower, upper);
        if (lower > form_.lower[column]) {
            form_.lower[column] = lower;
            lower_source_[column] = k;
        }
        if (upper < form_.upper[column]) {
            form_.upper[column] = upper;
            upper_source_[column] = k;
        }
    }
}

void Translation::read_values(const Floats& scaled, Floats& values) const {
    values.resize(form_.width);
    for (int j = 0; j < form_.width; ++j) values[j] = scaled[j] * column_factor_[j];
}

// A logical has no cost and a unit column, so its reduced cost is minus its row's dual.
void Translation::read_duals(const Floats& reduced, Floats& duals) const {
    duals.resize(lp_.height());
    const double unit = 1 / cost_factor_;
    for (int i = 0; i < form_.height; ++i) {
        const double dual = -reduced[form_.width + i];
        duals[lp_row_[i]] = std::abs(dual) > kDualNoise ? dual * row_factor_[i] * unit : 0.0;
    }
    for (int k = 0; k < size_of(folded_); ++k) {
        const auto [row, column, entry] = folded_[k];
        const int source = reduced[column] > 0 ? lower_source_[column] : upper_source_[column];
        duals[row] =
            source == k && std::abs(reduced[column]) > kDualNoise ? reduced[column] * unit / entry : 0.0;
    }
}

void Translation::read_crossing(Floats& duals) const {
    duals.assign(lp_.height(), 0.0);
    for (int j = 0; j < form_.width; ++j) {
        if (form_.lower[j] <= form_.upper[j]) continue;
        if (const int k = lower_source_[j]; k != kOwnBound) duals[folded_[k].row] += 1 / folded_[k].entry;
        if (const int k = upper_source_[j]; k != kOwnBound) duals[folded_[k].row] -= 1 / folded_[k].entry;
        return;
    }
}

// A column that a folded row holds is basic in that row's place.
Ints Translation::basic_variables(const Places& places, const Floats& reduced) const {
    Ints basic;
    for (int j = 0; j < form_.variables(); ++j) {
        if (places[j] == Place::kBasic)
            basic.push_back(j < form_.width ? j : form_.width + lp_row_[j - form_.width]);
    }
    for (int k = 0; k < size_of(folded_); ++k) {
        const int j = folded_[k].column;
        const bool is_fixed = form_.lower[j] == form_.upper[j];
        const bool at_lower = is_fixed ? reduced[j] > 0 : places[j] == Place::kLower;
        const bool at_bound = places[j] == Place::kLower || places[j] == Place::kUpper;
        const bool holds = at_bound && (at_lower ? lower_source_[j] : upper_source_[j]) == k;
        basic.push_back(holds ? j : form_.width + folded_[k].row);
    }
    std::sort(basic.begin(), basic.end());
    return basic;
}

}  // namespace distdecomp
