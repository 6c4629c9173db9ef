"""The doubly stabilised step."""

import math

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle import quadratic
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.proximal import Proximal
from distdecomp.interfaces import Step
from distdecomp.work import Count

# The depth of the level below the centre's value:
_FIRST_DEPTH = 1e-2  # of the first predicted decrease, so that the first steps are proximal
_MOST_DEPTH = 10  # times the predicted decrease
_LEAST_DEPTH = 0.1  # of the tolerance
_MOST_GROWTH = 10  # of t, after a level step


class DoublyStabilized(Proximal):
    """The proximal step, with the further constraint ``model(x) <= level`` (de Oliveira and Solodov, 2016).

    Its solution is the proximal point if that reaches the level. Otherwise the constraint binds, and it is
    the projection of the centre onto the level set.

    They solve one QP, and raise the bound when it is infeasible. We solve the two in turn, and keep the
    level above the bound of the LP, so that the level set is not empty. Its depth starts small and seldom
    grows, so the level binds only where t has become too small, and most steps are proximal.
    """

    def __init__(self, master: Master) -> None:
        super().__init__(master)
        self.depth = math.nan  # of the level, below the centre's value
        self._level_binds = False

    def start(self, x: Floats, value: float) -> None:
        """Begin with a shallow level."""
        super().start(x, value)
        self.depth = _FIRST_DEPTH * self.predicted_decrease
        self._level_binds = False

    def propose(self) -> Step:
        """Return the proximal step if it reaches the level, and else the projection."""
        master = self.master
        step = super().propose()
        self._level_binds = False
        self.depth = min(self.depth, _MOST_DEPTH * self.predicted_decrease)
        if self._suffices(step):
            return step
        master.minimise()
        half_the_gap = (self.centre_value - master.bound) / 2
        self.depth = max(min(self.depth, half_the_gap), _LEAST_DEPTH * master.tolerance)
        if self._suffices(step):
            return step
        length = max(self.distance_to(step.x), math.sqrt(self.t * self.depth))
        level = self.centre_value - self.depth
        found = quadratic.project_on_level(master.domain, master.store, self.centre, level, length)
        if found is None:
            return step
        self.keep_active_cuts(found.multiplier)
        self._level_binds = True
        return self.step_to(found.x, Count.LEVEL_STEPS)

    def _suffices(self, step: Step) -> bool:
        """Say whether a proximal step reaches the level, or no longer needs to."""
        return self.master.closed or self.decrease_at(step) >= self.depth

    def adapt(self, step: Step, ratio: float, serious: bool) -> None:
        """After a serious level step, adapt the t that would make it. After a null one, raise the level."""
        if not self._level_binds:
            super().adapt(step, ratio, serious)
        elif serious:
            matching_t = float(np.sum((step.x - self.centre) ** 2)) / self.depth
            self.t = max(self.t, min(_MOST_GROWTH * self.t, matching_t))
            super().adapt(step, ratio, serious)
        else:
            self.depth /= 2
