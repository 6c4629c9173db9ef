#include "pool/scoring.hpp"

#include <algorithm>
#include <limits>
#include <optional>
#include <vector>

#include "algebra/vectors.hpp"

namespace distdecomp {
namespace {

constexpr std::size_t kVoters = 64;          // duals that decide on each column's usual entry
constexpr double kMostDensity = 0.4;         // of the differences, at which they are still the quicker way
constexpr std::size_t kLeastScenarios = 32;  // that pay for finding them

// To subtract one row from all duals does not change which is best. Most entries of a pool are often their
// column's usual one, such as zero or the price of lost load, so the differences from those are sparse.
struct Differences {
    struct Entry {
        std::uint32_t column;
        float value;
    };
    std::vector<Entry> entries;
    std::vector<std::size_t> ends;  // of each dual's entries
};

// Return the entry that most of some duals have in a column, if there is one (Boyer and Moore, 1991).
float usual_entry(const Scoring& all, std::size_t column) {
    float leader = 0;
    int lead = 0;
    for (std::size_t dual = 0; dual < all.duals; dual += 1 + all.duals / kVoters) {
        const float own = all.scoring[dual * all.width + column];
        if (!lead) leader = own;
        lead += own == leader ? 1 : -1;
    }
    return leader;
}

std::optional<Differences> sparse_differences(const Scoring& all) {
    if (all.count < kLeastScenarios) return std::nullopt;
    std::vector<float> usual(all.width, 0.0f);
    // The last column has the constants. They stay as they are, since the best ones are the nearest to zero.
    for (std::size_t e = 0; e + 1 < all.width; ++e) usual[e] = usual_entry(all, e);
    std::size_t count = 0;
    for (std::size_t dual = 0; dual < all.duals; ++dual) {
        for (std::size_t e = 0; e < all.width; ++e) count += all.scoring[dual * all.width + e] != usual[e];
    }
    if (static_cast<double>(count) > kMostDensity * static_cast<double>(all.duals * all.width))
        return std::nullopt;

    Differences found{std::vector<Differences::Entry>(count + 1), {}};
    count = 0;
    for (std::size_t dual = 0; dual < all.duals; ++dual) {
        const float* own = all.scoring + dual * all.width;
        for (std::size_t e = 0; e < all.width; ++e) {
            found.entries[count] = {static_cast<std::uint32_t>(e), own[e] - usual[e]};
            count += own[e] != usual[e];
        }
        found.ends.push_back(count);
    }
    return found;
}

// Some scenarios' features, with a scenario in each lane of `Packs` vectors, and the best dual of each so
// far.
template <std::size_t Bytes, std::size_t Packs>
class Tile {
  public:
    using V = Vectors<float, Bytes>;
    using Pack = typename V::Pack;
    static constexpr std::size_t kPacks = Packs, kSize = Packs * V::kLanes;

    explicit Tile(std::size_t width) : memory_(width * kSize + kCacheLine) {
        const std::uintptr_t address = reinterpret_cast<std::uintptr_t>(memory_.data());
        features_ = memory_.data() + (0 - address / sizeof(float)) % kCacheLine;
    }

    DISTDECOMP_INLINE void fill(const Scoring& all, std::size_t first) {
        size_ = std::min(kSize, all.count - first);
        for (std::size_t s = 0; s < size_; ++s) {
            const float* own = all.features + static_cast<std::size_t>(all.scenarios[first + s]) * all.width;
            for (std::size_t e = 0; e < all.width; ++e) features_[e * kSize + s] = own[e];
        }
        for (Pack& pack : highest_) pack = Pack{} - std::numeric_limits<float>::infinity();
        for (Pack& pack : leader_) pack = Pack{};
    }

    DISTDECOMP_INLINE void add_products(std::size_t column, float factor, Pack (&sum)[Packs]) const {
        for (std::size_t p = 0; p < Packs; ++p) {
            Pack feature;
            V::load(features_ + column * kSize + p * V::kLanes, feature);
            sum[p] += feature * factor;
        }
    }

