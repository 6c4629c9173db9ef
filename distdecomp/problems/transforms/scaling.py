"""Scaling as a transformation: the same problem, in units in which its entries and values are near one.

Methods and solvers have absolute tolerances, and step rules measure distances. They see only the scaled
problem, so they behave alike whether a model counts in kW or in GW. The objective keeps its unit.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.problems.components import components
from distdecomp.problems.entries import BOUNDS, Entries, Kind
from distdecomp.problems.model import INFINITE, Model, with_infinities
from distdecomp.problems.policy_graph import PolicyGraph
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Distribution, Product, Sample, Table
from distdecomp.problems.units import Units, balancing_exponents

_TYPICAL_EXPONENT = 4  # a typical value is scaled to 16, well above the absolute tolerances
_HARMLESS_EXPONENTS = -7, 10  # a problem whose units would all lie between these powers is left as it is
_LEAST_EXPONENT = -4  # no side or bound is scaled down below 1/16
_LARGEST_EXPONENT = 64  # nor up to where it would pass for infinite
_NO_LIMIT = 1e9  # a bound this large stands for none, and says nothing about the values
_WHOLE = 1e-9  # a bound this near a whole number is one
_OUTCOMES_SEEN = 32  # of each independent part of the distribution


def with_plain_bounds(problem: StochasticProgram) -> StochasticProgram:
    """Return the problem with bounds of 1e20 or more made infinite, and those of integers rounded inward."""
    core = problem.core
    bounds = {
        name: with_infinities(getattr(core, name)) for name in ("lower", "upper", "row_lower", "row_upper")
    }
    bounds["lower"] = np.where(core.integer, np.ceil(bounds["lower"] - _WHOLE), bounds["lower"])
    bounds["upper"] = np.where(core.integer, np.floor(bounds["upper"] + _WHOLE), bounds["upper"])
    distribution = _with_infinite_outcomes(problem.distribution, np.isin(problem.entries.kind, BOUNDS))
    return replace(problem, core=replace(core, **bounds), distribution=distribution)  # type: ignore[arg-type]


def _with_infinite_outcomes(distribution: Distribution, is_bound: Bools) -> Distribution:
    """Make the random bounds of 1e20 or more infinite."""
    if not is_bound.any():
        return distribution
    if isinstance(distribution, Table):
        return replace(
            distribution, rows=np.where(is_bound, with_infinities(distribution.rows), distribution.rows)
        )
    if isinstance(distribution, Product):
        parts = np.split(is_bound, np.cumsum([factor.width for factor in distribution.factors])[:-1])
        return Product(list(map(_with_infinite_outcomes, distribution.factors, parts)))
    if isinstance(distribution, Sample) and distribution.columns is None:
        return replace(
            distribution, distribution=_with_infinite_outcomes(distribution.distribution, is_bound)
        )
    return distribution


def natural_units(problem: StochasticProgram) -> Units:
    """Return the units in which the entries are near one, and typical values a little larger."""
    if problem.graph:
        return _units_of_graph(problem, problem.graph)
    model, least = _extreme_models(problem)
    if problem.coupling and problem.coupling.shortcut:  # it knows the model by its own numbers
        return Units.ones(model)
    balance = _Balance(model, _pinned_columns(problem))
    row, column = balance.exponents(np.fmin(balance.typical_shift(), balance.largest_shift(least)))
    if problem.convex and problem.convex.chance_constraints:  # their rows have units of their own
        row[problem.row_stage == 0] = 0
    exponents = np.append(row, column).round()
    if (exponents == np.clip(exponents, *_HARMLESS_EXPONENTS)).all():
        return Units.ones(model)
    row = np.fmax(row, _exponents(model.row_lower, model.row_upper, INFINITE) - _LARGEST_EXPONENT)
    column = np.fmax(column, _exponents(model.lower, model.upper, INFINITE) - _LARGEST_EXPONENT)
    return Units.of_exponents(row, np.where(balance.pinned, 0, column))


def _units_of_graph(problem: StochasticProgram, graph: PolicyGraph) -> Units:
    """Return natural units in which each state has the same unit in every model.

    Rows that set a state's columns equal pull their units together, and then all get the middle one.
    """
    core, copies = problem.core, np.vstack([graph.incoming, graph.outgoing])  # a column for each state
    pairs = np.column_stack([copies[:-1].ravel(), copies[1:].ravel()])
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    starts = np.arange(0, pairs.size + 1, 2)
    ties = csr_array((np.tile([1.0, -1.0], len(pairs)), pairs.ravel(), starts), (len(pairs), len(core.cost)))
    is_whole = core.integer[graph.outgoing[1:]].any(axis=0)
    lower, integer = core.lower.copy(), core.integer.copy()
    is_fixed = lower[copies] == core.upper[copies]
    lower[copies] = np.where(is_fixed, -np.inf, lower[copies])  # so that none is taken for a constant
    integer[copies] = is_whole
    tied = replace(core, lower=lower, integer=integer).with_rows(ties, *np.zeros((2, len(pairs))))
    row_stage = np.pad(problem.row_stage, (0, len(pairs)))
    units = natural_units(replace(problem, core=tied, row_stage=row_stage, graph=None))
    column = units.column.copy()
    column[copies] = np.sort(column[copies], axis=0)[len(copies) // 2]
    return Units(units.row[: len(core.row_lower)], column)


class _Balance:
    """The exponents that balance a model's matrix, without its `pinned` columns.

    They leave one number open in each connected part, its shift, which sets the size of the part's values.
    """

    def __init__(self, model: Model, pinned: Bools) -> None:
        self.pinned = pinned
        self._model = model
        self._free = np.flatnonzero(~pinned)
        matrix = model.matrix[:, self._free] if pinned.any() else model.matrix
        self._has_entries = np.diff(matrix.indptr) > 0
        self._row, self._column = balancing_exponents(matrix)
        self._row_part, self._column_part = components(matrix)
        self._parts = max(self._row_part.max(initial=0), self._column_part.max(initial=0)) + 1
        # A pinned column's entry stands where a right-hand side would, like a plant's size by its binary.
        self._beside = np.zeros(len(self._row))
        if pinned.any() and len(self._row):
            self._beside = abs(model.matrix[:, np.flatnonzero(pinned)]).max(axis=1).toarray()

    def _sides(self, model: Model, *, least: bool = False) -> tuple[Ints, Floats]:
        """Return each row's part, and the exponent of its side once it is balanced."""
        return self._row_part, _exponents(model.row_lower, model.row_upper, least=least) - self._row

    def _bounds(self, model: Model, *, least: bool = False) -> tuple[Ints, Floats]:
        """Return the same for the columns' bounds, and for the pinned columns' entries."""
        of_columns = _exponents(model.lower, model.upper, least=least)[self._free] - self._column
        of_pinned = _exponents(self._beside, self._beside) - self._row
        return np.append(self._column_part, self._row_part), np.append(of_columns, of_pinned)

    def typical_shift(self) -> Floats:
        """Return the shifts that make the median side typical, or failing that the median bound."""
        by_sides = _medians(self._parts, *self._sides(self._model))
        by_bounds = _medians(self._parts, *self._bounds(self._model))
        shift = np.where(np.isnan(by_sides), by_bounds, by_sides) - _TYPICAL_EXPONENT
        # A part with neither gets units like those of the others.
        known = (self._column + shift[self._column_part])[~np.isnan(shift[self._column_part])]
        like_the_rest = self._unchanged + (np.median(known) if len(known) else 0.0)
        return np.nan_to_num(np.where(np.isnan(shift), like_the_rest, shift))

    def largest_shift(self, least: Model) -> Floats:
        """Return the shifts beyond which the `least` side or bound would sink toward the tolerances.

        Most sides may be limits that never bind, beside a small demand that does. A part that is not scaled
        down is no worse off than it was, so that is always allowed.
        """
        lowest = np.full(self._parts, np.inf)
        for part, exponents in (self._sides(least, least=True), self._bounds(least, least=True)):
            np.fmin.at(lowest, part, exponents)
        return np.fmax(lowest - _LEAST_EXPONENT, self._unchanged)

    @property
    def _unchanged(self) -> Floats:
        """The shifts that leave each part's median column in its own unit."""
        return -_medians(self._parts, self._column_part, self._column)

    def exponents(self, shift: Floats) -> tuple[Floats, Floats]:
        """Return those of all rows and columns. A row with only pinned columns goes by its largest entry."""
        by_pinned = np.log2(np.where(self._beside > 0, self._beside, 1))
        row = np.where(self._has_entries, self._row + shift[self._row_part], by_pinned)
        column = np.zeros(len(self.pinned))
        column[self._free] = self._column + shift[self._column_part]
        return row, column


