"""What a run found."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from distdecomp.errors import InputError
from distdecomp.output import display
from distdecomp.output.named_values import NamedValues
from distdecomp.output.parquet import from_arrays
from distdecomp.output.version import FORMAT_VERSION
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.records import Columns, Iteration, Outcome, relative_gap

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
SecondStage = Callable[[Mapping[str, float], object], Columns]  # of a solution and a scenario


class _Stages(NamedTuple):
    """What a result knows of its problem: the `first` stage of a split model, and a way to the `second`."""

    first: Sequence[str] = ()
    second: SecondStage | None = None


class _KnowsStages:
    """Keeps the stages in a slot, so that `vars` and `asdict` of a result give only its fields."""

    __slots__ = ("_stages",)

    def _known_stages(self) -> _Stages:
        return getattr(self, "_stages", _Stages())

    def _learn_stages(self, stages: _Stages) -> None:
        object.__setattr__(self, "_stages", stages)  # a result is frozen

    def __getstate__(self) -> tuple[dict[str, Any], _Stages]:
        return vars(self), self._known_stages()

    def __setstate__(self, state: tuple[dict[str, Any], _Stages] | dict[str, Any]) -> None:
        own, stages = state if isinstance(state, tuple) else (state, _Stages())
        vars(self).update(own)
        self._learn_stages(stages)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(_KnowsStages):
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
    structure: Section = None
    policy: Section = None
    checks: Section = None
    work: Section = None
    solution: dict[str, float] = field(repr=False)
    history: list[dict[str, Any]] = field(repr=False)
    tables: dict[str, Any] = field(repr=False)

    def second_stage(self, scenario: object = None) -> Any:
        """Return the best decisions after the plan, in one `scenario` or in all, as a pyarrow table.

        A scenario is given by its name, or its number from 1. The columns are `scenario`, `variable` and
        `value`, and `stage` if there are more than two. The decisions are solved for on each call.
        """
        if not self.solution:
            raise InputError(f"The run ended {self.status} with no plan, so there is no second stage.")
        if (decide := self._known_stages().second) is None:
            raise InputError(
                "second_stage needs a model with scenarios, and without convex functions or chance "
                "constraints. The solution of a model without scenarios has all its variables. For a "
                "policy graph or a nested CVaR, solve with nodes=True, or simulate the policy."
            )
        return from_arrays(decide(self.solution, scenario))

    def __repr__(self) -> str:
        return display.as_text(self._summary())

    def _repr_html_(self) -> str:
        return display.as_html(self._summary())

    def _summary(self) -> list[display.Part]:
        return display.summary(scalars(self), plan_of(self), list(self.tables))


def plan_of(result: Result) -> dict[str, float]:
    """Return the first stage of a solution, or all of it where the model has no stages."""
    solution = result.solution
    return {name: solution[name] for name in result._known_stages().first if name in solution} or solution


def make_result(
    outcome: Outcome,
    history: Sequence[Iteration],
    problem: StochasticProgram | None = None,
    second_stage: SecondStage | None = None,
    as_table: Callable[[Columns], Any] = from_arrays,
    **run: Any,
) -> Result:
    """Join a method's outcome and iterations with the fields that describe the `run`."""
    values = (outcome.values + 0.0).tolist()  # adding zero turns -0.0 into 0.0
    solution = dict(zip(outcome.names, values, strict=True)) if values else {}
    if problem and problem.naming.aliases:
        solution = NamedValues(solution)
        solution.aliases = problem.naming.aliases
    result = Result(
        status=outcome.status,
        reason=outcome.reason or None,
        method=outcome.method,
        iterations=int(outcome.iterations),
        subproblem_solves=int(outcome.solves),
        solution=solution,
        history=[history_row(iteration) for iteration in history],
        interval=list(outcome.interval) if outcome.interval else None,
        tables={name: as_table(columns) for name, columns in outcome.tables.items()},
        **outcome.sections,  # type: ignore[arg-type]
        **_bracket(outcome),
        **run,
    )
    first_stage = problem.plan_names if problem and problem.is_split else ()
    result._learn_stages(_Stages(first_stage, second_stage))
    return result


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
