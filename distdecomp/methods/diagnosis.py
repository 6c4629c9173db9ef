"""Why a problem has no optimum, in the user's own names."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from distdecomp.bundle.epigraph import epigraph
from distdecomp.bundle.master import Master
from distdecomp.conflicts import MOST_NAMED, Conflict, describe_conflicts
from distdecomp.errors import SolverError
from distdecomp.methods.run.solution import NoOptimum
from distdecomp.problems.entries import BOUNDS, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.solvers.feasibility import least_violation

_MOST_ROWS = 1000  # that are looked up for a message
_MOST_SCENARIOS = 1000  # that are searched for bounds that cross
_ROUNDING = 1e-6  # by which bounds may cross, or miss a whole number, and not be the cause
_CROSSING = "A lower bound lies above its upper bound."

RowConflict = Callable[[int], Conflict]  # says what a row of a model stands for


def unbounded() -> NoOptimum:
    """Return the verdict on an unbounded problem."""
    return NoOptimum(
        "unbounded",
        "The objective improves without limit. Look for a missing bound or a wrong sign. "
        "A file that is meant to be maximised but does not say so needs problem.sense=maximize.",
    )


def no_feasible_plan() -> SolverError:
    """Return the error of a method whose cuts have stalled before any plan met them all."""
    return SolverError(
        "Rounding keeps the feasibility cuts from reaching a feasible plan. Rescale the model."
    )


def conflicting(conflicts: Iterable[Conflict], subject: str = "No plan meets") -> NoOptimum:
    """Return the verdict on a problem in which these rows cannot hold together."""
    return NoOptimum(
        "infeasible", f"{subject} these rows within the bounds: {describe_conflicts(conflicts)}."
    )


def infeasible(model: Model, conflict_of: RowConflict) -> NoOptimum:
    """Return the verdict on an infeasible model. The rows named have duals in its feasibility problem."""
    violation = least_violation(model, "the model", presolve="on")
    if violation.hopeless:
        return _crossed_bounds(model, conflict_of)
    if not violation.too_much and model.integer.any():
        return NoOptimum(
            "infeasible", "The rows can hold together, but not with whole values for the integers."
        )
    return conflicting(map(conflict_of, np.sort(violation.conflicting_rows())[:_MOST_ROWS].tolist()))


def infeasible_master(master: Master, place: str) -> NoOptimum:
    """Return the verdict when a master's own rows, in `place`, and its feasibility cuts conflict."""
    domain, cuts = master.domain, master.store.feasibility_cuts
    conflicts = [Conflict(place, (name,)) for name in domain.row_names] + cuts.conflicts
    return infeasible(replace(epigraph(domain, cuts, 0), names=domain.names), conflicts.__getitem__)


def with_crossed_bounds_named(verdict: NoOptimum, problem: StochasticProgram) -> NoOptimum:
    """Return the verdict with a plainer reason, if some variable's or row's own bounds leave it no value.

    A method sees such a block only as one that no plan can help, and so cannot name the cause.
    """
    if verdict.status != "infeasible":
        return verdict
    for place, model in _bounds_by_scenario(problem):
        if reason := _why_bounds_cannot_hold(model):
            return NoOptimum("infeasible", f"{reason}{place}.")
    return verdict


def _bounds_by_scenario(problem: StochasticProgram) -> Iterator[tuple[str, Model]]:
    """Yield the core, or the first scenarios if bounds are random, each after the words that place it."""
    entries, distribution = problem.entries, problem.distribution
    if problem.graph or not len(entries.of(*BOUNDS)):
        yield "", problem.core
        return
    bounds = entries.of(*BOUNDS, Kind.SHIFT)
    scenarios, random_bounds = np.arange(min(distribution.count, _MOST_SCENARIOS)), entries[bounds]
    if not len(scenarios):  # a continuous distribution
        return
    for scenario, values in enumerate(distribution.values(scenarios)[:, bounds]):
        yield f" in scenario {distribution.name(scenario)}", random_bounds.apply(problem.core, values)


def _why_bounds_cannot_hold(model: Model) -> str:
    """Return the variables or rows that their own bounds leave no value, or nothing if there are none."""
    columns = model.names, model.lower, model.upper
    rows = model.row_names, model.row_lower, model.row_upper
    no_whole_number = np.ceil(model.lower - _ROUNDING) > np.floor(model.upper + _ROUNDING)
    for cause, found, (names, lower, upper) in (
        (_CROSSING, model.lower > model.upper + _ROUNDING, columns),
        (_CROSSING, model.row_lower > model.row_upper + _ROUNDING, rows),
        ("No whole number lies within an integer's bounds.", model.integer & no_whole_number, columns),
    ):
        if names and found.any():
            first = np.flatnonzero(found)[:MOST_NAMED].tolist()
            shown = "; ".join(f"{names[at]} runs from {lower[at]:.9g} to {upper[at]:.9g}" for at in first)
            return f"{cause} {shown}"
    return ""


def _crossed_bounds(model: Model, conflict_of: RowConflict) -> NoOptimum:
    """Name the columns and rows whose lower bound lies above the upper one."""
    crossed = np.flatnonzero(model.lower > model.upper).tolist()
    named = [model.names[column] for column in crossed] if model.names else []
    named += [conflict_of(row).label for row in np.flatnonzero(model.row_lower > model.row_upper).tolist()]
    shown = "; ".join(list(dict.fromkeys(named))[:MOST_NAMED])
    return NoOptimum("infeasible", f"{_CROSSING} {shown}")
