"""Why a problem has no optimum, in the user's own names."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from distdecomp.bundle.epigraph import epigraph
from distdecomp.bundle.master import Master
from distdecomp.conflicts import MOST_NAMED, Conflict, describe_conflicts
from distdecomp.errors import SolverError
from distdecomp.methods.run.solution import NoOptimum
from distdecomp.problems.model import Model
from distdecomp.solvers.feasibility import least_violation

_MOST_ROWS = 1000  # that are looked up for a message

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


def _crossed_bounds(model: Model, conflict_of: RowConflict) -> NoOptimum:
    """Name the columns and rows whose lower bound lies above the upper one."""
    crossed = np.flatnonzero(model.lower > model.upper).tolist()
    named = [model.names[column] for column in crossed] if model.names else []
    named += [conflict_of(row).label for row in np.flatnonzero(model.row_lower > model.row_upper).tolist()]
    shown = "; ".join(list(dict.fromkeys(named))[:MOST_NAMED])
    return NoOptimum("infeasible", f"A lower bound lies above its upper bound. {shown}")
