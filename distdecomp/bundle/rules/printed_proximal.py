"""Algorithm 1 of Moraes, Bruno and de Oliveira as printed, or one part of it. Their tau is our t."""

import math

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.quadratic import ProximalSolver
from distdecomp.bundle.rules.poor_mans import PoorMans
from distdecomp.interfaces import Step
from distdecomp.work import Count

KAPPA = 0.1  # of the descent test (14). The paper gives no value
TOLERANCE = 1e-3  # of the stopping test, times the square root of the number of variables (section 4.3)
_MOST_GROWTH = 10  # of t, in one step
_LARGEST_T = 1e8  # times the first. The paper needs no such limit, which keeps the QP within floating point
_FINEST_DECREASE = 1e-3  # of the tolerance: the QP's unit of cost follows the steps down to here


class PrintedProximal(PoorMans):
    """The proximal rule with the paper's `step_size` rule, its `stopping_test`, or both.

    The method may see scaled variables. `units` turns them into the user's, in which the test is made.
    """

    def __init__(
        self, master: Master, max_cuts: int | None, units: Floats, *, step_size: bool, stopping_test: bool
    ) -> None:
        super().__init__(master, max_cuts)
        self._units = units
        self._has_step_size = step_size
        self._has_stopping_test = stopping_test
        self._first_t = math.nan
        if step_size and stopping_test:
            self.DESCENT = KAPPA
        if stopping_test:  # it reads the aggregate subgradient off the step, which must then be accurate
            self._solver = ProximalSolver(master.domain, feasibility_multipliers=True)

    def start(self, x: Floats, value: float) -> None:
        """Take the first centre and t, as the proximal rule does."""
        super().start(x, value)
        self._first_t = self.t

    def propose(self) -> Step:
        """Return the proximal step. Under the paper's test, no bound is sought before that holds."""
        if not self._has_stopping_test:
            return super().propose()
        if (found := self._proximal_point()) is None:
            return self.cutting_plane_step()
        step = self.step_to(found.x, Count.PROXIMAL_STEPS)
        self._follow(step, _FINEST_DECREASE * self.master.tolerance)
        if self.passes_test(step):
            self.finish()
        return step

    def passes_test(self, step: Step) -> bool:
        """Lines 7 to 10: the aggregate subgradient g, and ``phi = v - g @ x``, are both small.

        Then ``f(y) >= f(centre) - phi + g @ y`` for all y. That is no bound unless g is zero.
        """
        aggregate = (self.centre - step.x) / self.t
        phi = self.decrease_at(step) - float(aggregate @ step.x)
        tolerance = TOLERANCE * math.sqrt(len(step.x))
        return phi <= tolerance and float(np.linalg.norm(aggregate / self._units)) <= tolerance

    def adapt(self, step: Step, ratio: float, serious: bool) -> None:
        """Lines 14 to 20, from ``2 t (1 + ratio)``. So t more than doubles at every serious step.

        It shrinks only after a step that raised the cost by over half of the decrease that was predicted.
        The least t, which the paper leaves free, is the first.
        """
        if not self._has_step_size:
            super().adapt(step, ratio, serious)
        elif serious:
            self.t = min(2 * self.t * (1 + max(ratio, 0)), _MOST_GROWTH * self.t, _LARGEST_T * self._first_t)
        elif ratio > -math.inf:  # the paper has no infeasible points, whose cost says nothing of t
            shrinking = min(1.0, max(2 * (1 + ratio), self._first_t / self.t))
            self.t *= shrinking
            # The scale of the next QP must follow at once, since t may fall by many powers of ten.
            self.step_norm *= shrinking
            self.predicted_decrease *= shrinking
