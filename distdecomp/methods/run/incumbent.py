"""The best plan and the best bound so far."""

import math

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.contradictions import reconciled
from distdecomp.records import relative_gap

_FINEST_GAP = 1e-9  # relative: a method steers by this if less is asked for, since rounding hides the rest


class Incumbent:
    """A feasible plan, its cost, and a proven lower bound. `gap` is the relative gap that is asked for.

    A bound above the plan's cost raises `Contradiction`. `room` is what rounding adds to any such difference.
    """

    def __init__(self, gap: float, room: float = 0.0) -> None:
        self.gap = gap
        self.room = room
        self._plan_room = 0.0
        self._objective = math.inf
        self._bound = -math.inf
        self._plan: Floats = np.empty(0)

    @property
    def objective(self) -> float:
        """The cost of the plan: infinite while there is none."""
        return self._objective

    @property
    def bound(self) -> float:
        """The highest proven bound."""
        return self._bound

    @property
    def plan(self) -> Floats:
        """The values of the first stage."""
        return self._plan

    @property
    def has_plan(self) -> bool:
        """Whether a feasible plan is known."""
        return self._objective < math.inf

    @property
    def closed(self) -> bool:
        """Whether the plan is proven to be within the gap of the optimum."""
        return relative_gap(self._objective, self._bound) <= self.gap

    def tolerance_at(self, cost: float) -> float:
        """Return the gap as a difference of costs, for an objective of about this size."""
        return max(self.gap, _FINEST_GAP) * max(1.0, abs(cost))

    def tolerance(self, magnitude: float) -> float:
        """Return `tolerance_at` the plan's cost, or at the guess `magnitude` while there is no plan."""
        return self.tolerance_at(self._objective if self.has_plan else magnitude)

    def offer(self, cost: float, plan: Floats | None, room: float = 0.0) -> None:
        """Keep a feasible plan if it is the best so far. Tolerated violations may have saved it `room`."""
        if plan is not None and cost < self._objective:
            self.substitute(cost, plan, room)

    def substitute(self, cost: float, plan: Floats, room: float = 0.0) -> None:
        """Keep a feasible plan, even in place of a better one."""
        self._objective = cost
        self._plan = plan
        self._plan_room = room
        self._bound = reconciled(self._bound, cost, self.room + room)

    def raise_bound(self, bound: float) -> None:
        """Keep a proven bound if it is the highest so far."""
        self._bound = reconciled(max(self._bound, bound), self._objective, self.room + self._plan_room)

    def drop_bound(self) -> None:
        """Forget the bound, which is suspect."""
        self._bound = -math.inf


class RelaxedIncumbent(Incumbent):
    """That of a relaxation. Its bounds hold for the `original` problem too, and its plans do not."""

    def __init__(self, original: Incumbent) -> None:
        super().__init__(original.gap, original.room)
        self._original = original

    def raise_bound(self, bound: float) -> None:
        """Keep a proven bound, for both problems."""
        super().raise_bound(bound)
        self._original.raise_bound(bound)
