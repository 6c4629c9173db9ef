// A basis that is put aside, to start a later solve from.

#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

#include "algebra/factors.hpp"

namespace distdecomp {

// Where a variable is. One with no bound near zero waits at zero until it enters the basis.
enum class Place : std::uint8_t { kBasic, kLower, kUpper, kZero };

using Places = std::vector<Place>;

// The bytes that kept factors may still take. Factors give theirs back as they go.
using Budget = std::shared_ptr<std::atomic<std::int64_t>>;

class KeptFactors {
  public:
    KeptFactors(const Factors& own_factors, const Ints& own_basic, Budget budget, std::int64_t bytes)
        : factors(own_factors), basic(own_basic), budget_(std::move(budget)), bytes_(bytes) {
        *budget_ -= bytes_;
    }
    KeptFactors(const KeptFactors&) = delete;
    KeptFactors& operator=(const KeptFactors&) = delete;
    ~KeptFactors() { *budget_ += bytes_; }

    const Factors factors;
    const Ints basic;  // by position

  private:
    Budget budget_;
    std::int64_t bytes_;
};

struct Basis {
    Places places;
    std::vector<float> weights;  // of the basic variables, in the order of their numbers
    std::shared_ptr<const KeptFactors> kept;
    std::uint64_t matrix = 0;  // the version of the matrix that was factored
};

}  // namespace distdecomp
