"""Algorithm 2.1 of Delfino as printed. Its tau is our t, and its rho the `penalty`."""

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.rules.poor_mans import PoorMans
from distdecomp.interfaces import Step
from distdecomp.methods.convex.exact_penalty import ExactPenalty
from distdecomp.work import Count

FIRST_PENALTY = 1.0
_VIOLATION = 1e-5  # epsilon_0 of the stopping test, in the constraints' own scales


class PrintedPenalty(ExactPenalty, PoorMans):
    """The penalty only rises, no step is a projection, and the thesis's own test ends the run.

    The thesis leaves kappa, t and the tolerances free. Here t is Kiwiel's, and the tolerances follow the gap.
    A compressed bundle keeps the cuts with the largest multipliers, which need not include the centre's.
    """

    DESCENT = 0.1

    def start(self, x: Floats, value: float) -> None:
        """Step 0."""
        super().start(x, value)
        self.penalty = FIRST_PENALTY

    def _next_penalty(self, largest_multiplier: float) -> float:
        """Step 1: a penalty that is not above every multiplier becomes the largest one plus one."""
        return largest_multiplier + 1 if self.penalty <= largest_multiplier else self.penalty

    def propose(self) -> Step:
        """Steps 1 and 2: solve the QP, and make the stopping test."""
        if (found := self._proximal_point()) is None:
            return self.cutting_plane_step()
        step = self.step_to(found.x, Count.PROXIMAL_STEPS)
        self._follow(step, self.master.tolerance)
        if self.passes_test(step):
            self.finish()
        return step

    def passes_test(self, step: Step) -> bool:
        """Say whether the centre's violation, the aggregate error e and the direction d are all small.

        The penalised cost at any y is at least the centre's, less e, plus ``d @ (y - centre)``. So the two
        tolerances share the gap for all y that are no further from the centre than the origin is.
        """
        direction = float(np.linalg.norm(self.centre - step.x)) / self.t
        error = self.decrease_at(step) - self.t * direction**2
        half_tolerance = self.master.tolerance / 2
        radius = 1 + float(np.linalg.norm(self.centre))  # of the ball of those y
        is_feasible = self._at_centre.scaled_values.max(initial=0) <= _VIOLATION
        return bool(is_feasible and error <= half_tolerance and direction <= half_tolerance / radius)
