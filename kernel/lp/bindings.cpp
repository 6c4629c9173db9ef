// The way from Python to `Solver`. Every size and index is checked here, so that the rest need not.

#include "lp/bindings.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "arguments.hpp"
#include "lp/batch.hpp"

namespace distdecomp {
namespace {

namespace nb = nanobind;

using Vector = Array<const double, 1>;
using Indices = Array<const int, 1>;
using Table = Array<const double, 2>;
using Output = std::optional<Array<double, 2>>;

// In the order of the fields of `Numbers` in Python.
constexpr Floats Numbers::* kVectors[] = {&Numbers::cost,      &Numbers::lower,     &Numbers::upper,
                                          &Numbers::row_lower, &Numbers::row_upper, &Numbers::side_terms,
                                          &Numbers::entries};

Ints checked(const Indices& indices, int least, int end) {
    Ints own(indices.data(), indices.data() + indices.size());
    for (int index : own) require(least <= index && index < end, "an index is out of range");
    return own;
}

// Return compressed rows without their zeros. Entries at the same place are summed.
Sparse rows_of(const Indices& starts, const Indices& columns, const Vector& values, int width) {
    require(starts.size() && columns.size() == values.size(), "a matrix's arrays do not fit");
    const Ints start = checked(starts, 0, size_of(values) + 1), column = checked(columns, 0, width);
    Sparse rows;
    Floats sum(width);
    for (int row = 0; row + 1 < size_of(start); ++row) {
        for (int e = start[row]; e < start[row + 1]; ++e) sum[column[e]] += values(e);
        for (int e = start[row]; e < start[row + 1]; ++e) {
            if (sum[column[e]] != 0) rows.push(column[e], sum[column[e]]);
            sum[column[e]] = 0;
        }
        rows.end_line();
    }
    return rows;
}

void construct(Solver* solver, int width, const Indices& starts, const Indices& columns, const Vector& values,
               const Indices& random_rows, const Indices& random_columns, const Standards& standards) {
    require(width >= 0 && random_rows.size() == random_columns.size(), "the random entries do not fit");
    Lp lp;
    lp.width = width;
    lp.rows = rows_of(starts, columns, values, width);
    lp.first_added = lp.height();
    lp.random_row = checked(random_rows, 0, lp.height());
    lp.random_column = checked(random_columns, 0, width);
    std::vector<std::pair<int, int>> places;
    for (int k = 0; k < size_of(lp.random_row); ++k) {
        const Line row = lp.rows[lp.random_row[k]];
        require(!std::count(row.index, row.index + row.size, lp.random_column[k]),
                "a random entry is also fixed");
        places.emplace_back(lp.random_row[k], lp.random_column[k]);
    }
    std::sort(places.begin(), places.end());
    require(std::adjacent_find(places.begin(), places.end()) == places.end(), "a random entry comes twice");
    new (solver) Solver(std::move(lp), standards);
}

void load(Solver& solver, const std::vector<Vector>& numbers) {
    const int width = solver.lp().width, height = solver.lp().height();
    const int sizes[] = {width, width, width, height, height, height, size_of(solver.lp().random_row)};
    require(numbers.size() == std::size(kVectors), "some numbers are missing");
    for (int k = 0; k < size_of(numbers); ++k) {
        require(size_of(numbers[k]) == sizes[k], "the numbers do not fit the matrix");
        (solver.numbers().*kVectors[k]).assign(numbers[k].data(), numbers[k].data() + sizes[k]);
    }
}

double* rows_in(const Output& output, std::size_t count, int size) {
    if (!output) return nullptr;
    require(output->shape(0) == count && output->shape(1) == static_cast<std::size_t>(size),
            "an output does not fit");
    return output->data();
}

// `varying` has places and values for each of the numbers, or None.
nb::tuple solve(Solver& solver, const std::vector<Vector>& numbers,
                const std::vector<std::optional<std::pair<Indices, Table>>>& varying, const nb::tuple& starts,
                const Array<double, 2>& costs_and_bounds, const Output& values, const Output& row_duals,
                const Output& reduced_costs, bool wants_bases, const Rates& rates, double most_seconds,
                const nb::callable& poll) {
    load(solver, numbers);
    const std::size_t count = starts.size();
    std::vector<Change> changes;
    require(varying.size() <= std::size(kVectors), "too many numbers vary");
    for (int k = 0; k < size_of(varying); ++k) {
        if (!varying[k]) continue;
        const auto& [places, table] = *varying[k];
        require(table.shape(0) == count && table.shape(1) == places.size(), "the variants do not fit");
        changes.push_back({kVectors[k], checked(places, 0, size_of(numbers[k])), table.data()});
    }
    std::vector<const Basis*> own_starts;  // another solver's basis is none
    for (nb::handle start : starts) {
        own_starts.push_back(nb::isinstance<Basis>(start) ? nb::cast<const Basis*>(start) : nullptr);
    }
    const int width = solver.lp().width;
    double* cost = rows_in(costs_and_bounds, 2, static_cast<int>(count));
    std::vector<Basis> bases;
    const Optima optima{cost,
                        cost + count,
                        rows_in(values, count, width),
                        rows_in(row_duals, count, solver.lp().height()),
                        rows_in(reduced_costs, count, width),
                        wants_bases ? &bases : nullptr};
    const std::function<void()> poll_python = [&] {
        const nb::gil_scoped_acquire acquired;
        poll();
    };
    const Ending ending = [&] {
        const nb::gil_scoped_release released;
        return solve_batch(solver, changes, own_starts, optima, rates, most_seconds, poll_python);
    }();
    return nb::make_tuple(ending.optimal, ending.claim, ending.seconds, std::move(bases));
}

Findings check(Solver& solver, const std::vector<Vector>& numbers, Floats values, Floats row_duals) {
    load(solver, numbers);
    require(size_of(values) == solver.lp().width && size_of(row_duals) == solver.lp().height(),
            "the answer does not fit the matrix");
    Findings found;
    found.values = std::move(values);
    found.row_duals = std::move(row_duals);
    solver.check(found);
    return found;
}

}  // namespace

void bind_lp(nb::module_& module) {
    nb::enum_<Claim>(module, "Claim")
        .value("OPTIMAL", Claim::kOptimal)
        .value("INFEASIBLE", Claim::kInfeasible)
        .value("UNBOUNDED", Claim::kUnbounded)
        .value("NONE", Claim::kNone);
    nb::class_<Basis>(module, "Basis").def_prop_ro("has_factors", [](const Basis& own) {
        return !!own.kept;
    });
    nb::class_<Rates>(module, "Rates").def(nb::init<double, double, double>());
    using namespace nb::literals;
    using D = double;
    nb::class_<Standards>(module, "Standards")
        .def(nb::init<D, D, D, D, D, D, D, D, D, D, D, D, D, int>(), "rounding"_a, "tolerated"_a,
             "tolerated_share"_a, "accuracy"_a, "far_bound"_a, "far"_a, "primal_noise"_a, "dual_noise"_a,
             "far_dual_noise"_a, "least_descent"_a, "ray_violation"_a, "ray_noise"_a, "leverage"_a,
             "thetas"_a);
    nb::class_<Effort>(module, "Effort")
        .def_ro("pivots", &Effort::pivots)
        .def_ro("flips", &Effort::flips)
        .def_ro("factorisations", &Effort::factorisations)
        .def_ro("perturbations", &Effort::perturbations)
        .def_ro("entries", &Effort::entries);
    nb::class_<Findings>(module, "Findings")
        .def_ro("values", &Findings::values)
        .def_ro("row_duals", &Findings::row_duals)
        .def_ro("reduced_costs", &Findings::reduced_costs)
        .def_ro("cost", &Findings::cost)
        .def_ro("bound", &Findings::bound)
        .def_ro("doubt", &Findings::doubt)
        .def_ro("feasible", &Findings::feasible);
    nb::class_<Solver>(module, "Solver")
        .def("__init__", construct)
        .def("add_rows",
             [](Solver& solver, const Indices& starts, const Indices& columns, const Vector& values) {
                 solver.add_rows(rows_of(starts, columns, values, solver.lp().width));
             })
        .def("delete_rows",
             [](Solver& solver, const Indices& rows) {
                 solver.delete_rows(checked(rows, solver.lp().first_added, solver.lp().height()));
             })
        .def("keep_factors", &Solver::keep_factors)
        .def("solve", solve, "numbers"_a, "varying"_a, "starts"_a, "costs_and_bounds"_a.noconvert(),
             "values"_a.noconvert().none(), "row_duals"_a.noconvert().none(),
             "reduced_costs"_a.noconvert().none(), "wants_bases"_a, "rates"_a, "most_seconds"_a, "poll"_a)
        .def("check", check)
        .def("basic_variables",
             [](const Solver& solver) {
                 require(solver.has_optimum(), "there is no optimum to take a basis from");
                 return solver.basic_variables();
             })
        .def_prop_ro("is_outmatched", &Solver::is_outmatched)
        .def_prop_ro("findings", &Solver::findings, nb::rv_policy::copy)
        .def_prop_ro("effort", &Solver::effort, nb::rv_policy::copy);
}

}  // namespace distdecomp
