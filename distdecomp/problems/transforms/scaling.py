"""Scaling as a transformation: the same problem, in units in which its entries and values are near one.

Methods and solvers have absolute tolerances, and step rules measure distances. They see only the scaled
problem, so they behave alike whether a model counts in kW or in GW. The objective keeps its unit.
"""

from dataclasses import replace

import numpy as np

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.problems.components import components
from distdecomp.problems.entries import BOUNDS, Entries, Kind
from distdecomp.problems.model import Model, with_infinities
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Distribution, Product, Sample, Table
from distdecomp.problems.units import Units, balancing_exponents

_TYPICAL_EXPONENT = 4  # a typical value is scaled to 16, well above the absolute tolerances
_HARMLESS_EXPONENTS = -7, 10  # a problem whose units would all lie between these powers is left as it is
_NO_LIMIT = 1e9  # a bound this large stands for none, and says nothing about the values
_OUTCOMES_SEEN = 32  # of each independent part of the distribution


def with_infinite_bounds(problem: StochasticProgram) -> StochasticProgram:
    """Return the problem with bounds of 1e20 or more made infinite, as solvers read them."""
    core = problem.core
    bounds = {
        name: with_infinities(getattr(core, name)) for name in ("lower", "upper", "row_lower", "row_upper")
    }
    distribution = _with_infinite_outcomes(problem.distribution, np.isin(problem.entries.kind, BOUNDS))
    return replace(problem, core=replace(core, **bounds), distribution=distribution)  # type: ignore[arg-type]


def _with_infinite_outcomes(distribution: Distribution, is_bound: Bools) -> Distribution:
    """Do the same for the random bounds among a distribution's entries."""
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
    """Return the units in which the entries are near one, and typical values a little larger.

    Balancing the matrix leaves one number open in each connected part: the size of its values. That is taken
    from the median of its right-hand sides, or failing that from its bounds.
    """
    model, pinned = _typical_model(problem), _pinned_columns(problem)
    ones = Units.ones(model)
    if problem.coupling and problem.coupling.shortcut:  # it knows the model by its own numbers
        return ones
    free = np.flatnonzero(~pinned)
    matrix = model.matrix[:, free] if pinned.any() else model.matrix
    row, column = balancing_exponents(matrix)
    row_part, column_part = components(matrix)
    parts = max(row_part.max(initial=0), column_part.max(initial=0)) + 1

    # A pinned column's entry stands where a right-hand side would, as a unit's size does beside its binary.
    beside = abs(model.matrix[:, np.flatnonzero(pinned)]).max(axis=1).toarray() if pinned.any() else 0 * row
    by_sides = _medians(parts, row_part, _exponents(model.row_lower, model.row_upper) - row)
    by_bounds = _medians(
        parts,
        np.append(row_part, column_part),
        np.append(_exponents(beside, beside) - row, _exponents(model.lower, model.upper)[free] - column),
    )
    shift = np.where(np.isnan(by_sides), by_bounds, by_sides) - _TYPICAL_EXPONENT
    known = (column + shift[column_part])[~np.isnan(shift[column_part])]
    like_the_rest = (np.median(known) if len(known) else 0.0) - _medians(parts, column_part, column)
    shift = np.nan_to_num(np.where(np.isnan(shift), like_the_rest, shift))

    row = np.where(
        np.diff(matrix.indptr) > 0, row + shift[row_part], np.log2(np.where(beside > 0, beside, 1))
    )
    if problem.convex and problem.convex.chance_constraints:  # their rows have units of their own
        row[problem.row_stage == 0] = 0
    all_columns = np.zeros(len(pinned))
    all_columns[free] = column + shift[column_part]
    exponents = np.append(row, all_columns).round()
    if (exponents == np.clip(exponents, *_HARMLESS_EXPONENTS)).all():
        return ones
    return Units.of_exponents(row, all_columns)


def _pinned_columns(problem: StochasticProgram) -> Bools:
    """Say which columns keep their unit: integers, constants, and those that a user's function sees."""
    core = problem.core
    pinned = core.integer | ((core.lower == core.upper) & (core.lower != 0))
    if problem.convex:
        pinned |= problem.column_stage == 0
    for responder in problem.coupling.functions if problem.coupling else ():
        pinned[responder.columns] = True
    return pinned


def _typical_model(problem: StochasticProgram) -> Model:
    """Return the core with each random number at a typical value: the largest of its first few outcomes."""
    typical = [np.empty(0)]
    for part in problem.distribution.parts():
        values = part.values(np.arange(min(part.count, _OUTCOMES_SEEN))) if part.count else part.mean()[None]
        size = np.where(np.isfinite(values), np.abs(values), -1)
        typical.append(np.take_along_axis(values, size.argmax(axis=0)[None], axis=0)[0])
    return problem.entries.apply(problem.core, np.concatenate(typical))


def _exponents(lower: Floats, upper: Floats) -> Floats:
    """Return log2 of the larger of each pair of bounds, or NaN if both are zero or stand for no limit."""
    sizes = np.abs([lower, upper])
    largest = np.where(np.isfinite(sizes) & ((sizes < _NO_LIMIT) | (lower == upper)), sizes, 0).max(axis=0)
    return np.log2(np.where(largest > 0, largest, np.nan))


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
