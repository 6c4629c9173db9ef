#include "master/arrow_rows.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace distdecomp::master {
namespace {

using std::size_t;

constexpr double kRounding = 1e-13;  // of a reference's reach: cuts that differ by less are equal there
constexpr size_t kSparseRatio = 6;   // a block is sparse if it uses no more than one in so many columns

// Estimates weight |row - mean|^2. The more of its group's weight a cut has, the nearer it is to the mean.
double term_size(double weight, double share, double spread) {
    return weight * (1 - share) * (1 - share) * spread;
}

}  // namespace

ArrowRows::ArrowRows(const ArrowProblem& problem, Dense dense)
    : dense_(dense),
      width_(padded<double>(problem.columns)),
      origin_(problem.rows),
      reach_(problem.rows),
      cost_(width_),
      zeros_(width_),
      mean_(width_),
      scratch_(width_) {
    const size_t n = problem.columns;
    std::iota(origin_.begin(), origin_.end(), size_t{0});
    std::copy_n(problem.cost, n, cost_.begin());
    dense_entries_.reserve(problem.rows * width_);
    const auto measure = [&](size_t row) {
        reach_[row] = std::sqrt(dense_.squared_length(problem.matrix + row * n, n) / static_cast<double>(n));
    };

    starts_.push_back(0);
    for (size_t row = 0; row < problem.cuts; ++row) {
        measure(row);
        if (row + 1 < problem.cuts && problem.group[row + 1] == problem.group[row]) continue;
        add_group(problem, starts_.back(), row + 1);
        starts_.push_back(row + 1);
        ++groups_;
    }
    for (size_t row = problem.cuts; row < problem.rows; ++row) {
        measure(row);
        add_block(problem, {row, 1, false, 0, 0, 0, 0}, zeros_.data(), 0);
    }
    by_dense_row_.resize(dense_row_numbers_.size());
}

void ArrowRows::add_group(const ArrowProblem& problem, size_t first, size_t end) {
    size_t flattest = first;
    for (size_t row = first; row < end; ++row) {
        if (reach_[row] < reach_[flattest]) flattest = row;
    }
    std::swap(origin_[flattest], origin_[end - 1]);
    const double* reference = problem.matrix + flattest * problem.columns;
    for (size_t j = 0; j < problem.columns; ++j) cost_[j] -= reference[j];
    add_block(problem, {first, end - first - 1, true, 0, 0, 0, 0}, reference, kRounding * reach_[flattest]);
}

// Stores a block's rows less the reference. They are written as dense rows, and moved if they prove sparse.
void ArrowRows::add_block(const ArrowProblem& problem, Block block, const double* reference, double noise) {
    const size_t n = problem.columns, first_entry = dense_entries_.size();
    dense_entries_.resize(first_entry + block.stored_rows * width_);
    double* entries = dense_entries_.data() + first_entry;
    double* sizes = scratch_.data();  // of each column
    std::fill_n(sizes, n, 0.0);
    for (size_t i = 0; i < block.stored_rows; ++i) {
        const double* row = problem.matrix + origin_[block.first_row + i] * n;
        double* stored = entries + i * width_;
        for (size_t j = 0; j < n; ++j) {
            stored[j] = row[j] - reference[j];
            sizes[j] += std::abs(stored[j]);
        }
        block.spread = std::max(block.spread, dense_.squared_length(stored, width_));
    }
    const auto is_used = [noise](double size) { return !(size <= noise); };
    block.width = static_cast<size_t>(std::count_if(sizes, sizes + n, is_used));

    if (block.width * kSparseRatio > n) {
        block.first_entry = first_entry;
        dense_blocks_.push_back(block);
        for (size_t i = 0; i < block.stored_rows; ++i) dense_row_numbers_.push_back(block.first_row + i);
        return;
    }
    block.first_entry = sparse_entries_.size();
    block.first_column = sparse_columns_.size();
    for (size_t j = 0; j < n; ++j) {
        if (is_used(sizes[j])) sparse_columns_.push_back(j);
    }
    for (size_t i = 0; i < block.stored_rows; ++i) {
        for (size_t j = 0; j < block.width; ++j) {
            sparse_entries_.push_back(entries[i * width_ + sparse_columns_[block.first_column + j]]);
        }
    }
    if (block.width) sparse_blocks_.push_back(block);
    dense_entries_.resize(first_entry);
}

