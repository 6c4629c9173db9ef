#include "pool/bindings.hpp"

#include <algorithm>

#include "algebra/sparse.hpp"
#include "arguments.hpp"
#include "pool/scoring.hpp"

namespace distdecomp {
namespace {

namespace nb = nanobind;

using Indices = Array<const std::int64_t, 1>;
using Table = Array<const double, 2>;

constexpr std::size_t kMostDuals = std::size_t{1} << 24;  // that single precision can number

void require_rows(const Indices& rows, std::size_t end) {
    const auto is_row = [&](std::int64_t row) { return static_cast<std::size_t>(row) < end; };
    require(std::all_of(rows.data(), rows.data() + rows.size(), is_row), "an index is out of range");
}

// For each of the scenarios, pick a dual k, and work out base[k] + weight[k] data[scenario].
// Return what `pick_duals` does.
std::size_t best_bounds(const Array<const float, 2>& features, const Array<const float, 2>& scoring,
                        const Table& data, const Table& weight, const Array<const double, 1>& base,
                        const Indices& scenarios, const Array<std::int64_t, 1>& picked,
                        const Array<double, 1>& bound, std::size_t most_bytes) {
    const std::size_t duals = base.size(), count = scenarios.size(), entries = data.shape(1);
    require(0 < duals && duals <= kMostDuals && scoring.shape(0) == duals && weight.shape(0) == duals &&
                features.shape(1) == scoring.shape(1) && weight.shape(1) == entries &&
                features.shape(0) == data.shape(0) && picked.size() == count && bound.size() == count,
            "the pool's arrays do not fit");
    require_rows(scenarios, data.shape(0));
    const nb::gil_scoped_release released;
    const std::size_t products =
        pick_duals({features.data(), scoring.data(), scenarios.data(), features.shape(1), duals, count},
                   picked.data(), most_bytes);
    for (std::size_t s = 0; s < count; ++s) {
        const double* own = data.data() + static_cast<std::size_t>(scenarios(s)) * entries;
        const double* factor = weight.data() + static_cast<std::size_t>(picked(s)) * entries;
        bound(s) = base(picked(s)) + dot(own, factor, static_cast<int>(entries));
    }
    return products;
}

// target[to] = source[from]
void copy_rows(const Array<double, 2>& target, const Indices& to, const Table& source, const Indices& from) {
    const std::size_t width = source.shape(1);
    require(target.shape(1) == width && to.size() == from.size(), "the rows do not fit");
    require_rows(to, target.shape(0));
    require_rows(from, source.shape(0));
    const nb::gil_scoped_release released;
    for (std::size_t k = 0; k < to.size(); ++k) {
        std::copy_n(source.data() + static_cast<std::size_t>(from(k)) * width, width,
                    target.data() + static_cast<std::size_t>(to(k)) * width);
    }
}

}  // namespace

void bind_pool(nb::module_& module) {
    using namespace nb::literals;
    module.def("best_bounds", best_bounds, "features"_a, "scoring"_a, "data"_a, "weight"_a, "base"_a,
               "scenarios"_a, "picked"_a.noconvert(), "bound"_a.noconvert(), "most_bytes"_a = 64);
    module.def("copy_rows", copy_rows, "target"_a.noconvert(), "to"_a, "source"_a, "from_"_a);
}

}  // namespace distdecomp
