"""What a run found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from distdecomp.output.version import FORMAT_VERSION
from distdecomp.records import Iteration, Outcome, relative_gap

HISTORY_COLUMNS: dict[str, type] = {
    "iteration": int,
    "bound": float,
    "objective": float,
    "gap": float,
    "subproblem_solves": int,
    "seconds": float,
    "master_seconds": float,
    "serious": bool,
}
Section = dict[str, Any] | None  # left out of result.json where it does not apply


@dataclass(frozen=True, kw_only=True)
class Result:
    """The fields of result.json, the solution and the history. What is not known is None.

    `objective` is the true cost of `solution`, and `bound` is proven. Both are in the problem's
    own sense. `solution` maps each first-stage variable to its value, and is empty if no feasible
    point was found. `history` has one dictionary for each row of iterations.parquet.
    `tables` holds any further results as pyarrow tables, named like their files.
    """

    format_version: int = FORMAT_VERSION
    status: str
    reason: str | None
    sense: str
    objective: float | None
    bound: float | None
    gap: float | None
    interval: list[float] | None
    iterations: int
    subproblem_solves: int
    seconds: float
    method: str
    engine: str
    workers: int
    warnings: list[str]
    measures: Section = None
    reduction: Section = None
    validation: Section = None
    duality: Section = None
    probabilities: Section = None
    comparison: Section = None
    checks: Section = None
    work: Section = None
    solution: dict[str, float] = field(repr=False)
    history: list[dict[str, Any]] = field(repr=False)
    tables: dict[str, Any] = field(repr=False)


def make_result(
    outcome: Outcome, history: Sequence[Iteration], problem: Any = None, **run: Any
) -> Result:
    """Join a method's outcome and iterations with the fields that describe the `run`."""
    values = (outcome.values + 0.0).tolist()  # adding zero turns -0.0 into 0.0
    tables = {}
    if outcome.tables:
        from distdecomp.output.parquet import from_arrays  # pyarrow is slow to import

        tables = {name: from_arrays(columns) for name, columns in outcome.tables.items()}
    return Result(
        status=outcome.status,
        reason=outcome.reason or None,
        method=outcome.method,
        iterations=int(outcome.iterations),
        subproblem_solves=int(outcome.solves),
        solution=dict(zip(outcome.names, values, strict=True)) if values else {},
        history=[history_row(iteration) for iteration in history],
        interval=list(outcome.interval) if outcome.interval else None,
        tables=tables,
        **outcome.sections,  # type: ignore[arg-type]
        **_bracket(outcome),
        **run,
    )


def history_row(record: Iteration) -> dict[str, Any]:
    values = vars(record) | _bracket(record) | {"subproblem_solves": record.solves}
    return {
        name: None if values[name] is None else kind(values[name]) for name, kind in HISTORY_COLUMNS.items()
    }


def scalars(result: Result) -> dict[str, Any]:
    """Return the content of result.json: every field but the tables."""
    values = {entry: getattr(result, entry.name) for entry in fields(result) if entry.repr}
    return {entry.name: value for entry, value in values.items() if value or entry.default is not None}


def sections(result: Result) -> dict[str, dict[str, Any]]:
    return {name: value for name, value in scalars(result).items() if isinstance(value, dict)}


def _bracket(record: Iteration | Outcome) -> dict[str, Any]:
    gap = relative_gap(record.objective, record.bound)
    values = {"objective": record.objective, "bound": record.bound, "gap": gap}
    return {k: float(v) + 0.0 if v is not None and math.isfinite(v) else None for k, v in values.items()}
