#include "lp/batch.hpp"

#include "lp/sifter.hpp"

namespace distdecomp {
namespace {

constexpr int kLeastSifted = 4;  // variants, that pay for setting a sifter up

void load(Numbers& numbers, const Change& change, std::size_t variant) {
    Floats& vector = numbers.*change.vector;
    const double* values = change.values + variant * change.places.size();
    for (int k = 0; k < size_of(change.places); ++k) vector[change.places[k]] = values[k];
}

void copy_row(const Floats& from, double* to, std::size_t variant) {
    if (to) std::copy(from.begin(), from.end(), to + variant * from.size());
}

// A sifter has no basis of the whole LP, and takes the sides of the cuts to be fixed.
bool may_sift(const Lp& lp, const std::vector<Change>& changes, const std::vector<const Basis*>& starts,
              const Optima& optima) {
    for (const Change& change : changes) {
        const bool is_of_rows = change.vector == &Numbers::row_lower || change.vector == &Numbers::row_upper;
        for (int place : change.places) {
            if (is_of_rows && place >= lp.first_added) return false;
        }
    }
    const bool has_starts = std::any_of(starts.begin(), starts.end(), [](const Basis* own) { return own; });
    return size_of(starts) >= kLeastSifted && !has_starts && !optima.bases;
}

}  // namespace

Ending solve_batch(Solver& solver, const std::vector<Change>& changes,
                   const std::vector<const Basis*>& starts, const Optima& optima, const Rates& rates,
                   double most_seconds, const std::function<void()>& poll) {
    const Effort before = solver.effort();
    Ending ending{0, Claim::kOptimal, 0.0};
    const auto is_as_first = [&](const auto& start) { return start == starts[0]; };
    const bool have_one_start =
        starts.size() > 1 && starts[0] && std::all_of(starts.begin(), starts.end(), is_as_first);
    Basis common_start;
    std::unique_ptr<Sifter> sifter;
    for (int variant = 0; variant < size_of(starts); ++variant) {
        for (const Change& change : changes) load(solver.numbers(), change, variant);
        // Factors belong to a matrix, so the first variant's entries are loaded before they are made.
        if (have_one_start && variant == 0) common_start = solver.factored(*starts[0]);
        if (starts[variant]) solver.start_from(have_one_start ? common_start : *starts[variant]);
        const bool is_sifted = sifter && sifter->solve(poll);
        ending.claim = is_sifted ? Claim::kOptimal : solver.solve(poll);
        ending.seconds = rates.seconds(variant + 1, solver.effort(), before);
        if (sifter) ending.seconds += rates.seconds(0, sifter->effort(), Effort{});
        if (ending.claim != Claim::kOptimal) break;

        const Findings& found = is_sifted ? sifter->findings() : solver.findings();
        optima.cost[variant] = found.cost;
        optima.bound[variant] = found.bound;
        copy_row(found.values, optima.values, variant);
        if (!is_sifted) {
            copy_row(found.row_duals, optima.row_duals, variant);
        } else if (optima.row_duals) {
            sifter->write_row_duals(optima.row_duals + std::ptrdiff_t{variant} * solver.lp().height());
        }
        copy_row(found.reduced_costs, optima.reduced_costs, variant);
        if (optima.bases) optima.bases->push_back(solver.basis());
        ++ending.optimal;
        if (ending.seconds > most_seconds) break;

        if (sifter && !is_sifted) sifter->restart();
        if (variant == 0 && may_sift(solver.lp(), changes, starts, optima)) sifter = Sifter::of(solver);
    }
    return ending;
}

}  // namespace distdecomp
