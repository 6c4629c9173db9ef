#include "lp/solver.hpp"

#include <cstring>
#include <numeric>

namespace distdecomp {
namespace {

// An answer that fails the checks is made again at the next accuracy, from its basis but with new factors.
constexpr Accuracy kAccuracies[] = {
    {1e-9, 1e-10, 1e-9, false},
    {1e-11, 1e-12, 1e-11, true},
    {1e-14, 1e-14, 1e-14, true},
};

constexpr std::int64_t kDearFailure = 100'000'000;  // entries: a few tenths of a second

bool are_same(const Floats& a, const Floats& b) {
    return a.size() == b.size() && (a.empty() || !std::memcmp(a.data(), b.data(), sizeof(double) * a.size()));
}

}  // namespace

Solver::Solver(Lp lp, const Standards& standards)
    : lp_(std::move(lp)), translation_(lp_), checker_(lp_, standards), simplex_(translation_.form()) {}

void Solver::add_rows(const Sparse& rows) {
    for (int row = 0; row < rows.lines(); ++row) lp_.rows.append(rows[row]);
    old_rows_.resize(lp_.height() - lp_.first_added, -1);
    rows_changed_ = true;
}

void Solver::delete_rows(const Ints& rows) {
    std::vector<bool> is_gone(lp_.height());
    for (int row : rows) is_gone[row] = true;
    Sparse kept;
    Ints old_rows;
    for (int row = 0; row < lp_.height(); ++row) {
        if (is_gone[row]) continue;
        kept.append(lp_.rows[row]);
        if (row >= lp_.first_added) old_rows.push_back(old_rows_[row - lp_.first_added]);
    }
    lp_.rows = std::move(kept);
    old_rows_ = std::move(old_rows);
    rows_changed_ = true;
}

void Solver::follow_changes() {
    if (rows_changed_) {
        has_optimum_ = false;
        translation_.load_rows();
        checker_.rows_changed();
        const int own = lp_.first_added - translation_.folded_rows();
        Ints in_form(own);
        std::iota(in_form.begin(), in_form.end(), 0);
        for (int old : old_rows_) in_form.push_back(old < 0 ? old : own + old);
        has_started_ ? simplex_.rows_changed(in_form) : simplex_.start_from_logicals();
        std::iota(old_rows_.begin(), old_rows_.end(), 0);
    }
    if (rows_changed_ || !are_same(lp_.numbers.cost, loaded_cost_)) {
        loaded_cost_ = lp_.numbers.cost;
        translation_.load_costs();
        checker_.costs_changed();
        simplex_.costs_changed();
    }
    if (!are_same(lp_.numbers.entries, loaded_entries_)) {
        loaded_entries_ = lp_.numbers.entries;
        translation_.load_entries();
        simplex_.entries_changed();
    }
    has_started_ = true;
    rows_changed_ = false;
}

void Solver::start_from(const Basis& basis) {
    follow_changes();
    simplex_.start_from(basis);
}

Basis Solver::factored(const Basis& basis) {
    follow_changes();
    return simplex_.factored(basis);
}

Claim Solver::solve(const std::function<void()>& poll) {
    follow_changes();
    has_optimum_ = is_outmatched_ = false;
    if (!translation_.load_bounds()) {
        findings_.values.assign(lp_.width, 0.0);
        translation_.read_crossing(findings_.row_duals);
        return checker_.proves_infeasible(findings_) ? Claim::kInfeasible : Claim::kNone;
    }
    bool has_restarted = false;
    const std::int64_t entries_before = effort().entries;
    for (const Accuracy& accuracy : kAccuracies) {
        const Claim claim = simplex_.solve(accuracy, poll);
        if (passes(claim)) {
            has_optimum_ = claim == Claim::kOptimal;
            return claim;
        }
        simplex_.refactor();
        if (claim != Claim::kNone) continue;
        simplex_.start_from_logicals();  // the basis is of no use
        is_outmatched_ = simplex_.is_exhausted() || effort().entries - entries_before > kDearFailure;
        if (has_restarted || is_outmatched_) break;
        has_restarted = true;
    }
    return Claim::kNone;
}

bool Solver::passes(Claim claim) {
    if (claim == Claim::kNone) return false;
    translation_.read_values(simplex_.values(), findings_.values);
    if (claim == Claim::kInfeasible) {
        translation_.read_duals(simplex_.ray(), findings_.row_duals);
        return checker_.proves_infeasible(findings_);
    }
    translation_.read_duals(simplex_.reduced_costs(), findings_.row_duals);
    checker_.check(findings_);
    return claim == Claim::kOptimal ? findings_.exact() : findings_.feasible && checker_.is_ray(ray());
}

void Solver::check(Findings& answer) {
    follow_changes();
    checker_.check(answer);
}

Floats Solver::ray() const {
    Floats direction;
    translation_.read_values(simplex_.ray(), direction);
    return direction;
}

Ints Solver::basic_variables() const {
    return translation_.basic_variables(simplex_.places(), simplex_.reduced_costs());
}

}  // namespace distdecomp
