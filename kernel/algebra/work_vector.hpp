// A dense vector that knows where it may be nonzero, so that work on it goes by its nonzeros.
//
// It is filled by `add`. Then `pack` lists its nonzeros, over which a loop can range, and `clear` removes
// them. Once it is known to be full, it stops keeping track.

#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>

#include "algebra/bits.hpp"
#include "algebra/sparse.hpp"

namespace distdecomp {

constexpr double kTiny = 1e-14;  // a smaller result of a solve is taken for cancellation

// Say whether a number is zero. Its bits tell that sooner than a comparison does.
inline bool is_zero(double number) {
    Word bits;
    std::memcpy(&bits, &number, sizeof bits);
    return !(bits << 1);
}

class WorkVector {
  public:
    void resize(int size) {
        value_.assign(size, 0.0);
        touched_.assign(words_for(size), 0);
        nonzeros_.resize(size);
        size_ = size;
        count_ = 0;
        is_full_ = false;
    }

    double& operator[](int place) { return value_[place]; }
    double operator[](int place) const { return value_[place]; }
    double* data() { return value_.data(); }
    bool is_full() const { return is_full_; }
    Word touched(int word) const { return touched_[word]; }

    void add(int place, double amount) {
        value_[place] += amount;
        touched_[word_of(place)] |= bit_of(place);
    }

    void add(Line line, double factor) {
        expect(line.size);
        if (is_full_) return line.add_to(value_.data(), factor);
        for (int e = 0; e < line.size; ++e) add(line.index[e], factor * line.value[e]);
    }

    // Tell how many places are about to change.
    void expect(int changes) {
        if (!is_full_ && changes * kFullFrom > size_) treat_as_full();
    }

    // From now on, any place may be written directly.
    void treat_as_full() {
        std::fill(touched_.begin(), touched_.end(), ~Word{0});
        is_full_ = true;
    }

    // Call `visit` with each place that may be nonzero.
    template <class Visit>
    void for_each_touched(Visit visit) {
        if (!is_full_) return for_each_member(touched_.data(), size_of(touched_), visit);
        for (int place = 0, size = size_; place < size; ++place) visit(place);
    }

    // List the nonzeros, and drop what is tiny.
    void pack() {
        int count = 0;
        double* value = value_.data();
        int* nonzeros = nonzeros_.data();
        if (is_full_) {
            for (int k = 0, size = size_; k < size; ++k)
                value[k] = std::abs(value[k]) > kTiny ? value[k] : 0.0;
            for (int k = 0, size = size_; k < size; ++k) {
                nonzeros[count] = k;
                count += !is_zero(value[k]);
            }
        } else {
            for_each_member(touched_.data(), size_of(touched_), [&](int k) {
                const bool stays = std::abs(value[k]) > kTiny;
                nonzeros[count] = k;
                count += stays;
                value[k] *= stays;
            });
        }
        count_ = count;
        std::fill(touched_.begin(), touched_.end(), 0);
        is_full_ = false;
    }

    // The rest is for a vector that is packed.
    int count() const { return count_; }
    const int* begin() const { return nonzeros_.data(); }
    const int* end() const { return nonzeros_.data() + count_; }

    void clear() {
        if (count_ * 2 * kFullFrom > size_) {
            std::fill(value_.begin(), value_.end(), 0.0);
        } else {
            for (int place : *this) value_[place] = 0;
        }
        count_ = 0;
    }

  private:
    static constexpr int kFullFrom = 4;  // it counts as full when one place in so many changes

    Floats value_;
    Words touched_;
    Ints nonzeros_;
    int size_ = 0;
    int count_ = 0;
    bool is_full_ = false;
};

}  // namespace distdecomp
