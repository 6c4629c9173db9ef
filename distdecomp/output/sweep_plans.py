"""How the plan changes between the runs of a sweep."""

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError
from distdecomp.formats.json_file import parse_json
from distdecomp.formats.parquet_file import read_parquet
from distdecomp.output.result import Result, plan_of
from distdecomp.output.store import Store

SOLUTION = "solution.parquet"
FIRST_STAGE = "first_stage.json"  # beside a solution that has later stages too
# Smaller differences between two values are the solver's rounding.
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-6, 1e-9

Plan = dict[str, float]


class Changes(NamedTuple):
    """The variables that differ between runs, from the widest range of values to the narrowest."""

    names: list[str]
    values: Floats  # a row for each run and a column for each name, with NaN where a run has no such value
    compared: int  # the variables that two or more plans have


def mark_first_stage(store: Store, result: Result) -> None:
    """Note in a run's folder which part of its solution is the plan, for this sweep and later ones."""
    plan = plan_of(result)
    if len(plan) < len(result.solution):
        store.write(FIRST_STAGE, json.dumps(list(plan)).encode())
    else:
        store.remove(FIRST_STAGE)


def stored_plan(store: Store) -> Plan:
    """Return the plan in a run's folder. It is empty if the run found none."""
    if (data := store.read(SOLUTION)) is None:
        return {}
    place = f"{store.place}/{SOLUTION}"
    try:
        table = read_parquet(place, data)
        solution = dict(zip(table["variable"].to_pylist(), table["value"].to_pylist(), strict=True))
    except (pa.ArrowException, OSError, KeyError):
        raise InputError.at(place, None, "is damaged.") from None
    if (listed := store.read(FIRST_STAGE)) is None:
        return solution
    names = parse_json(listed.decode(errors="replace"), f"{store.place}/{FIRST_STAGE}")
    return {name: solution[name] for name in names if name in solution}


def plan_changes(plans: Iterable[Plan]) -> Changes:
    """Compare each variable between the plans that have it."""
    columns: dict[str, int] = {}
    runs: list[tuple[Ints, Floats]] = []
    for plan in plans:
        own = [columns.setdefault(name, len(columns)) for name in plan]
        runs.append((np.array(own, dtype=int), np.array(list(plan.values()), dtype=float)))
    least, greatest = np.full(len(columns), np.inf), np.full(len(columns), -np.inf)
    times = np.zeros(len(columns), dtype=int)
    for at, values in runs:
        least[at] = np.minimum(least[at], values)
        greatest[at] = np.maximum(greatest[at], values)
        times[at] += 1
    spread = greatest - least
    rounding = _RELATIVE_ROUNDING * np.maximum(np.abs(least), np.abs(greatest)) + _ABSOLUTE_ROUNDING
    order = np.argsort(-spread, kind="stable")
    changing = order[(spread > rounding)[order]]
    names = list(columns)
    return Changes(
        names=[names[column] for column in changing],
        values=_values_of(changing, runs, len(names)),
        compared=int(np.count_nonzero(times > 1)),
    )


def _values_of(chosen: Ints, runs: Sequence[tuple[Ints, Floats]], width: int) -> Floats:
    table = np.empty((len(runs), len(chosen)))
    for row, (at, values) in enumerate(runs):
        every = np.full(width, np.nan)
        every[at] = values
        table[row] = every[chosen]
    return table
