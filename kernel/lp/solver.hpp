// One LP that is kept warm. A solve loads its present numbers, runs the simplex method and checks the answer.

#pragma once

#include "lp/checker.hpp"
#include "lp/translation.hpp"
#include "simplex/simplex.hpp"

namespace distdecomp {

class Solver {
  public:
    Solver(Lp lp, const Standards& standards);
    Solver(const Solver&) = delete;  // its parts refer to each other
    Solver& operator=(const Solver&) = delete;

    const Lp& lp() const { return lp_; }
    const Standards& standards() const { return checker_.standards(); }
    Numbers& numbers() { return lp_.numbers; }  // to be changed at will. They must fit the present rows

    void add_rows(const Sparse& rows);
    void delete_rows(const Ints& rows);  // of those that were added

    void start_from(const Basis& basis);
    Basis factored(const Basis& basis);  // for many solves to start from
    void keep_factors(std::int64_t bytes) { budget_->most = bytes; }

    // Return a claim that has passed the checks, or none.
    Claim solve(const std::function<void()>& poll);

    // Of the last solve. If it was infeasible, the row duals are its proof.
    bool has_optimum() const { return has_optimum_; }      // and the same rows since
    bool is_outmatched() const { return is_outmatched_; }  // it took long, and came to nothing
    const Findings& findings() const { return findings_; }
    Basis basis() { return simplex_.basis(budget_); }
    Ints basic_variables() const;
    const Effort& effort() const { return simplex_.effort; }

    // Check an answer from elsewhere.
    void check(Findings& answer);

  private:
    void follow_changes();
    bool passes(Claim claim);
    Floats ray() const;

    Lp lp_;
    Translation translation_;
    Checker checker_;
    Simplex simplex_;
    Findings findings_;
    std::shared_ptr<Budget> budget_ = std::make_shared<Budget>();

    bool has_started_ = false, has_optimum_ = false, is_outmatched_ = false, rows_changed_ = true;
    Ints old_rows_;  // of each added row: its place among those at the last solve, or -1
    Floats loaded_cost_, loaded_entries_;
};

}  // namespace distdecomp
