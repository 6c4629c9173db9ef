"""The messages between a tree's coordinator and the workers that hold its nodes."""

from dataclasses import dataclass, fields

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.cuts import Cuts

# How a visit ended. BOXED has a plan but no bound: it was found with the outgoing state held in a box.
# INSIDE is infeasible at a state that no cut can remove, since it lies between feasible ones.
SOLVED, BOXED, INFEASIBLE, UNBOUNDED, SKIPPED, INSIDE = range(6)


@dataclass(frozen=True)
class Request:
    """Visit the nodes `members` of a family, each from its row of `states`."""

    family: int
    members: Ints
    states: Floats
    radius: float = 1.0  # of the box, where one is needed
    detail: bool = False  # return all values and duals too
    plans: bool = True  # or only cuts
    on_demand: bool = False  # a weaker cut will do, if it comes much sooner
    mode: str = "lp"  # or, with integers, "plan", "strengthened" or "lagrangian"
    gap: float = 0.0  # that a MIP may leave, as a difference of costs
    data: Floats | None = None  # in place of the members' own


@dataclass
class Visits:
    """What each visit found. `value + slope @ (z - state)` is a lower bound on the node and its futures.

    For an infeasible visit it is a feasibility cut instead. `cost` is that of the plan in this level alone.
    """

    status: Ints
    value: Floats
    slope: Floats
    cost: Floats
    passed: Floats  # the outgoing state of each leaf, visit after visit
    fault: np.ndarray
    values: np.ndarray  # arrays, where they were asked for
    duals: np.ndarray
    solves: Ints

    @classmethod
    def blank(cls, count: int, state: int, passed: tuple[int, int]) -> "Visits":
        numbers = (np.full(count, -np.inf), np.zeros((count, state)), np.zeros(count), np.zeros(passed))
        return cls(
            np.full(count, SKIPPED),
            *numbers,
            np.full(count, None),
            np.full(count, None),
            np.full(count, None),
            np.zeros(count, dtype=np.int64),
        )

    def put(self, at: Ints, other: "Visits", leaves: Ints) -> None:
        """Take the visits of `other` as those numbered `at`, whose leaves are numbered `leaves`."""
        for entry in fields(self):
            getattr(self, entry.name)[leaves if entry.name == "passed" else at] = getattr(other, entry.name)


@dataclass(frozen=True)
class Ahead:
    """A future as its parents see it: the probability of each cut group, and its cuts by serial number."""

    weights: Floats
    cuts: Cuts
    serial: Ints
