"""What a method tells the driver: events while it runs, and an outcome at the end."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distdecomp.arrays import Floats


def relative_gap(objective: float | None, bound: float | None) -> float:
    """Return |objective - bound| / max(1, |objective|), or infinity while either is unknown."""
    if objective is None or bound is None or not (math.isfinite(objective) and math.isfinite(bound)):
        return math.inf
    return abs(objective - bound) / max(1.0, abs(objective))


def in_user_sense(cost: float, sign: float) -> float | None:
    """Return a minimised cost times the `sign` of the user's objective, or None if it is not finite."""
    return float(sign * cost) + 0.0 if math.isfinite(cost) else None  # adding zero turns -0.0 into 0.0


@dataclass(frozen=True)
class Iteration:
    """The state after one iteration, in the user's sense. Counts and times are running totals."""

    iteration: int
    bound: float | None
    objective: float | None
    solves: int
    seconds: float
    master_seconds: float = 0.0
    serious: bool = False


@dataclass(frozen=True)
class Progress:
    """How far a long pass over the blocks has come."""

    done: int
    total: int


@dataclass(frozen=True)
class Note:
    """A line for the log. Warnings also go into the result."""

    text: str
    warning: bool = False


@dataclass(frozen=True)
class Snapshot:
    """All that a method needs to go on, with any engine. Costs are as minimised."""

    method: str
    objective: float
    bound: float
    values: Floats
    iterations: int
    solves: int
    arrays: Mapping[str, np.ndarray]
    last: bool = False  # the method has ended
    work: Mapping[str, int] = field(default_factory=dict)  # the counts by kind, other than solves


Columns = dict[str, np.ndarray]
Event = Iteration | Progress | Note | Snapshot


@dataclass(frozen=True)
class Outcome:
    """How a method ended. `values` is the solution that costs `objective`; both may be missing.

    `reason` explains a status that needs it, such as the scenario and rows of an infeasible model.
    """

    status: str
    method: str
    objective: float | None = None
    bound: float | None = None
    names: Sequence[str] = ()
    values: Floats = field(default_factory=lambda: np.empty(0))
    iterations: int = 0
    solves: int = 0
    reason: str = ""
    interval: tuple[float, float] | None = None  # 95% confidence, where the objective is an estimate
    tables: Mapping[str, Columns] = field(default_factory=dict)
    policy: Snapshot | None = None
    sections: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # of result.json
    files: Mapping[str, bytes] = field(default_factory=dict)
