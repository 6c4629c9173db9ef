"""The exact-penalty proximal bundle method (Delfino, Algorithm 2.1)."""

import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.quadratic import ProximalSolver, QuadraticStep
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Step, Trial
from distdecomp.methods.convex.constrained import ConstrainedRule
from distdecomp.methods.convex.oracle import ConvexOracle, Evaluation

_PENALTY_MARGIN = 2  # times the largest multiplier


class ExactPenalty(ConstrainedRule):
    """The proximal QP has the constraints' cuts as rows, and no penalty. The descent test is on

        f(x) + penalty * sum of max(0, c_i(x))

    whose minimisers solve the problem once the penalty is above every Lagrange multiplier. Such multipliers
    exist if some point meets the constraints strictly.

    Delfino only raises the penalty, to the QP's largest multiplier plus one. We keep it at twice that
    multiplier, which has no unit of its own, and let it halve at each step when the multipliers fall.
    """

    def __init__(self, master: Master, oracle: ConvexOracle, max_cuts: int | None = None) -> None:
        super().__init__(master, oracle, max_cuts)
        self._solver = ProximalSolver(master.domain, feasibility_multipliers=True)
        self.penalty = 0.0

    def start(self, x: Floats, value: float) -> None:
        """Begin with no penalty. The first QP gives one."""
        super().start(x, value)
        self.penalty = 0.0

    def _merit(self, evaluation: Evaluation) -> float:
        """Return the penalised cost."""
        return evaluation.cost + self.penalty * evaluation.violation

    def _next_penalty(self, largest_multiplier: float) -> float:
        """Return the penalty for the next descent test."""
        return max(self.penalty / 2, _PENALTY_MARGIN * largest_multiplier)

    def propose(self) -> Step:
        """Return the proximal step, or a projection."""
        return self._or_restoration(super().propose())

    def _proximal_point(self) -> QuadraticStep | None:
        """Solve the QP, and set the penalty. A constraint's multiplier is the sum over its cuts."""
        cuts = self._bundle.cuts
        found = self._solve_qp(self._bundle, 0.0)
        if found is None:
            return None
        constraint = np.unique(cuts.block[cuts.is_feasibility], return_inverse=True)[1]
        oracle = self._oracle
        of_each = (
            oracle.membership(cuts) @ (found.multiplier * oracle.factors(cuts)) / oracle.constraints.gains
        )
        self.penalty = self._next_penalty(of_each.max(initial=0))
        self.centre_value = self._merit(self._at_centre)
        if self._max_cuts:  # each constraint is compressed as a function of its own, as in Delfino's step 5
            function = cuts.group.copy()
            function[cuts.is_feasibility] = self._bundle.groups + constraint
            self._bundle.compress(found.multiplier, self._max_cuts, function)
        else:
            self.keep_active_cuts(found.multiplier)
        return found

    def _linearised_at_centre(self, cuts: Cuts) -> float:
        """Return what the newest cuts make of the centre's merit, for the constraints that were broken."""
        centre, latest = self._at_centre, self._oracle.latest
        errors = np.maximum(centre.values - latest.constraint_cuts.at(self.centre), 0)
        return super()._linearised_at_centre(cuts) + self.penalty * (
            centre.violation - errors[latest.values > 0].sum()
        )

    def observe(self, trial: Trial) -> bool:
        """Apply the descent test to the merit. A projection is serious if it lowers that at all."""
        latest, step = self._oracle.latest, trial.step  # the oracle was last asked at this step
        merit = self._merit(latest)
        if self._projections:
            serious = latest.is_exact and merit < self.centre_value
            if serious:
                self.centre, self.centre_value = step.x, merit
        else:
            step = replace(step, target=min(step.target, self.centre_value))
            serious = super().observe(Trial(step, merit if latest.is_exact else math.inf, merit, trial.cuts))
        if serious:
            self._at_centre = latest
        return serious
