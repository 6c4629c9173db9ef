"""Why a problem has no optimum, in the user's own names."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from distdecomp.problems.model import Model
from distdecomp.solvers.highs import Highs, Status

_SHOWN = 8


class NoOptimum(Exception):
    """The problem is "infeasible" or "unbounded", which is its `status`."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(status, reason)
        self.status, self.reason = status, reason


def unbounded() -> NoOptimum:
    return NoOptimum(
        "unbounded",
        "The objective improves without limit. Look for a missing bound or a wrong sign. "
        "A file that is meant to be maximised but does not say so needs problem.sense=maximize.",
    )


def infeasible(model: Model, describe: Callable[[int], str]) -> NoOptimum:
    """Name rows that cannot hold together. `describe` gives a row as "where: which rows"."""
    elastic = Highs(model.elastic(), "the feasibility problem", presolve="on")
    if elastic.solve() is not Status.OPTIMAL:
        crossed = (
            [model.names[j] for j in np.flatnonzero(model.lower > model.upper).tolist()]
            if model.names
            else []
        )
        rows = [describe(int(i)) for i in np.flatnonzero(model.row_lower > model.row_upper)]
        named = list(dict.fromkeys([*crossed, *rows]))[:_SHOWN]
        return NoOptimum("infeasible", f"A lower bound lies above its upper bound. {'; '.join(named)}")
    if elastic.objective <= 1e-9 and model.integer.any():
        return NoOptimum(
            "infeasible", "The rows can hold together, but not with whole values for the integers."
        )
    duals = np.abs(elastic.row_duals())
    return NoOptimum(
        "infeasible", explain([describe(row) for row in np.flatnonzero(duals > 1e-9)[:1000].tolist()])
    )


def _some(rows: list[str]) -> str:
    """List a few rows. The first of each family, such as demand[1], comes before the rest."""
    leaders = {re.split(r"[\[(\d]", row)[0]: row for row in reversed(rows)}
    shown = sorted(rows, key=lambda row: row not in leaders.values())[:_SHOWN] if len(rows) > _SHOWN else rows
    return ", ".join(shown) + f" and {len(rows) - _SHOWN:,} more" * (len(rows) > _SHOWN)


def explain(faults: Iterable[str]) -> str:
    """Join texts of the form "where: which rows" into one sentence."""
    places: dict[str, dict[str, None]] = {}
    for fault in faults:
        place, _, rows = fault.partition(": ")
        places.setdefault(place, {}).update(dict.fromkeys(rows.split(", ")))
    parts = [f"{_some(list(rows))} in {place}" for place, rows in list(places.items())[:_SHOWN]]
    more = f"; and rows in {len(places) - _SHOWN} more scenarios" if len(places) > _SHOWN else ""
    return f"No plan meets these rows within the bounds: {'; '.join(parts)}{more}."
