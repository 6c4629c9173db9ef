"""The messages between a tree's coordinator and the workers that hold its nodes."""

import math
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

import numpy as np

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.cuts import Cuts


class Mode(Enum):
    """What a node is asked for. To one without integers, all but INNER mean its LP."""

    LP = auto()  # the plan and the Benders cut of its linear relaxation
    PLAN = auto()  # an integer plan, or a feasibility cut
    STRENGTHENED = auto()  # a strengthened Benders cut
    LAGRANGIAN = auto()  # an integer plan and a Lagrangian cut, or a feasibility cut
    INNER = auto()  # a plan whose cost-to-go is an inner approximation, and its value as an upper bound


class VisitStatus(IntEnum):
    """How a visit ended."""

    SOLVED = auto()
    BOXED = auto()  # a plan but no bound: it was found with the outgoing state held in a box
    INFEASIBLE = auto()
    INSIDE_HULL = auto()  # infeasible at a state that no cut can remove, since it lies between feasible ones
    UNBOUNDED = auto()
    SKIPPED = auto()


@dataclass(frozen=True)
class VisitOptions:
    """What the visits of one pass are to find."""

    mode: Mode = Mode.LP
    gap: float = 0.0  # that a MIP may leave, as a difference of costs
    effort: float = math.inf  # the work that a MIP may take, in multiples of the usual limit for its size
    plans: bool = True  # or only cuts
    detail: bool = False  # return all values and duals too
    stalls: int = 0  # passes that found no new cut with the gap open, by which steep cuts get a margin
    on_demand: bool = False  # a weaker cut will do, if it comes much sooner
    printed: bool = False  # every cut comes from a Lagrangian dual, which cutting planes solve to the end


@dataclass(frozen=True)
class Hull:
    """States at which a cost-to-go function is at most `values`. Each has a number among all its points.

    The `version` changes whenever anything else does.
    """

    states: Floats
    values: Floats
    numbers: Ints
    version: int


@dataclass(frozen=True)
class Request:
    """Visit the nodes `members` of a family, each from its row of `states`."""

    family: int
    members: Ints
    states: Floats
    options: VisitOptions
    radius: float  # of the box, where one is needed
    data: Floats | None = None  # in place of the members' own
    hull: Hull | None = None  # in place of the cuts, under Mode.INNER


@dataclass
class Visits:
    """What each visit found. ``value + slope @ (z - state)`` is a lower bound on the node's V(z).

    For an infeasible visit it is a feasibility cut instead, with its `conflict`. `cost` is that of the plan
    without the cost-to-go. Under Mode.INNER, `value` is an upper bound instead.
    """

    status: Ints
    value: Floats
    slope: Floats
    cost: Floats
    passed: Floats  # the outgoing state of each leaf, visit after visit
    conflict: np.ndarray
    values: np.ndarray  # an array for each visit, where detail was asked for
    duals: np.ndarray
    mixture: np.ndarray  # under Mode.INNER: the points of the hull whose mean is passed on, and their weights

    @classmethod
    def blank(cls, count: int, state_size: int, passed_shape: tuple[int, int]) -> "Visits":
        """Return visits that are yet to be made."""
        return cls(
            status=np.full(count, VisitStatus.SKIPPED.value),
            value=np.full(count, -np.inf),
            slope=np.zeros((count, state_size)),
            cost=np.zeros(count),
            passed=np.zeros(passed_shape),
            conflict=np.empty(count, dtype=object),
            values=np.empty(count, dtype=object),
            duals=np.empty(count, dtype=object),
            mixture=np.empty(count, dtype=object),
        )

    @property
    def has_plan(self) -> Bools:
        """Which visits found a plan."""
        return self.ended(VisitStatus.SOLVED) | self.ended(VisitStatus.BOXED)

    def ended(self, status: VisitStatus) -> Bools:
        """Say which visits ended in this way."""
        return self.status == int(status)

    def put(self, at: Ints, other: "Visits", leaves: Ints) -> None:
        """Take the visits of `other` as those numbered `at`, whose leaves are numbered `leaves`."""
        self.status[at] = other.status
        self.value[at] = other.value
        self.slope[at] = other.slope
        self.cost[at] = other.cost
        self.passed[leaves] = other.passed
        self.conflict[at] = other.conflict
        self.values[at] = other.values
        self.duals[at] = other.duals
        self.mixture[at] = other.mixture


@dataclass(frozen=True)
class CutModel:
    """A cost-to-go function as the nodes before it see it: each cut group's probability, and the cuts."""

    weights: Floats
    cuts: Cuts
    serial: Ints  # ascending


@dataclass(frozen=True)
class CutUpdate:
    """The `new` cuts of a cost-to-go function, and the serial numbers of all that it now has."""

    cost_to_go: int
    new: Cuts
    serial: Ints


def are_among(serial: Ints, ascending: Ints) -> Bools:
    """Say which serial numbers are among some others."""
    return ascending.searchsorted(serial, side="right") > ascending.searchsorted(serial)
