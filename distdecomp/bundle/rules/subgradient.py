"""The subgradient step, as a baseline."""

import math

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.base import Rule
from distdecomp.interfaces import Step, Trial
from distdecomp.work import Count

_STEPS_PER_BOUND = 20
_TINY = 1e-300  # keeps a divisor from zero


class Subgradient(Rule):
    """Step k goes from the last point to the projection of ``x - s / sqrt(k) * g / |g|`` onto the domain.

    See Sagastizábal, section 3.2. The lengths tend to zero and their sum diverges, so the best value tends
    to the optimum, slowly. The method has no stopping test of its own. We keep its cuts all the same, and
    take a bound from them now and then.
    """

    def __init__(self, master: Master) -> None:
        super().__init__(master)
        self._last_point: Floats = np.empty(0)
        self._subgradient: Floats = np.empty(0)
        self._steps = 0

    def start(self, x: Floats, value: float) -> None:
        """Begin the sequence of lengths."""
        super().start(x, value)
        self._last_point = x
        self._subgradient = self.master.model_slope(x)
        self._steps = 0

    def observe(self, trial: Trial) -> bool:
        """Go on from the trial point, whatever its cost. The centre only records the best one."""
        cuts = trial.cuts
        self._last_point = trial.step.x
        self._subgradient = self.master.domain.cost + (1.0 * ~cuts.is_feasibility) @ cuts.slope
        serious = trial.cost < self.centre_value
        if serious:
            self.centre = trial.step.x
            self.centre_value = trial.cost
        return serious

    def propose(self) -> Step:
        """Return the step against the last subgradient. It has no target, since it needs the true slope."""
        master = self.master
        self._steps += 1
        if self._steps % _STEPS_PER_BOUND == 0:
            master.minimise()
        length = self.step_norm / math.sqrt(self._steps)
        steepness = max(_TINY, float(np.linalg.norm(self._subgradient)))
        x = self._last_point - length * self._subgradient / steepness
        only_bounds = not (len(master.domain.row_lower) or len(master.store.feasibility_cuts))
        x = master.domain.clipped(x) if only_bounds else master.nearest(x)
        return Step(x, master.model_value(x), math.inf, Count.SUBGRADIENT_STEPS)
