#include "pool/scoring.hpp"

#include <algorithm>
#include <limits>
#include <vector>

#include "master/vectors.hpp"

namespace distdecomp {
namespace {

using namespace master;

// Each lane of a vector is a scenario. A tile of scenarios meets a few duals at a time, so that the sums stay
// in registers, and only the highest so far is kept.
struct PickDuals {
    static constexpr std::size_t kDuals = 4;

    template <std::size_t Bytes>
    static DISTDECOMP_INLINE void run(const Scoring* all, std::int64_t* picked) {
        using V = Vectors<float, Bytes>;
        using Pack = typename V::Pack;
        constexpr std::size_t kPacks = Bytes == kAvx512Bytes ? 4 : 2, kTile = kPacks * V::kLanes;
        constexpr std::size_t kCacheLine = 64 / sizeof(float);
        const std::size_t width = all->width;
        std::vector<float> memory(width * kTile + kCacheLine);
        float* tile = memory.data() +
                      (0 - reinterpret_cast<std::uintptr_t>(memory.data()) / sizeof(float)) % kCacheLine;

        for (std::size_t first = 0; first < all->count; first += kTile) {
            const std::size_t size = std::min(kTile, all->count - first);
            for (std::size_t s = 0; s < size; ++s) {
                const float* own =
                    all->features + static_cast<std::size_t>(all->scenarios[first + s]) * width;
                for (std::size_t e = 0; e < width; ++e) tile[e * kTile + s] = own[e];
            }
            Pack highest[kPacks], leader[kPacks] = {};
            for (Pack& pack : highest) pack = Pack{} - std::numeric_limits<float>::infinity();

            for (std::size_t dual = 0; dual < all->duals; dual += kDuals) {
                const float* row[kDuals];  // beyond the end, the last dual is scored again
                for (std::size_t d = 0; d < kDuals; ++d)
                    row[d] = all->scoring + std::min(dual + d, all->duals - 1) * width;
                Pack sum[kDuals][kPacks] = {};
                for (std::size_t e = 0; e < width; ++e) {
                    for (std::size_t p = 0; p < kPacks; ++p) {
                        Pack feature;
                        V::load(tile + e * kTile + p * V::kLanes, feature);
                        for (std::size_t d = 0; d < kDuals; ++d) sum[d][p] += feature * row[d][e];
                    }
                }
                for (std::size_t d = 0; d < kDuals; ++d) {
                    const Pack number = Pack{} + static_cast<float>(dual + d);
                    for (std::size_t p = 0; p < kPacks; ++p) {
                        leader[p] = sum[d][p] > highest[p] ? number : leader[p];
                        highest[p] = sum[d][p] > highest[p] ? sum[d][p] : highest[p];
                    }
                }
            }
            float numbers[kTile] = {};
            for (std::size_t p = 0; p < kPacks; ++p) V::add_to(numbers + p * V::kLanes, leader[p]);
            for (std::size_t s = 0; s < size; ++s) picked[first + s] = static_cast<std::int64_t>(numbers[s]);
        }
    }
};

}  // namespace

void pick_duals(const Scoring& scoring, std::int64_t* picked, std::size_t most_bytes) {
    dispatch<PickDuals>(usable_vector_bytes(most_bytes), &scoring, picked);
}

}  // namespace distdecomp
