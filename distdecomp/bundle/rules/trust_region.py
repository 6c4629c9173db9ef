"""The trust-region step."""

import math

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.base import Rule
from distdecomp.interfaces import Step
from distdecomp.work import Count

_AT_BOUNDARY = 0.99  # of the radius
_WIDENING = 4  # of a box that is too small to promise the gap
# The rest are those of Linderoth and Wright's Procedure Reduce-Delta, whose rho is our -ratio.
_GOOD_RATIO = 0.5
_BAD_RATIO, _BAD_STEPS = -1, 3
_VERY_BAD_RATIO = -3
_MOST_SHRINKING = 4


class TrustRegion(Rule):
    """The next point is ``argmin model(x)`` with ``max|x - centre| <= radius`` (Linderoth and Wright, 2003).

    The radius doubles after a good step to the boundary, and shrinks after steps that raise the cost. A
    minimum within a box is no bound, so the bound comes from the LP without the box.

    Unlike theirs, the radius has no upper limit, the ratio is not weighted by it, and a box that promises
    less than the gap is widened.
    """

    DESCENT = 1e-2

    def __init__(self, master: Master, first_radius: float | None = None) -> None:
        super().__init__(master)
        self._first_radius = first_radius
        self.radius = math.nan
        self._bad_steps = 0

    def start(self, x: Floats, value: float) -> None:
        """Begin with the box whose corners are a first step away."""
        super().start(x, value)
        self.radius = self._first_radius or self.step_norm / math.sqrt(max(1, len(x)))
        self._bad_steps = 0

    def propose(self) -> Step:
        """Return the minimum in the box. Where the box hardly binds, the bound is worth an LP."""
        master = self.master
        step = self._minimum_in_box()
        at_boundary = self._reaches_boundary(step)
        if not at_boundary or self.decrease_at(step) <= master.tolerance / 2:
            master.minimise()
            if at_boundary and not master.closed:
                self.radius *= _WIDENING
                return self._minimum_in_box()
        return step

    def adapt(self, step: Step, ratio: float, serious: bool) -> None:
        """Change the radius."""
        if serious:
            self._bad_steps = 0
            if ratio >= _GOOD_RATIO and self._reaches_boundary(step):
                self.radius *= 2
        elif -math.inf < ratio < 0:
            self._bad_steps += 1
            if ratio < _VERY_BAD_RATIO or (ratio < _BAD_RATIO and self._bad_steps >= _BAD_STEPS):
                self.radius /= min(-ratio, _MOST_SHRINKING)
                self._bad_steps = 0

    def _minimum_in_box(self) -> Step:
        """Return the step to the model's minimum within the present radius."""
        return self.step_to(self.master.minimise_in_box(self.centre, self.radius), Count.TRUST_REGION_STEPS)

    def _reaches_boundary(self, step: Step) -> bool:
        """Say whether the box binds at a step."""
        return bool(np.abs(step.x - self.centre).max(initial=0) >= _AT_BOUNDARY * self.radius)
