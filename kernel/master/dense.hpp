// Dense products, in the widest vector instructions that the processor has. All give the same bits.

#pragma once

#include <cstddef>

#include "master/aligned.hpp"

namespace distdecomp::master {

// `count` rows, one every `stride` entries. `width` of each are read, which must fill whole lines.
template <class T>
struct DenseRows {
    const T* data;
    std::size_t count;
    std::size_t width;
    std::size_t stride;
};

class Dense {
  public:
    // Uses no vectors of more than `most_bytes`. Sixteen or fewer give the portable code.
    explicit Dense(std::size_t most_bytes);

    // product = rows x
    void multiply(DenseRows<double> rows, const double* x, double* product) const;

    // Returns row'row. This row needs no padding.
    double squared_length(const double* row, std::size_t count) const;

    // sum += rows' weight
    void add_combination(DenseRows<double> rows, const double* weight, double* sum) const;

    // result = scale (row - mean), over `width` entries
    template <class T>
    void centre(const double* row, const double* mean, double scale, std::size_t width, T* result) const;

    // gram += rows' rows, on and above the diagonal of its first `size` rows. What lies below is spoilt.
    // `gram` is square, with the rows' width.
    template <class T>
    void add_gram(DenseRows<T> rows, std::size_t size, T* gram) const;

  private:
    std::size_t bytes_;  // of a vector
};

}  // namespace distdecomp::master
