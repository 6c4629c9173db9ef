#include "master/newton_matrix.hpp"

#include <algorithm>
#include <cmath>

namespace distdecomp::master {
namespace {

using std::size_t;

// In units of the curvature:
constexpr double kNegligibleTerm = 2e-2;
constexpr double kNegligibleTotal = 30;  // if every term were at the limit. Most lie far below it
constexpr double kModerateTerm = 3e3;    // its rounding in single precision is then negligible

constexpr double kDiagonalLift = 1e-14;  // relative, against rounding

// Returns the first column of the cache line that holds a column.
size_t line_start(size_t column) { return column - column % padded<double>(1); }

}  // namespace

NewtonMatrix::NewtonMatrix(size_t size, double curvature, Dense dense)
    : size_(size),
      curvature_(curvature),
      dense_(dense),
      light_(size, dense),
      heavy_(size, dense),
      light_scale_(1 / std::sqrt(curvature)),
      inverse_diagonal_(size),
      column_(size) {}

void NewtonMatrix::clear(size_t terms, bool exact) {
    const double unit = exact ? 0 : curvature_;
    negligible_ = unit * std::min(kNegligibleTerm, kNegligibleTotal / static_cast<double>(terms + 1));
    moderate_ = unit * kModerateTerm;
    light_.clear();
    heavy_.clear();
}

void NewtonMatrix::add_dense(const double* row, const double* mean, double scale, double term_size) {
    if (term_size < moderate_) {
        light_.add(row, mean, scale * light_scale_);
    } else {
        heavy_.add(row, mean, scale);
    }
}

void NewtonMatrix::add_sparse(const size_t* columns, const double* entries, size_t count, double weight) {
    for (size_t i = 0; i < count; ++i) {
        double* row = heavy_.row(columns[i]);
        const double factor = weight * entries[i];
        for (size_t j = i; j < count; ++j) row[columns[j]] += factor * entries[j];
    }
}

// Row by row:  U[i, i] U[i, i:] = A[i, i:] - sum over k < i of U[k, i] U[k, i:].
bool NewtonMatrix::factor() {
    light_.flush();
    heavy_.flush();
    const size_t width = padded<double>(size_);
    for (size_t i = 0; i < size_; ++i) {
        double* row = heavy_.row(i);
        const float* light = light_.row(i);
        for (size_t j = i; j < size_; ++j) row[j] += curvature_ * static_cast<double>(light[j]);
        row[i] = row[i] * (1 + kDiagonalLift) + curvature_;

        const size_t left = line_start(i);
        for (size_t k = 0; k < i; ++k) column_[k] = -heavy_.row(k)[i];
        dense_.add_combination({heavy_.row(0) + left, i, width - left, width}, column_.data(), row + left);
        if (!(row[i] > 0)) return false;
        const double inverse = inverse_diagonal_[i] = 1 / std::sqrt(row[i]);
        std::fill(row + left, row + i + 1, 0.0);
        for (size_t j = i + 1; j < size_; ++j) row[j] *= inverse;
    }
    return true;
}

// U'y = b and then U x = y, a line of unknowns at a time: a small triangle, and one dense product.
void NewtonMatrix::solve(double* x) {
    constexpr size_t line = padded<double>(1);
    const size_t width = padded<double>(size_);
    double part[line];
    const auto right_of = [&](size_t top, size_t count) {
        return DenseRows<double>{heavy_.row(top) + top + line, count, width - top - line, width};
    };
    for (size_t top = 0; top < size_; top += line) {
        const size_t end = std::min(top + line, size_);
        for (size_t i = top; i < end; ++i) {
            x[i] *= inverse_diagonal_[i];
            part[i - top] = -x[i];
            for (size_t j = i + 1; j < end; ++j) x[j] -= x[i] * heavy_.row(i)[j];
        }
        dense_.add_combination(right_of(top, end - top), part, x + top + line);
    }
    for (size_t top = width; top > 0;) {
        top -= line;
        const size_t end = std::min(top + line, size_);
        dense_.multiply(right_of(top, end - top), x + top + line, part);
        for (size_t i = end; i-- > top;) {
            double rest = x[i] - part[i - top];
            for (size_t j = i + 1; j < end; ++j) rest -= heavy_.row(i)[j] * x[j];
            x[i] = rest * inverse_diagonal_[i];
        }
    }
}

}  // namespace distdecomp::master
