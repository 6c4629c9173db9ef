// A sum of outer products r r', in one precision. The rows r wait in a panel, and are added together.

#pragma once

#include <algorithm>
#include <cstddef>

#include "master/aligned.hpp"
#include "master/dense.hpp"

namespace distdecomp::master {

template <class T>
class Gram {
  public:
    Gram(std::size_t size, Dense dense)
        : size_(size),
          width_(padded<T>(size)),
          dense_(dense),
          panel_(kPanelRows * width_),
          sum_(width_ * width_) {}

    void clear() {
        std::fill(sum_.begin(), sum_.end(), T{0});
        waiting_ = 0;
    }

    // Adds r = scale (row - mean). Both are padded.
    void add(const double* row, const double* mean, double scale) {
        dense_.centre(row, mean, scale, padded<double>(size_), panel_.data() + waiting_ * width_);
        if (++waiting_ == kPanelRows) flush();
    }

    // Brings the sum up to date.
    void flush() {
        if (waiting_) dense_.add_gram<T>({panel_.data(), waiting_, width_, width_}, size_, sum_.data());
        waiting_ = 0;
    }

    // Returns a row of the sum. Only its entries on and above the diagonal mean anything.
    T* row(std::size_t i) { return sum_.data() + i * width_; }

  private:
    static constexpr std::size_t kPanelRows = 256 / sizeof(T);  // 32 kB for 128 columns: the first cache

    std::size_t size_, width_, waiting_ = 0;
    Dense dense_;
    Aligned<T> panel_, sum_;
};

}  // namespace distdecomp::master
