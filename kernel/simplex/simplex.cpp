#include "simplex/simplex.hpp"

#include "algebra/factorise.hpp"

namespace distdecomp {
namespace {

constexpr int kMostRounds = 8;                              // of the dual and the primal method in turn
constexpr int kLeastPivots = 1000, kPivotsPerVariable = 2;  // that a solve may take
// A solve also ends once it has gone over the LP's size this many times, and three times for two pivots.
// With so dense an inverse, a solver with steepest edges and Forrest and Tomlin's updates is quicker.
constexpr std::int64_t kLongSolve = 3000;
constexpr std::int64_t kLeastSize = 10'000;  // a smaller LP counts as this many entries and variables
constexpr std::int64_t kEntriesPerPoll = 5'000'000;

// Residuals are solved for in this unit, so that none is dropped as tiny.
constexpr double kResidualUnit = 0x1p-30;

constexpr double kRounding = 1e-13, kRoundingRoom = 10;  // see `allow_for_rounding`

constexpr int kMostUpdates = 100;
constexpr int kPatience = 2;              // since the solve may end before new factors have paid
constexpr int kWorkPerFactorEntry = 6;    // to make it, where a pivot's use of an update's entry is one
constexpr double kBoundRounding = 4e-15;  // relative: a large bound cannot be met more closely

// With updated factors, a pivot is doubted if it is this small, or its two computations differ by this share.
constexpr double kSmallPivot = 1e-7, kPivotError = 1e-8;
constexpr double kFreshPivotError = 1e-2;  // with new factors, where nothing better can be had

}  // namespace

Claim Simplex::solve(const Accuracy& accuracy, const std::function<void()>& poll) {
    accuracy_ = accuracy;
    poll_ = &poll;
    before_ = effort;
    const Claim claim = alternate();
    if (!has_factors_) return Claim::kNone;
    for (int position = 0; position < form_.height; ++position) {
        value_[basic_[position]] = basic_value_[position];
        reduced_[basic_[position]] = 0;
    }
    return claim;
}

Claim Simplex::alternate() {
    for (int round = 0; round < kMostRounds; ++round) {
        lower_ = form_.lower;
        upper_ = form_.upper;
        bounds_are_shifted_ = false;
        if (!has_factors_ && !factor()) return Claim::kNone;
        if (!has_duals_ || costs_are_shifted_) {
            cost_ = form_.cost;
            costs_are_shifted_ = false;
            compute_duals();
        }
        place_nonbasic(true);
        compute_values();
        if (const Claim claim = run_dual(); claim != Claim::kOptimal || !costs_are_shifted_) return claim;

        cost_ = form_.cost;
        costs_are_shifted_ = false;
        compute_duals();
        if (!choose_entering()) return Claim::kOptimal;
        const Claim claim = run_primal();
        if (claim == Claim::kNone || (claim == Claim::kUnbounded && !bounds_are_shifted_)) return claim;
        // The next round confirms the optimum, or mends what the primal method's tolerance and shifts left.
    }
    return Claim::kNone;
}

// Factor the basis, which this may change: see `factorise`. That leaves neither values nor duals.
bool Simplex::factor() {
    kept_.reset();
    has_duals_ = false;
    list_basic(basic_);
    listed_ = basic_;
    has_factors_ = factorise(form_.columns, form_.height, basic_, factors_.renew());
    if (!has_factors_) return false;
    for (int variable : listed_) place_[variable] = Place::kZero;
    for (int variable : basic_) place_[variable] = Place::kBasic;
    update_work_ = 0;
    ++effort.factorisations;
    effort.entries += kWorkPerFactorEntry * factors_.lu().entries();
    return true;
}

// Factoring pays once the updates have cost as much as it does.
bool Simplex::factors_are_stale() const {
    const std::int64_t recomputing = form_.rows.entries() / 2 + form_.variables();
    return factors_.updates() >= kMostUpdates ||
           update_work_ >
               kPatience * (std::int64_t{kWorkPerFactorEntry} * factors_.lu().entries() + recomputing);
}

// The duals are y = inv(B)' cost_B, and the reduced costs are cost - [A, I]' y.
// A second pass does the same with what the first has left of the basic variables' reduced costs.
void Simplex::compute_duals() {
    reduced_ = cost_;
    for (int pass = 0; pass <= int{accuracy_.refines}; ++pass) {
        spare_.clear();
        spare_.treat_as_full();
        const double unit = pass ? kResidualUnit : 1.0;
        for (int position = 0; position < form_.height; ++position) {
            spare_[position] = reduced_[basic_[position]] / unit;
        }
        factors_.solve_transposed(spare_);
        for (int position : spare_) {
            const int row = factors_.lu().row_at[position];
            form_.rows[row].add_to(reduced_.data(), -unit * spare_[position]);
            reduced_[form_.width + row] -= unit * spare_[position];
        }
    }
    has_duals_ = true;
    effort.entries += form_.rows.entries() / 2;
}

// The basic values are -inv(B) N v_N. A second pass corrects them by the rows' residuals.
void Simplex::compute_values() {
    const int* position_of_row = factors_.lu().position_of_row.data();
    const int variables = form_.variables();
    spare_.clear();
    spare_.treat_as_full();
    listed_.resize(variables + 1);
    int count = 0;
    for (int variable = 0; variable < variables; ++variable) {
        listed_[count] = variable;
        count += !is_zero(value_[variable]);
    }
    for (int k = 0; k < count; ++k) add_column(spare_, listed_[k], -value_[listed_[k]]);
    factors_.solve(spare_);
    std::copy_n(spare_.data(), form_.height, basic_value_.begin());

    if (accuracy_.refines) {
        Floats all = value_;
        for (int position = 0; position < form_.height; ++position)
            all[basic_[position]] = basic_value_[position];
        spare_.treat_as_full();
        for (int row = 0; row < form_.height; ++row) {
            const Line line = form_.rows[row];
            long double sum = all[form_.width + row];
            for (int e = 0; e < line.size; ++e)
                sum += static_cast<long double>(line.value[e]) * all[line.index[e]];
            spare_[position_of_row[row]] = static_cast<double>(sum) / kResidualUnit;
        }
        factors_.solve(spare_);
        for (int position : spare_) basic_value_[position] -= kResidualUnit * spare_[position];
    }
    for (int position = 0; position < form_.height; ++position) load_basic_bounds(position);
    effort.entries += variables + factors_.lu().entries();
}

// Put each nonbasic variable on a bound. For the dual method, that is the one which its reduced cost asks
// for, and where it has no such bound its cost is shifted. For the primal method, it stays if it can.
void Simplex::place_nonbasic(bool for_dual) {
    const double tolerance = for_dual ? accuracy_.dual : kInfinity;
    const int variables = form_.variables();
    // Most variables stay at their lower bound, or are basic. The others are listed.
    listed_.resize(variables + 1);
    int count = 0;
    for (int j = 0; j < variables; ++j) {
        const bool stays =
            (place_[j] == Place::kLower) & (reduced_[j] >= -tolerance) & (lower_[j] > -kInfinity);
        listed_[count] = j;
        count += !stays & (place_[j] != Place::kBasic);
    }
    for (int j = 0; j < variables; ++j) {
        value_[j] = lower_[j];
        direction_[j] = lower_[j] < upper_[j] ? 1.0 : 0.0;
    }
    for (int variable : basic_) value_[variable] = direction_[variable] = 0;

    at_zero_ = 0;
    for (int k = 0; k < count; ++k) {
        const int j = listed_[k];
        const bool has_lower = lower_[j] > (place_[j] == Place::kLower ? -kInfinity : -kFarBound);
        const bool has_upper = upper_[j] < (place_[j] == Place::kUpper ? kInfinity : kFarBound);
        const bool wants_upper =
            std::abs(reduced_[j]) > tolerance ? reduced_[j] < 0 : place_[j] == Place::kUpper;
        put(j, has_upper && (wants_upper || !has_lower) ? Place::kUpper
               : has_lower                              ? Place::kLower
                                                        : Place::kZero);
        at_zero_ += place_[j] == Place::kZero;
        if (dual_violation(j) > tolerance)
            shift_cost(j, direction_[j] * perturbation(cost_[j]) - reduced_[j]);
    }
}

void Simplex::put(int variable, Place place) {
    place_[variable] = place;
    const double can_move = lower_[variable] < upper_[variable] ? 1.0 : 0.0;
    value_[variable] = place == Place::kLower   ? lower_[variable]
                       : place == Place::kUpper ? upper_[variable]
                                                : 0.0;
    direction_[variable] = place == Place::kLower ? can_move : place == Place::kUpper ? -can_move : 0.0;
}

void Simplex::shift_cost(int variable, double amount) {
    cost_[variable] += amount;
    reduced_[variable] += amount;
    costs_are_shifted_ = true;
}

double Simplex::perturbation(double size) {
    const double uniform = static_cast<double>(random_()) / static_cast<double>(std::minstd_rand::max());
    return kPerturbation * (1 + std::abs(size)) * (1 + uniform);
}

void Simplex::load_basic_bounds(int position) {
    const double lower = lower_[basic_[position]], upper = upper_[basic_[position]];
    basic_lower_[position] = lower - (accuracy_.primal + kBoundRounding * std::abs(lower));
    basic_upper_[position] = upper + (accuracy_.primal + kBoundRounding * std::abs(upper));
    note_violation(position);
}

void Simplex::add_column(WorkVector& to, int variable, double factor) const {
    const int* position_of_row = factors_.lu().position_of_row.data();
    if (variable >= form_.width) return to.add(position_of_row[variable - form_.width], factor);
    const Line line = form_.columns[variable];
    to.expect(line.size);
    if (to.is_full()) {
        for (int e = 0; e < line.size; ++e) to[position_of_row[line.index[e]]] += factor * line.value[e];
    } else {
        for (int e = 0; e < line.size; ++e) to.add(position_of_row[line.index[e]], factor * line.value[e]);
    }
}

void Simplex::compute_row(int position) {
    inverse_row_.clear();
    inverse_row_.add(position, 1.0);
    factors_.solve_transposed(inverse_row_);
    const int* row_at = factors_.lu().row_at.data();
    int entries = 0;
    for (int k : inverse_row_) entries += form_.rows.length(row_at[k]);
    row_.clear();
    row_.expect(entries);
    for (int k : inverse_row_) {
        row_.add(form_.rows[row_at[k]], inverse_row_[k]);
        row_.add(form_.width + row_at[k], inverse_row_[k]);
    }
    row_.pack();
    effort.entries += entries + row_.count();
}

void Simplex::compute_column(int variable) {
    column_.clear();
    add_column(column_, variable, 1.0);
    factors_.solve(column_);
}

// The pivot was computed twice: in its row, and in its column.
bool Simplex::pivot_is_sound(const Step& step) const {
    const double size = std::abs(column_[step.position]);
    const double error = std::abs(column_[step.position] - row_[step.entering]);
    if (!factors_.updates()) return error < kFreshPivotError * size;
    return size >= kSmallPivot && error <= kPivotError * size;
}

void Simplex::move_basic(const WorkVector& along, double length) {
    for (int position : along) {
        basic_value_[position] -= length * along[position];
        note_violation(position);
    }
}

// The entering variable moves by `primal_step`, and the duals by `dual_step` times the row of inv(B).
void Simplex::exchange(const Step& step, double primal_step, double dual_step) {
    const int leaving = basic_[step.position];
    if (dual_step != 0) {
        for (int variable : row_) reduced_[variable] -= dual_step * row_[variable];
    }
    reduced_[leaving] = -dual_step;
    reduced_[step.entering] = 0;

    move_basic(column_, primal_step);
    basic_value_[step.position] = value_[step.entering] + primal_step;
    basic_[step.position] = step.entering;
    put(leaving, step.leaves_at);
    put(step.entering, Place::kBasic);
    load_basic_bounds(step.position);

    kept_.reset();
    factors_.update(step.position, column_);
    update_work_ += factors_.update_entries();
    ++effort.pivots;
    const std::int64_t nonzeros = inverse_row_.count() + column_.count();
    effort.entries += form_.height / kScannedPerEntry + factors_.update_entries() +
                      kWorkPerFactorEntry * nonzeros + factors_.lu().entries() * nonzeros / form_.height;
}

bool Simplex::recompute(bool for_dual) {
    for (int k = 0; k < form_.height; ++k) devex_[basic_[k]] = weight_[k];  // the positions will change
    if (!factor()) return false;
    for (int k = 0; k < form_.height; ++k) weight_[k] = devex_[basic_[k]];
    compute_duals();
    place_nonbasic(for_dual);
    compute_values();
    return true;
}

// Beside very large numbers, rounding alone exceeds a tolerance, and pivots would chase it for ever. So now
// and then the worst violation is held against the largest number. The checks still judge the answer.
void Simplex::allow_for_rounding(double& tolerance, double violation, const Floats& numbers) const {
    if ((effort.pivots - before_.pivots + 1) % kStall) return;
    if (violation <= kRounding * largest_size(numbers))
        tolerance = std::max(tolerance, kRoundingRoom * violation);
}

bool Simplex::may_go_on() {
    if (effort.entries > next_poll_) {
        next_poll_ = effort.entries + kEntriesPerPoll;
        (*poll_)();
    }
    return !is_exhausted();
}

bool Simplex::is_exhausted() const {
    const std::int64_t pivots = effort.pivots - before_.pivots, entries = effort.entries - before_.entries;
    const std::int64_t size = std::max<std::int64_t>(kLeastSize, form_.rows.entries() + form_.variables());
    return pivots >= kLeastPivots + std::int64_t{kPivotsPerVariable} * form_.variables() ||
           entries > size * std::max(kLongSolve, pivots + pivots / 2);
}

}  // namespace distdecomp
