// The matrix  curvature I + sum of r r'  of an interior-point step, and its Cholesky factor.

#pragma once

#include <cstddef>
#include <vector>

#include "master/dense.hpp"
#include "master/gram.hpp"

namespace distdecomp::master {

// No eigenvalue is below the curvature. So a term whose size |r|^2 is small beside that can be left out, and
// a moderate one can be summed in single precision. The step is then an inexact Newton step.
class NewtonMatrix {
  public:
    NewtonMatrix(std::size_t size, double curvature, Dense dense);

    // Begins a sum of at most so many terms. If it is `exact`, all are summed in double precision.
    void clear(std::size_t terms, bool exact);

    bool is_negligible(double term_size) const { return term_size < negligible_; }

    // Adds r = scale (row - mean), where `term_size` estimates |r|^2. Both are padded.
    void add_dense(const double* row, const double* mean, double scale, double term_size);

    // Adds weight r r', for an r that has `count` entries in rising `columns`.
    void add_sparse(const std::size_t* columns, const double* entries, std::size_t count, double weight);

    // Factors the sum as U'U. Returns false if it is not positive definite.
    bool factor();

    // Overwrites a padded right side with the solution.
    void solve(double* x);

  private:
    std::size_t size_;
    double curvature_, negligible_ = 0, moderate_ = 0;
    Dense dense_;
    Gram<float> light_;   // in units of the curvature, so that it cannot overflow
    Gram<double> heavy_;  // and then U, with zeros on and below the diagonal
    double light_scale_;
    std::vector<double> inverse_diagonal_, column_;  // of U
};

}  // namespace distdecomp::master
