// With slacks s and multipliers z, the optimum meets
//
//     theta[group] + A d - floor = s,    curvature d + cost = A'z,    sum of z in each group = 1,    s z = 0.
//
// In the Newton system each row has the weight w = z / s. Eliminating a theta centres its cuts on their
// weighted mean, and leaves  curvature I + sum of w (a - mean) (a - mean)'  as the matrix of the step in d.

#include "master/interior_point.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "master/arrow_rows.hpp"
#include "master/newton_matrix.hpp"

namespace distdecomp::master {
namespace {

using std::size_t;

constexpr size_t kIterations = 100;        // several times what a step usually takes
constexpr size_t kInexactIterations = 25;  // after these the Newton matrix is exact
constexpr double kToBoundary = 0.99;       // the share of the way to the boundary that a step may go
constexpr double kResidualShare = 1e-4;    // of the first residuals, which may be left at the end
constexpr double kRowTolerance = 1e-10;    // on the rows that have no theta, relative
constexpr double kDualShare = 0.1;         // of the allowed error, that a dual residual may add to it
constexpr double kDriftShare = 0.5;        // of the gap, that unequal step lengths may add to it
// At the start, the thetas together lie so far above their cuts, and each a share of its cuts' reach more.
constexpr double kFirstHeight = 4, kFirstReachShare = 0.1;

double sum_of(const double* values, size_t count) { return std::accumulate(values, values + count, 0.0); }

template <class Left, class Right>
double dot(const Left& left, const Right& right) {
    return std::inner_product(left.begin(), left.end(), right.begin(), 0.0);
}

template <class Values>
void add_multiple(Values& values, double factor, const Values& step) {
    for (size_t i = 0; i < values.size(); ++i) values[i] += factor * step[i];
}

// The shares of a Newton step that d, theta and s take, and that z takes.
struct Lengths {
    double primal, dual;
};

class InteriorPoint {
  public:
    InteriorPoint(const ArrowProblem& problem, Dense dense)
        : problem_(problem),
          rows_(problem, dense),
          newton_(problem.columns, problem.curvature, dense),
          d_(rows_.cost().size()),
          step_d_(d_.size()) {
        for (auto* by_group : {&theta_, &step_theta_, &total_weight_}) by_group->resize(rows_.groups());
        for (auto* by_row :
             {&s_, &z_, &residual_, &step_s_, &step_z_, &inverse_s_, &weight_, &share_, &aim_, &force_}) {
            by_row->resize(problem.rows);
        }
        start();
    }

    ArrowOutcome run(Accuracy accuracy) {
        bool exact = false;
        for (size_t iteration = 0; iteration < kIterations; ++iteration) {
            const double gap = dot(s_, z_);
            const double decrease = -(dot(rows_.cost(), d_) + sum_of(theta_.data(), theta_.size()));
            const double allowed = std::max(accuracy.absolute, accuracy.relative * decrease);
            if (gap <= allowed && drift_ * drift_ <= kDualShare * allowed && is_feasible()) {
                if (exact || dual_error() <= kDualShare * allowed) return {true, iteration};
                exact = true;
            }
            exact = exact || iteration >= kInexactIterations;
            weigh();
            if (!factor(exact)) {
                if (exact || !factor(true)) return {false, iteration};
                exact = true;
            }
            if (!advance(gap)) return {false, iteration};
        }
        return {false, kIterations};
    }

    void write(double* d, double* multipliers) const {
        std::copy_n(d_.begin(), problem_.columns, d);
        for (size_t row = 0; row < problem_.cuts; ++row) multipliers[rows_.origin(row)] = z_[row];
    }

  private:
    double floor_of(size_t row) const { return problem_.floor[rows_.origin(row)]; }

    // d = 0, with each theta a little above its cuts, and each group's multipliers summing to one.
    void start() {
        const double groups = static_cast<double>(std::max<size_t>(1, rows_.groups()));
        for (size_t group = 0; group < rows_.groups(); ++group) {
            const size_t first = rows_.start(group), end = rows_.start(group + 1);
            double reach = 0, total = 0;
            for (size_t row = first; row < end; ++row) reach += rows_.reach(row);
            theta_[group] =
                kFirstHeight / groups + kFirstReachShare * reach / static_cast<double>(end - first);
            for (size_t row = first; row < end; ++row) {
                s_[row] = theta_[group] - floor_of(row);
                total += 1 / s_[row];
            }
            for (size_t row = first; row < end; ++row) z_[row] = 1 / (s_[row] * total);
        }
        const double product = std::max(sum_of(theta_.data(), theta_.size()), 1.0) / std::sqrt(groups);
        for (size_t row = problem_.cuts; row < problem_.rows; ++row) {
            s_[row] = std::max(-floor_of(row), rows_.reach(row));
            z_[row] = product / s_[row];
            residual_[row] = -floor_of(row) - s_[row];
        }
    }

    bool is_feasible() const {
        for (size_t row = problem_.cuts; row < problem_.rows; ++row) {
            if (!(std::abs(residual_[row]) <= kRowTolerance * (1 + std::abs(floor_of(row))))) return false;
        }
        return residual_left_ < kResidualShare;
    }

    // Returns |curvature d + cost - A'z|^2 / (2 curvature), by which the true duality gap exceeds s'z.
    double dual_error() {
        set_step_to_descent();
        rows_.add_combination(z_.data(), step_d_.data());
        return dot(step_d_, step_d_) / (2 * problem_.curvature);
    }

