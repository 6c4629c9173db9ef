// The bounded dual simplex method, as in Koberstein (2005). It goes on from the basis that it has.
//
// A reduced cost of the wrong sign is mended by a flip to the other bound, or else by a shift of the cost.
// The dual method then reaches a feasible point, and the primal method takes the shifts back from there. So
// no first phase is needed. Against stalling and cycling, each method perturbs what the other takes back.
//
// Its answers are hints, as any solver's are. simplex.cpp has what the methods share, dual.cpp and primal.cpp
// their iterations, and starts.cpp the ways to a first basis.

#pragma once

#include <functional>
#include <optional>
#include <random>

#include "simplex/basis.hpp"
#include "simplex/ratio_test.hpp"
#include "simplex/standard_form.hpp"

namespace distdecomp {

enum class Claim { kOptimal, kInfeasible, kUnbounded, kNone };

struct Accuracy {
    double primal, dual;  // the violations that pass
    double pivot;         // a smaller entry counts as zero in a ratio test
    bool refines;         // whether each recomputed solution is corrected by its residual
};

// What solves have taken.
struct Effort {
    std::int64_t pivots = 0, flips = 0, factorisations = 0, perturbations = 0;
    std::int64_t entries = 0;  // of vectors and matrices that were gone over, roughly
};

class Simplex {
  public:
    explicit Simplex(const StandardForm& form) : form_(form) {}

    // Tell of changes to the form. New bounds need no telling.
    void costs_changed() { has_duals_ = false; }
    void entries_changed();
    void rows_changed(const Ints& old_rows);  // each row's number before, or -1 for a new one

    void start_from_logicals();
    void start_from(const Basis& basis);
    void refactor() { has_factors_ = false; }

    // Return a basis with its factors, beyond any budget. Many solves are about to start from it.
    Basis factored(const Basis& basis);

    // Return the basis, with its factors if they are worth keeping and the budget allows.
    Basis basis(const std::shared_ptr<Budget>& budget);

    // `poll` is called every few milliseconds, and may throw.
    Claim solve(const Accuracy& accuracy, const std::function<void()>& poll);

    bool is_exhausted() const;  // whether the last solve took all the work that it may

    // Of the last solve, for each variable:
    const Places& places() const { return place_; }
    const Floats& values() const { return value_; }
    const Floats& reduced_costs() const { return reduced_; }
    // A direction of endless descent, or the reduced costs of duals that prove the LP infeasible.
    const Floats& ray() const { return ray_; }

    Effort effort;

  private:
    static constexpr double kFarBound = 1e6;  // no variable flips to it: its rows would lose their digits
    static constexpr double kPerturbation = 1e-6;  // relative
    static constexpr double kMostWeight = 1e30;
    static constexpr int kScannedPerEntry = 8;  // a plain scan is this much quicker than other work
    static constexpr int kStall = 50;           // pivots in a row without a step, before a perturbation

    struct Step {
        int position;  // of the variable that leaves
        Place leaves_at;
        int entering;
    };

    // simplex.cpp
    Claim alternate();
    bool factor();
    void compute_duals();
    void compute_values();
    void place_nonbasic(bool for_dual);
    bool recompute(bool for_dual);
    void shift_cost(int variable, double amount);
    double dual_violation(int variable) const;
    void move_basic(const WorkVector& along, double length);
    void put(int variable, Place place);
    void load_basic_bounds(int position);
    void note_violation(int position);
    void add_column(WorkVector& to, int variable, double factor) const;
    void compute_row(int position);
    void compute_column(int variable);
    bool pivot_is_sound(const Step& step) const;
    void exchange(const Step& step, double primal_step, double dual_step);
    void allow_for_rounding(double& tolerance, double violation, const Floats& numbers) const;
    bool may_go_on();
    bool factors_are_stale() const;
    double perturbation(double size);

    // dual.cpp
    Claim run_dual();
    std::optional<int> choose_leaving() const;
    int list_candidates(double sign);
    void flip(int count);
    void update_weights(int position);
    void perturb_costs();
    void keep_dual_ray(double sign);

    // primal.cpp
    Claim run_primal();
    std::optional<int> choose_entering();
    std::optional<int> choose_blocking(double direction, double& length) const;
    void update_devex(const Step& step);
    void perturb_bounds();
    void keep_primal_ray(int variable, double direction);

    // starts.cpp
    void resize();
    void list_basic(Ints& basic) const;

    const StandardForm& form_;
    Accuracy accuracy_{};
    const std::function<void()>* poll_ = nullptr;
    Effort before_;  // the present solve
    std::int64_t next_poll_ = 0;
    std::minstd_rand random_;

    Factors factors_;
    std::uint64_t matrix_ = 0;  // a version that no other matrix has
    bool has_factors_ = false, has_duals_ = false;
    bool costs_are_shifted_ = false, bounds_are_shifted_ = false;
    std::int64_t update_work_ = 0;             // spent on the updates since the last factorisation
    std::shared_ptr<const KeptFactors> kept_;  // the same as `factors_`, if those were kept

    // For each variable:
    Places place_;
    Floats cost_, lower_, upper_;  // with their shifts
    Floats value_;                 // zero for a basic one, until the solve ends
    Floats reduced_;
    Floats direction_;  // 1 or -1 if it can move only that way from its bound, and else 0
    Floats devex_;      // its weight in the primal method
    Floats bulk_;       // see `ratio_test`
    Floats ray_;
    int at_zero_ = 0;  // at least as many as wait there

    // For each position in the basis:
    Ints basic_;
    Floats basic_value_, basic_lower_, basic_upper_;  // these bounds are widened by the tolerance
    Floats violation_;                                // squared
    Floats weight_;                                   // in the dual method

    WorkVector inverse_row_;  // a row of inv(B)
    WorkVector row_;          // that row of inv(B) [A, I], by variable
    WorkVector column_;       // inv(B) times the entering column
    WorkVector spare_;
    std::vector<Candidate> candidates_;
    Ints listed_;
};

// By how much the reduced cost of a variable has the wrong sign. It is not positive if the sign is right.
inline double Simplex::dual_violation(int variable) const {
    const double reduced = reduced_[variable];
    return place_[variable] == Place::kZero ? std::abs(reduced) : -reduced * direction_[variable];
}

inline void Simplex::note_violation(int position) {
    const double value = basic_value_[position];
    const double outside =
        std::max(std::max(basic_lower_[position] - value, value - basic_upper_[position]), 0.0);
    violation_[position] = outside * outside;
}

}  // namespace distdecomp
