"""What the two step rules for convex constraints share: a master, and the way back to feasibility."""

import math

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.proximal import Proximal
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Step
from distdecomp.methods.convex.oracle import ConvexOracle, Evaluation
from distdecomp.problems.model import Model
from distdecomp.work import Count

_BELOW_BOUND = 1e-5  # of a cost's terms: how far the tolerance on constraints may put it below a true bound
DIVERGENCE = 1e12  # a point this many times the first ones, with no bound yet, ends the search
_FAR_PLAN = 1e9  # a best point this large is then taken to show that there is no optimum
MOST_PROJECTIONS = 12  # in a row
_SETTLED = 3  # tolerances: steps that promise less have settled
_LEAST_STEPS_BETWEEN, _MOST_STEPS_BETWEEN = 3, 25  # runs of projections


class Diverged(Exception):
    """The points have run off. A function has no ray to check, so a far feasible plan is the evidence."""

    def __init__(self, has_far_plan: bool) -> None:
        super().__init__(has_far_plan)
        self.has_far_plan = has_far_plan


def room_of(domain: Model, x: Floats, cost: float) -> float:
    """Return what a point may save by breaking constraints within their tolerance."""
    return _BELOW_BOUND * float(np.abs(domain.cost) @ np.abs(x) + abs(cost - domain.offset))


class TolerantMaster(Master):
    """The best point may break a constraint by its tolerance, and so lie a little below a true bound."""

    @property
    def room(self) -> float:
        """That of rounding, and that of the best point."""
        best = self.best_point
        return super().room + (0.0 if best is None else room_of(self.domain, best, self.best_value))

    def divergence(self) -> Diverged:
        """Return what to raise when the points have run off."""
        return Diverged(self.best_point is not None and bool(np.abs(self.best_point).max() >= _FAR_PLAN))

    def polish(self, oracle: ConvexOracle) -> None:
        """Try the model's own minimum, which is the exact optimum where the functions are polyhedral."""
        if (x := self.minimise()) is not None:
            self.learn(x, oracle(x, self.best_value - self.linear_cost(x), 0.0)).count_as_work()


class ConstrainedRule(Proximal):
    """A proximal rule whose centres need not be feasible. `centre_value` is that of its own merit function.

    Both papers' iterates approach the feasible set from outside, and may never reach it. We must return a
    feasible plan. So once the steps gain little, we project onto the constraints' cuts, again and again.
    """

    ESTIMATE_SHARE = 0.0

    def __init__(self, master: Master, oracle: ConvexOracle, max_cuts: int | None = None) -> None:
        super().__init__(master, max_cuts)
        self._oracle = oracle
        self._at_centre: Evaluation  # from the start on
        self._projections = 0  # in the present run of them
        self._last_projected = -1  # the number of that step

    def start(self, x: Floats, value: float) -> None:
        """Take the first centre, with its constraints' values."""
        super().start(x, value)
        self._at_centre = self._oracle.latest
        self._last_projected = -1

    @property
    def has_feasible_centre(self) -> bool:
        """Whether the centre meets the constraints."""
        return self._at_centre.feasible

    def return_to_best(self) -> None:
        """Stay: the centre's cost is never an estimate."""

    def _feasibility_cuts_of_recourse(self) -> Cuts:
        """Return the feasibility cuts that come from no convex constraint."""
        feasibility = self.master.store.feasibility_cuts
        return feasibility[~np.isin(feasibility.block, self._oracle.blocks)]

    def _or_restoration(self, step: Step) -> Step:
        """Return a step, or a projection in its place."""
        master, latest = self.master, self._oracle.latest
        if 0 < self._projections < MOST_PROJECTIONS and not latest.feasible:
            origin = latest.x
        else:
            self._projections = 0
            if not self._restoration_is_due(step):
                return step
            origin = self.centre
        self._projections += 1
        self._last_projected = self._steps
        x = master.nearest(origin)
        return Step(x, master.model_value(x), math.inf, Count.RESTORATION_STEPS)

    def _restoration_is_due(self, step: Step) -> bool:
        """Say whether the centre is infeasible, promises a better plan, and has nearly stopped moving."""
        master, centre = self.master, self._at_centre
        promising = not centre.feasible and master.best_value > centre.cost + master.tolerance / 2
        rested = self._steps > self._last_projected + _LEAST_STEPS_BETWEEN
        settled = self.decrease_at(step) <= _SETTLED * master.tolerance and rested
        return promising and not master.closed and (settled or self._steps % _MOST_STEPS_BETWEEN == 0)