def _pinned_columns(problem: StochasticProgram) -> Bools:
    """Say which columns keep their unit: integers, constants, and those that a user's function sees."""
    core = problem.core
    pinned = core.integer | ((core.lower == core.upper) & (core.lower != 0))
    if problem.convex:
        pinned |= problem.column_stage == 0
    for responder in problem.coupling.functions if problem.coupling else ():
        pinned[responder.columns] = True
    return pinned


def _extreme_models(problem: StochasticProgram) -> tuple[Model, Model]:
    """Return the core with each random number at the largest of its first few outcomes, and at the least."""
    core, entries = problem.core, problem.entries
    base = np.zeros(len(entries))  # to which a shift is added
    shifts = entries.of(Kind.SHIFT)
    lower, upper = core.row_lower[entries.row[shifts]], core.row_upper[entries.row[shifts]]
    base[shifts] = np.select([np.isfinite(lower), np.isfinite(upper)], [lower, upper])
    values = np.hstack([np.empty((_OUTCOMES_SEEN, 0)), *map(_first_outcomes, problem.distribution.parts())])
    size = np.abs(values + base)
    counts = np.isfinite(size) & (size > 0)
    picks = np.where(counts, size, 0).argmax(axis=0), np.where(counts, size, np.inf).argmin(axis=0)
    largest, least = (entries.apply(core, values[pick, np.arange(len(entries))]) for pick in picks)
    return largest, least