    void set_step_to_descent() {
        for (size_t j = 0; j < d_.size(); ++j) step_d_[j] = -(problem_.curvature * d_[j] + rows_.cost()[j]);
    }

    void weigh() {
        for (size_t row = 0; row < problem_.rows; ++row) {
            inverse_s_[row] = 1 / s_[row];
            weight_[row] = z_[row] * inverse_s_[row];
        }
        for (size_t group = 0; group < rows_.groups(); ++group) {
            const size_t first = rows_.start(group), end = rows_.start(group + 1);
            const double total = total_weight_[group] = sum_of(&weight_[first], end - first);
            for (size_t row = first; row < end; ++row) share_[row] = weight_[row] / total;
        }
    }

    bool factor(bool exact) {
        newton_.clear(problem_.rows, exact);
        rows_.add_terms(weight_.data(), share_.data(), newton_);
        return newton_.factor();
    }

    // The predictor aims at s z = 0, and the corrector at the central path. Returns false if it breaks down.
    bool advance(double gap) {
        std::fill(aim_.begin(), aim_.end(), 0.0);
        Lengths length = find_step();
        if (problem_.rows) {
            const double shrink = gap_after(length) / gap;
            const double product = shrink * shrink * shrink * gap / static_cast<double>(problem_.rows);
            const double mean_length = std::sqrt(length.primal * length.dual);
            for (size_t row = 0; row < problem_.rows; ++row) {
                aim_[row] = (product - mean_length * step_s_[row] * step_z_[row]) * inverse_s_[row];
            }
            length = find_step();
        }
        if (!std::isfinite(dot(step_d_, step_d_))) return false;
        take_step(length);
        return true;
    }

    double gap_after(Lengths length) const {
        double gap = 0;
        for (size_t row = 0; row < problem_.rows; ++row) {
            gap += (s_[row] + length.primal * step_s_[row]) * (z_[row] + length.dual * step_z_[row]);
        }
        return gap;
    }

    // Unequal lengths save iterations, but add  (primal - dual) curvature step_d  to the dual residual.
    // They are made equal if that would cost much beside the gap.
    void take_step(Lengths length) {
        const double shorter = std::min(length.primal, length.dual);
        double drift =
            std::abs(length.primal - length.dual) * std::sqrt(problem_.curvature * dot(step_d_, step_d_) / 2);
        if (drift * drift > kDriftShare * gap_after(length)) {
            length = {shorter, shorter};
            drift = 0;
        }
        add_multiple(d_, length.primal, step_d_);
        add_multiple(theta_, length.primal, step_theta_);
        add_multiple(s_, length.primal, step_s_);
        add_multiple(z_, length.dual, step_z_);
        for (double& residual : residual_) residual *= 1 - length.primal;
        residual_left_ *= 1 - shorter;
        drift_ = (1 - length.dual) * drift_ + drift;
    }

    // Solves the Newton system for the products s z = s aim. Returns the lengths that the step may have.
    Lengths find_step() {
        for (size_t row = 0; row < problem_.rows; ++row)
            force_[row] = aim_[row] - weight_[row] * residual_[row];
        for (size_t group = 0; group < rows_.groups(); ++group) {
            const size_t first = rows_.start(group), end = rows_.start(group + 1);
            const double theta_force = sum_of(&force_[first], end - first) - 1;
            for (size_t row = first; row < end; ++row) force_[row] -= share_[row] * theta_force;
            step_theta_[group] = theta_force / total_weight_[group];
        }
        set_step_to_descent();
        rows_.add_combination(force_.data(), step_d_.data());
        newton_.solve(step_d_.data());

        rows_.multiply(step_d_.data(), step_s_.data());
        for (size_t group = 0; group < rows_.groups(); ++group) {
            const size_t first = rows_.start(group), end = rows_.start(group + 1);
            double step = step_theta_[group];
            for (size_t row = first; row < end; ++row) step -= share_[row] * step_s_[row];
            for (size_t row = first; row < end; ++row) step_s_[row] += step;
            step_theta_[group] = step;
        }
        // The largest shares of an s and of a z that the whole step takes away.
        double of_s = kToBoundary, of_z = kToBoundary;
        for (size_t row = 0; row < problem_.rows; ++row) {
            step_s_[row] += residual_[row];
            step_z_[row] = aim_[row] - z_[row] - weight_[row] * step_s_[row];
            if (-step_s_[row] > of_s * s_[row]) of_s = -step_s_[row] / s_[row];
            if (-step_z_[row] > of_z * z_[row]) of_z = -step_z_[row] / z_[row];
        }
        return {kToBoundary / of_s, kToBoundary / of_z};
    }

    const ArrowProblem& problem_;
    ArrowRows rows_;
    NewtonMatrix newton_;
    Aligned<double> d_, step_d_;
    std::vector<double> theta_, step_theta_, total_weight_;
    std::vector<double> s_, z_, residual_, step_s_, step_z_, inverse_s_, weight_, share_, aim_, force_;
    double residual_left_ = 1;  // the share of the first residuals
    double drift_ = 0;          // its square bounds the part of `dual_error` that unequal lengths have left
};

}  // namespace

ArrowOutcome solve_arrow(const ArrowProblem& problem, Accuracy accuracy, Dense dense, double* d,
                         double* multipliers) {
    InteriorPoint method(problem, dense);
    const ArrowOutcome outcome = method.run(accuracy);
    if (outcome.solved) method.write(d, multipliers);
    return outcome;
}

}  // namespace distdecomp::master
