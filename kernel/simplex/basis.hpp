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

// The bytes that kept factors take, and may take. Factors give theirs back as they go.
struct Budget {
    std::atomic<std::int64_t> used{0};
    std::int64_t most = 0;
};

class KeptFactors {
  public:
    KeptFactors(const Factors& own_factors, const Ints& own_basic, std::shared_ptr<Budget> budget,
                std::int64_t bytes)
        : factors(own_factors), basic(own_basic), budget_(std::move(budget)), bytes_(bytes) {
        budget_->used += bytes_;
    }
    KeptFactors(const KeptFactors&) = delete;
    KeptFactors& operator=(const KeptFactors&) = delete;
    ~KeptFactors() { budget_->used -= bytes_; }

    const Factors factors;
    const Ints basic;  // by position

  private:
    std::shared_ptr<Budget> budget_;
    std::int64_t bytes_;
};

struct Basis {
    Places places;
    std::shared_ptr<const KeptFactors> kept;
    std::uint64_t matrix = 0;  // the version of the matrix that was factored
};

}  // namespace distdecomp