DenseRows<double> ArrowRows::dense_rows(size_t first_entry, size_t count) const {
    return {dense_entries_.data() + first_entry, count, width_, width_};
}

void ArrowRows::multiply(const double* x, double* product) {
    std::fill_n(product, origin_.size(), 0.0);
    dense_.multiply(dense_rows(0, by_dense_row_.size()), x, by_dense_row_.data());
    for (size_t i = 0; i < by_dense_row_.size(); ++i) product[dense_row_numbers_[i]] = by_dense_row_[i];
    for (const Block& block : sparse_blocks_) {
        const size_t* columns = sparse_columns_.data() + block.first_column;
        const double* entries = sparse_entries_.data() + block.first_entry;
        for (size_t i = 0; i < block.stored_rows; ++i, entries += block.width) {
            double sum = 0;
            for (size_t j = 0; j < block.width; ++j) sum += entries[j] * x[columns[j]];
            product[block.first_row + i] = sum;
        }
    }
}

void ArrowRows::add_combination(const double* weight, double* sum) {
    for (size_t i = 0; i < by_dense_row_.size(); ++i) by_dense_row_[i] = weight[dense_row_numbers_[i]];
    dense_.add_combination(dense_rows(0, by_dense_row_.size()), by_dense_row_.data(), sum);
    for (const Block& block : sparse_blocks_) {
        const size_t* columns = sparse_columns_.data() + block.first_column;
        const double* entries = sparse_entries_.data() + block.first_entry;
        for (size_t i = 0; i < block.stored_rows; ++i, entries += block.width) {
            const double factor = weight[block.first_row + i];
            for (size_t j = 0; j < block.width; ++j) sum[columns[j]] += factor * entries[j];
        }
    }
}

void ArrowRows::add_terms(const double* weight, const double* share, NewtonMatrix& newton) {
    for (const Block& block : dense_blocks_) {
        add_dense_terms(block, weight + block.first_row, share + block.first_row, newton);
    }
    for (const Block& block : sparse_blocks_) {
        add_sparse_terms(block, weight + block.first_row, share + block.first_row, newton);
    }
}

void ArrowRows::add_dense_terms(const Block& block, const double* weight, const double* share,
                                NewtonMatrix& newton) {
    const DenseRows<double> rows = dense_rows(block.first_entry, block.stored_rows);
    const double* mean = block.is_group ? nullptr : zeros_.data();  // found when first needed
    for (size_t i = 0; i < block.stored_rows + block.is_group; ++i) {
        const double size = term_size(weight[i], share[i], block.spread);
        if (newton.is_negligible(size)) continue;
        if (!mean) {
            std::fill(mean_.begin(), mean_.end(), 0.0);
            dense_.add_combination(rows, share, mean_.data());
            mean = mean_.data();
        }
        const double* row = i < block.stored_rows ? rows.data + i * width_ : zeros_.data();
        newton.add_dense(row, mean, std::sqrt(weight[i]), size);
    }
}

void ArrowRows::add_sparse_terms(const Block& block, const double* weight, const double* share,
                                 NewtonMatrix& newton) {
    const double* entries = sparse_entries_.data() + block.first_entry;
    std::fill_n(mean_.begin(), block.width, 0.0);
    for (size_t i = 0; i < block.stored_rows; ++i) {
        for (size_t j = 0; j < block.width; ++j) mean_[j] += share[i] * entries[i * block.width + j];
    }
    for (size_t i = 0; i < block.stored_rows + block.is_group; ++i) {
        if (newton.is_negligible(term_size(weight[i], share[i], block.spread))) continue;
        const double* row = i < block.stored_rows ? entries + i * block.width : zeros_.data();
        for (size_t j = 0; j < block.width; ++j) scratch_[j] = row[j] - mean_[j];
        newton.add_sparse(sparse_columns_.data() + block.first_column, scratch_.data(), block.width,
                          weight[i]);
    }
}

}  // namespace distdecomp::master
