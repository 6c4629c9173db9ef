// The rows of an `ArrowProblem`, laid out for the products of an interior-point method.

#pragma once

#include <cstddef>
#include <vector>

#include "master/aligned.hpp"
#include "master/arrow_problem.hpp"
#include "master/dense.hpp"
#include "master/newton_matrix.hpp"

namespace distdecomp::master {

// Each group's flattest cut, its reference, is subtracted from all its cuts and from the cost. That only
// renames theta + reference'd as theta. The reference becomes a row of zeros, and changes places with the
// group's last cut. Cuts of one group often differ in few columns, and then only those are stored.
class ArrowRows {
  public:
    ArrowRows(const ArrowProblem& problem, Dense dense);

    std::size_t groups() const { return groups_; }
    // A group's rows run from its start to that of the next. The start of `groups()` ends the cuts.
    std::size_t start(std::size_t group) const { return starts_[group]; }
    // Returns a row's number in the problem.
    std::size_t origin(std::size_t row) const { return origin_[row]; }
    // Returns how far a unit step moves a row of the problem, as the root mean square of its entries.
    double reach(std::size_t row) const { return reach_[origin_[row]]; }
    // Returns the cost less the references, padded.
    const Aligned<double>& cost() const { return cost_; }

    // product = matrix x, for a padded x
    void multiply(const double* x, double* product);

    // sum += matrix' weight, for a padded sum
    void add_combination(const double* weight, double* sum);

    // Adds weight (row - mean) (row - mean)' for each row. The mean is that of the row's group, in which each
    // cut has its `share`. A row without a group has a share and a mean of zero.
    void add_terms(const double* weight, const double* share, NewtonMatrix& newton);

  private:
    // A group, or one row that has none.
    struct Block {
        std::size_t first_row, stored_rows;
        bool is_group;
        std::size_t first_entry;          // in `dense_entries_` or `sparse_entries_`
        std::size_t first_column, width;  // in `sparse_columns_`
        double spread;                    // the largest squared length of a stored row
    };

    void add_group(const ArrowProblem& problem, std::size_t first, std::size_t end);
    void add_block(const ArrowProblem& problem, Block block, const double* reference, double noise);
    DenseRows<double> dense_rows(std::size_t first_entry, std::size_t count) const;
    void add_dense_terms(const Block& block, const double* weight, const double* share, NewtonMatrix& newton);
    void add_sparse_terms(const Block& block, const double* weight, const double* share,
                          NewtonMatrix& newton);

    Dense dense_;
    std::size_t width_, groups_ = 0;
    std::vector<std::size_t> starts_, origin_;
    std::vector<double> reach_;
    Aligned<double> cost_;

    std::vector<Block> dense_blocks_, sparse_blocks_;
    Aligned<double> dense_entries_;
    std::vector<std::size_t> dense_row_numbers_, sparse_columns_;
    std::vector<double> sparse_entries_;

    Aligned<double> zeros_, mean_, scratch_;  // by column
    std::vector<double> by_dense_row_;
};

}  // namespace distdecomp::master
