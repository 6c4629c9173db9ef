// The checks of solvers/checks.py, which has their formulas and their reasons. A test holds the two alike.
//
// They see only the caller's own numbers, and nothing of the simplex method.

#pragma once

#include "lp/lp.hpp"

namespace distdecomp {

// The constants of solvers/checks.py, and what it takes to price a violation.
struct Standards {
    double rounding, tolerated, tolerated_share, accuracy, far_bound, far;
    double primal_noise, dual_noise, far_dual_noise;
    double least_descent, ray_violation, ray_noise;
    double leverage;  // zero if violations need no price
    int thetas;
};

struct Findings {
    Floats values, row_duals, reduced_costs;
    double cost = 0, bound = 0, doubt = 0;
    bool feasible = false;

    bool exact() const { return feasible && doubt <= 1; }
};

class Checker {
  public:
    Checker(const Lp& lp, const Standards& standards) : lp_(lp), standards_(standards) {}

    const Standards& standards() const { return standards_; }

    // Tell of changes to the LP. The second must follow the first. Other changes need no telling.
    void rows_changed();
    void costs_changed();

    // Complete the findings of an answer's values and row duals.
    void check(Findings& answer);

    // Say whether an answer's row duals prove a least violation above what is tolerated (Farkas' lemma).
    // They are scaled so that the largest is one. Its values only tell how large the columns are.
    bool proves_infeasible(Findings& answer);

    // Say whether every feasible point stays feasible along a direction, at an ever lower cost.
    bool is_ray(Floats direction);

  private:
    // What a point makes of the rows.
    struct Point {
        Floats activity, terms, violation;
    };

    void measure(const Floats& values, Point& point);
    void multiply(const Floats& x, bool transposed, Floats& product, Floats& terms);
    double cost_of_point(Floats& values);
    double row_loss(Floats& duals) const;
    double column_loss(Findings& answer);
    double far_rounding(const Findings& answer);
    double allowed_doubt(double cost) const;

    const Lp& lp_;
    const Standards standards_;
    Sparse columns_;
    double largest_entry_ = 0;
    bool has_finite_entries_ = true;  // the products skip zeros, and would miss another
    CostRange costs_;
    Floats price_;  // of each row's violation
    Point point_;
    Floats priced_, dual_terms_;
    Ints listed_;
};

}  // namespace distdecomp
