"""Proximal steps on the improvement function (Sagastizábal and Solodov, Algorithm 3.1)."""

import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.quadratic import ProximalSolver
from distdecomp.bundle.rules.base import Rule
from distdecomp.bundle.rules.proximal import QP_ACCURACY
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Step, Trial
from distdecomp.methods.convex.constrained import ConstrainedRule
from distdecomp.methods.convex.oracle import ConvexOracle, Evaluation
from distdecomp.work import Count

_LEAST_DECREASE = 0.1  # of the tolerance. A step that promises less is done, and the bound needs cuts
_ACTIVE_MULTIPLIER = 1e-3  # a cut with a larger one is not idle
_CUT_PATIENCE = 10  # steps for which a cut may be idle
_KEPT_CUTS, _KEPT_CUTS_PER_VARIABLE = 50, 4
_CONSTRAINT_DOMINATES = 0.4  # its share of the multipliers, above which its weight doubles
_LAST_WEIGHT_CHANGE = 1000  # steps; after that the function is fixed, as the proof of convergence needs


class _SplitBundle:
    """Cuts of the improvement function that keep their parts from f and from c apart.

    A cut is a convex combination of linearisations of f and of c. Its row in `store` holds the slope from f,
    the slope from c, f's share of the weights, and the constant from c. Its constant is that from f. All of
    these are linear in the weights, so the store can aggregate them, and they stay exact when the centre
    moves. That does the work of the paper's updates (13) and (14).
    """

    _F_SHARE, _C_CONSTANT = -2, -1  # columns

    def __init__(self, size: int) -> None:
        self._size = size
        self.store = CutStore(2 * size + 2, 1)

    def add_objective(self, slope: Floats, constant: float) -> None:
        """Add a linearisation of f."""
        row = np.concatenate([slope, np.zeros(self._size), [1, 0]])
        self.store.extend(Cuts.optimality(row[None], np.array([constant])))

    def add_constraint(self, slope: Floats, constant: float) -> None:
        """Add a linearisation of c."""
        row = np.concatenate([np.zeros(self._size), slope, [0, constant]])
        self.store.extend(Cuts.optimality(row[None], np.zeros(1)))

    def cuts(self, centre_cost: float, weight: float) -> Cuts:
        """Return the cuts of ``max(f - centre_cost, weight * c)``."""
        rows, size = self.store.cuts.slope, self._size
        slope = rows[:, :size] + weight * rows[:, size : 2 * size]
        share_and_constant = rows[:, [self._F_SHARE, self._C_CONSTANT]]
        constant = self.store.cuts.constant + share_and_constant @ [-centre_cost, weight]
        return Cuts.optimality(slope, constant)

    def constraint_share(self, multiplier: Floats) -> float:
        """Return how much of a step's multipliers fell on c."""
        return 1 - float(multiplier @ self.store.cuts.slope[:, self._F_SHARE])