def _first_outcomes(part: Distribution) -> Floats:
    """Return _OUTCOMES_SEEN rows of values, with repeats if there are fewer."""
    if not part.count:
        return np.tile(part.mean(), (_OUTCOMES_SEEN, 1))
    return part.values(np.arange(_OUTCOMES_SEEN) % min(part.count, _OUTCOMES_SEEN))


def _exponents(lower: Floats, upper: Floats, no_limit: float = _NO_LIMIT, *, least: bool = False) -> Floats:
    """Return log2 of the larger of each pair of bounds, or the `least`. Zero and `no_limit` give NaN."""
    sizes = np.abs([lower, upper])
    counts = np.isfinite(sizes) & (sizes > 0) & ((sizes < no_limit) | (lower == upper))
    return (np.fmin if least else np.fmax)(*np.log2(np.where(counts, sizes, np.nan)))


def _medians(count: int, label: Ints, values: Floats) -> Floats:
    """Return the lower median of the values with each label. NaN is left out, and stands for no values."""
    label, values = label[~np.isnan(values)], values[~np.isnan(values)]
    ordered = np.append(values[np.lexsort((values, label))], np.nan)
    sizes = np.bincount(label, minlength=count)
    return ordered[np.where(sizes > 0, np.cumsum(sizes) - sizes + (sizes - 1) // 2, -1)]


def entry_factors(entries: Entries, units: Units) -> Floats:
    """Return the number by which each random entry is multiplied as it is scaled."""
    row = np.append(units.row, 1)[entries.row]  # a last place maps -1 to no unit
    column = np.append(units.column, 1)[entries.column]
    return np.where(np.isin(entries.kind, (Kind.LOWER, Kind.UPPER)), 1 / column, column / row)


def scaled(problem: StochasticProgram, units: Units) -> StochasticProgram:
    """Return the problem in these units."""
    if units.are_ones:
        return problem
    risk, coupling = problem.risk, problem.coupling
    if risk:
        threshold = np.flatnonzero(problem.column_stage == 0)[-1]
        risk = replace(risk, unit=risk.unit * units.column[threshold])
    if coupling:
        coupling = replace(
            coupling,
            squares=None if coupling.squares is None else coupling.squares * units.column**2,
            prices=None if coupling.prices is None else coupling.prices * units.row[coupling.rows],
        )
    return replace(
        problem,
        core=units.scaled(problem.core),
        distribution=problem.distribution.scaled(entry_factors(problem.entries, units)),
        risk=risk,
        coupling=coupling,
        scaled_by=units,
    )


def unscaled(problem: StochasticProgram) -> StochasticProgram:
    """Return a scaled problem in the user's own units."""
    return replace(scaled(problem, problem.units.inverse()), scaled_by=None)