    DISTDECOMP_INLINE void offer(std::size_t dual, const Pack (&sum)[Packs]) {
        const Pack number = Pack{} + static_cast<float>(dual);
        for (std::size_t p = 0; p < Packs; ++p) {
            leader_[p] = sum[p] > highest_[p] ? number : leader_[p];
            highest_[p] = sum[p] > highest_[p] ? sum[p] : highest_[p];
        }
    }

    DISTDECOMP_INLINE void read_leaders(std::int64_t* picked) const {
        float numbers[kSize];
        for (std::size_t p = 0; p < Packs; ++p) V::store(numbers + p * V::kLanes, leader_[p]);
        for (std::size_t s = 0; s < size_; ++s) picked[s] = static_cast<std::int64_t>(numbers[s]);
    }

  private:
    static constexpr std::size_t kCacheLine = 64 / sizeof(float);

    Pack highest_[Packs], leader_[Packs];
    std::vector<float> memory_;
    float* features_;
    std::size_t size_ = 0;
};

// A tile meets a few duals at a time, so that each feature is loaded once for all, and the sums stay in
// registers.
struct PickDense {
    static constexpr std::size_t kDuals = 4;

    template <std::size_t Bytes>
    static DISTDECOMP_INLINE void run(const Scoring* all, std::int64_t* picked) {
        using Own = Tile<Bytes, Bytes == kAvx512Bytes ? 4 : 2>;
        const std::size_t width = all->width;
        Own tile(width);
        for (std::size_t first = 0; first < all->count; first += Own::kSize) {
            tile.fill(*all, first);
            for (std::size_t dual = 0; dual < all->duals; dual += kDuals) {
                const float* row[kDuals];  // beyond the end, the last dual is scored again
                for (std::size_t d = 0; d < kDuals; ++d)
                    row[d] = all->scoring + std::min(dual + d, all->duals - 1) * width;
                typename Own::Pack sum[kDuals][Own::kPacks] = {};
                for (std::size_t e = 0; e < width; ++e) {
                    for (std::size_t d = 0; d < kDuals; ++d) tile.add_products(e, row[d][e], sum[d]);
                }
                for (std::size_t d = 0; d < kDuals; ++d) tile.offer(dual + d, sum[d]);
            }
            tile.read_leaders(picked + first);
        }
    }
};

// A wider tile meets one dual at a time.
struct PickSparse {
    static constexpr std::size_t kPacks = 8;  // sums, which take half of the 16 registers of SSE2 or AVX2

    template <std::size_t Bytes>
    static DISTDECOMP_INLINE void run(const Scoring* all, const Differences* differences,
                                      std::int64_t* picked) {
        using Own = Tile<Bytes, kPacks>;
        Own tile(all->width);
        for (std::size_t first = 0; first < all->count; first += Own::kSize) {
            tile.fill(*all, first);
            for (std::size_t dual = 0, e = 0; dual < all->duals; ++dual) {
                typename Own::Pack sum[Own::kPacks] = {};
                for (; e < differences->ends[dual]; ++e) {
                    tile.add_products(differences->entries[e].column, differences->entries[e].value, sum);
                }
                tile.offer(dual, sum);
            }
            tile.read_leaders(picked + first);
        }
    }
};

}  // namespace

std::size_t pick_duals(const Scoring& scoring, std::int64_t* picked, std::size_t most_bytes) {
    const std::size_t bytes = usable_vector_bytes(most_bytes);
    if (const std::optional<Differences> differences = sparse_differences(scoring)) {
        dispatch<PickSparse>(bytes, &scoring, &*differences, picked);
        return differences->ends.back();
    }
    dispatch<PickDense>(bytes, &scoring, picked);
    return scoring.duals * scoring.width;
}

}  // namespace distdecomp