class Improvement(ConstrainedRule):
    """Proximal steps on the improvement function at the centre,

        h(x) = max(f(x) - f(centre), weight * c(x)),   c = max of the c_i

    If some point meets the constraints strictly, the centre is optimal exactly when it minimises its own h.
    No penalty and no feasible start are needed.

    The paper's weight is one. Ours begins where the two slopes are alike, and doubles while the constraint
    takes most of a step, which would make progress slow. The predicted decrease is that of the model alone,
    without the proximal term of their delta. The bound comes from the master's LP over all the cuts.
    """

    def __init__(self, master: Master, oracle: ConvexOracle, max_cuts: int | None = None) -> None:
        super().__init__(master, oracle, max_cuts)
        # The linear cost is part of f, and so of h.
        costless = replace(master.domain, cost=np.zeros_like(master.domain.cost), offset=0.0)
        self._solver = ProximalSolver(costless)
        self._split = _SplitBundle(len(master.domain.cost))
        self.weight = 1.0
        self._constraint_share = 0.0

    def start(self, x: Floats, value: float) -> None:
        """Choose the first weight, and take the first cuts."""
        super().start(x, value)
        steepest = float(np.linalg.norm(self._at_centre.constraint_cuts.slope, axis=1).max(initial=0))
        self.weight = self.predicted_decrease / self.step_norm / (steepest or 1.0)
        self._remember(self._at_centre)
        self.centre_value = self._improvement(self._at_centre)

    def _improvement(self, evaluation: Evaluation) -> float:
        """Return h at a point that was evaluated."""
        return max(
            evaluation.cost - self._at_centre.cost, self.weight * evaluation.values.max(initial=-np.inf)
        )

    def _remember(self, evaluation: Evaluation) -> None:
        """Keep the cuts of f and c. A compressed bundle takes only the one that gives h, as in their (11)."""
        takes_f, takes_c = evaluation.is_exact, len(evaluation.values) > 0
        if self._max_cuts and takes_f and takes_c:
            takes_c = evaluation.cost - self._at_centre.cost < self._improvement(evaluation)
            takes_f = not takes_c
        if takes_f:
            of_f = evaluation.cost_cut(self.master.domain)
            self._split.add_objective(of_f.slope[0], of_f.constant[0])
        if takes_c:
            of_c = evaluation.largest_constraint_cut
            self._split.add_constraint(of_c.slope[0], of_c.constant[0])

    def _model(self) -> CutStore:
        """Return the model of h. The recourse's feasibility cuts are not part of c, and stay as rows."""
        of_h = self._split.cuts(self._at_centre.cost, self.weight)
        return CutStore.of(of_h + self._feasibility_cuts_of_recourse(), 1)

    def step_to(self, x: Floats, kind: Count) -> Step:
        """Return the step to x. The oracle gets no target, since a target for h is none for f."""
        return Step(x, min(self.centre_value, float(self._model().values(x)[0])), math.inf, kind)

    def propose(self) -> Step:
        """Return the proximal step on h, or a projection."""
        master = self.master
        self._steps += 1
        lowest = master.minimise()
        found = (
            None
            if self._cutting_plane_is_due
            else self._solve_qp(self._model(), QP_ACCURACY * master.tolerance)
        )
        if found is None:
            return self._or_restoration(self.cutting_plane_step())
        step = self.step_to(found.x, Count.PROXIMAL_STEPS)
        self._manage_bundle(found.multiplier[: len(self._split.store.cuts)])
        self._follow(step, _LEAST_DECREASE * master.tolerance)
        if self.decrease_at(step) <= _LEAST_DECREASE * master.tolerance:
            step = (
                self.cutting_plane_step()
                if lowest is None
                else self.step_to(lowest, Count.CUTTING_PLANE_STEPS)
            )
        return self._or_restoration(step)

    def _manage_bundle(self, multiplier: Floats) -> None:
        """Note the constraint's share, and compress or drop cuts by their multipliers (their step 4)."""
        store = self._split.store
        self._constraint_share = self._split.constraint_share(multiplier)
        store.mark_active(multiplier > _ACTIVE_MULTIPLIER)
        if self._max_cuts:
            store.compress(multiplier, self._max_cuts)
        store.age(_CUT_PATIENCE, _KEPT_CUTS + _KEPT_CUTS_PER_VARIABLE * len(self.centre))

    def observe(self, trial: Trial) -> bool:
        """Apply the descent test to h. A serious step changes h, since it moves the centre."""
        latest, step = self._oracle.latest, trial.step  # the oracle was last asked at this step
        improvement = self._improvement(latest)
        self._remember(latest)
        newest = self._split.cuts(self._at_centre.cost, self.weight).at(self.centre)[-2:]
        self._linearisation_error = self.centre_value - newest.max()
        if self._projections:
            serious = latest.is_exact and improvement < self.centre_value
        else:
            step = replace(step, target=self.centre_value - self.DESCENT * self.decrease_at(step))
            cost = improvement if latest.is_exact else math.inf
            # The plain descent test. `Proximal.observe` would also keep cuts and errors of f, not of h.
            serious = Rule.observe(self, Trial(step, cost, improvement, trial.cuts))
        if serious:
            self.centre, self._at_centre = step.x, latest
            if self._constraint_share > _CONSTRAINT_DOMINATES and self._steps < _LAST_WEIGHT_CHANGE:
                self.weight *= 2
            self.centre_value = self._improvement(latest)
        return serious
