#include "master/bindings.hpp"

#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>

#include <cstdint>
#include <stdexcept>
#include <utility>

#include "master/interior_point.hpp"

namespace distdecomp::master {
namespace {

namespace nb = nanobind;
using namespace nb::literals;

template <class T, std::size_t Dimensions = 1>
using Array = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

void require(bool holds, const char* message) {
    if (!holds) throw std::invalid_argument(message);
}

std::pair<bool, std::size_t> checked_solve(double curvature, Array<const double> cost,
                                           Array<const double, 2> matrix, Array<const double> floor,
                                           Array<const std::int64_t> group, double accuracy, double relative,
                                           Array<double> d, Array<double> multipliers,
                                           std::size_t vector_bytes) {
    const ArrowProblem problem{matrix.shape(0), matrix.shape(1), group.size(), curvature,
                               cost.data(),     matrix.data(),   floor.data(), group.data()};
    require(cost.size() == problem.columns && d.size() == problem.columns,
            "cost and d need an entry for each column");
    require(floor.size() == problem.rows, "floor needs an entry for each row");
    require(problem.cuts <= problem.rows, "group has more entries than there are rows");
    require(multipliers.size() == problem.cuts, "multipliers needs an entry for each cut");
    std::int64_t last = -1;
    for (std::size_t cut = 0; cut < problem.cuts; last = problem.group[cut++]) {
        const std::int64_t own = problem.group[cut];
        require(own == last + 1 || (cut > 0 && own == last), "group must rise from zero without gaps");
    }
    nb::gil_scoped_release released;
    const ArrowOutcome outcome =
        solve_arrow(problem, {accuracy, relative}, Dense(vector_bytes), d.data(), multipliers.data());
    return {outcome.solved, outcome.iterations};
}

}  // namespace

void bind(nb::module_& module) {
    module.def(
        "solve_arrow", &checked_solve, "curvature"_a, "cost"_a, "matrix"_a, "floor"_a, "group"_a,
        "accuracy"_a, "relative"_a, "d"_a.noconvert(), "multipliers"_a.noconvert(),
        "vector_bytes"_a = kLineBytes,
        "Fill d and the multipliers as distdecomp.solvers.arrow describes, with vectors of at most so many "
        "bytes. Return whether that succeeded, and the number of iterations.");
}

}  // namespace distdecomp::master
