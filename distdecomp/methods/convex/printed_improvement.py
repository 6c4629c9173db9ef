"""Algorithm 3.1 of Sagastizábal and Solodov as printed. Their mu is our 1 / t."""

import math
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Bools, Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.quadratic import ProximalSolver
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Step, Trial
from distdecomp.methods.convex.constrained import ConstrainedRule
from distdecomp.methods.convex.oracle import ConvexOracle, Evaluation
from distdecomp.work import Count

M = 0.1  # of the descent test. The paper gives no value for this, or for the size of the bundle
_BUNDLE_SIZE = 100


class ImprovementBundle:
    """The bundle (10), with each pair of an error and a subgradient kept as the affine function that it is.

    So the update (13) is not needed. Oracle elements come first, and aggregate ones last.
    """

    def __init__(self, size: int) -> None:
        self._of_f = self._of_c = self._aggregates = Cuts.none(size)
        self._f = self._c = np.empty(0)  # at the points where the linearisations were made

    def __len__(self) -> int:
        return len(self._f) + len(self._aggregates)

    def add(self, f: float, of_f: Cuts, c: float, of_c: Cuts) -> None:
        """Append an oracle element: the values of f and c, and a linearisation of each."""
        self._f, self._c = np.append(self._f, f), np.append(self._c, c)
        self._of_f += of_f
        self._of_c += of_c

    def cuts(self, centre_cost: float) -> Cuts:
        """Return the model (12) of h. By (11), an element counts with the function that was the larger."""
        of_f, of_c, takes_f = self._of_f, self._of_c, self._f - centre_cost >= self._c
        slope = np.where(takes_f[:, None], of_f.slope, of_c.slope)
        constant = np.where(takes_f, of_f.constant - centre_cost, of_c.constant)
        return Cuts.optimality(slope, constant) + self._aggregates

    def newest(self, centre_cost: float) -> Cuts:
        """Return the cut of the last oracle element."""
        return self.cuts(centre_cost)[np.array([len(self._f) - 1])]

    def compress(self, multiplier: Floats, centre_cost: float, most: int) -> None:
        """Step 4: if the bundle is full, put the aggregate in place of the two elements that count least."""
        if len(self) < most:
            return
        weight = np.maximum(multiplier, 0) / np.maximum(multiplier, 0).sum()
        into_one = np.zeros(len(self), dtype=np.int64)
        aggregate = self.cuts(centre_cost).weighted_sums(weight, into_one, into_one[:1])
        kept = np.ones(len(self), dtype=bool)
        kept[np.argsort(weight, kind="stable")[: len(self) - most + 2]] = False
        self._keep(*np.split(kept, [len(self._f)]))
        self._aggregates += aggregate
        work.count(Count.AGGREGATE_CUTS)

    def _keep(self, of_oracle: Bools, of_aggregates: Bools) -> None:
        """Delete the other elements."""
        self._f, self._c = self._f[of_oracle], self._c[of_oracle]
        self._of_f, self._of_c = self._of_f[of_oracle], self._of_c[of_oracle]
        self._aggregates = self._aggregates[of_aggregates]

    def move_centre(self, rise: float) -> None:
        """Update (14): h falls by at most the rise in the centre's cost, so the aggregates fall by that."""
        self._aggregates = replace(self._aggregates, constant=self._aggregates.constant - max(rise, 0.0))


class PrintedImprovement(ConstrainedRule):
    """Proximal steps on ``h(x) = max(f(x) - f(centre), c(x))``, until their delta is within the tolerance.

    The constraint has no weight, so a serious step gains about 1 / (1 + its multiplier) of what is left to
    gain. The test on delta is looser than the gap by the same factor.
    """

    def __init__(self, master: Master, oracle: ConvexOracle, max_cuts: int | None = None) -> None:
        super().__init__(master, oracle)
        costless = replace(master.domain, cost=np.zeros_like(master.domain.cost), offset=0.0)
        self._solver = ProximalSolver(costless, feasibility_multipliers=True)
        self._most = max_cuts or _BUNDLE_SIZE
        self.bundle = ImprovementBundle(len(master.domain.cost))

    def start(self, x: Floats, value: float) -> None:
        """Step 0. At its own centre, h is the positive part of c."""
        super().start(x, value)
        self.bundle = ImprovementBundle(len(x))
        self._remember(self._at_centre)
        self.centre_value = self._improvement(self._at_centre)

    def _improvement(self, evaluation: Evaluation) -> float:
        """Return h at a point that was evaluated."""
        return max(evaluation.cost - self._at_centre.cost, evaluation.values.max(initial=-np.inf))

    def _remember(self, evaluation: Evaluation) -> None:
        """Add an oracle element. Where there is no constraint, c is -inf and never counts."""
        values = evaluation.values
        of_f = evaluation.cost_cut(self.master.domain)
        of_c = evaluation.largest_constraint_cut if len(values) else of_f
        self.bundle.add(evaluation.cost, of_f, values.max(initial=-np.inf), of_c)

    def _model(self) -> CutStore:
        """Return the model of h. The recourse's feasibility cuts, which the paper has none of, are rows."""
        return CutStore.of(self.bundle.cuts(self._at_centre.cost) + self._feasibility_cuts_of_recourse(), 1)

    def step_to(self, x: Floats, kind: Count) -> Step:
        """Return the step to x. The oracle gets no target, since a target for h is none for f."""
        return Step(x, min(self.centre_value, float(self._model().values(x)[0])), math.inf, kind)

    def _delta(self, step: Step) -> float:
        """Return their delta: the model's decrease, less the proximal term."""
        return max(0.0, self.decrease_at(step) - self.distance_to(step.x) ** 2 / (2 * self.t))

    def propose(self) -> Step:
        """Steps 1, 2 and 4: solve the QP, test delta, and make room for the next element."""
        if (found := self._solve_qp(self._model(), 0.0)) is None:
            return self.cutting_plane_step()
        step = self.step_to(found.x, Count.PROXIMAL_STEPS)
        if self._delta(step) <= self.master.tolerance:
            self.finish()
        self.bundle.compress(found.multiplier[: len(self.bundle)], self._at_centre.cost, self._most)
        self._follow(step, self.master.tolerance)
        return step

    def observe(self, trial: Trial) -> bool:
        """Steps 3 and 5: the descent test on h, and the new centre. Our t is Kiwiel's."""
        latest, step = self._oracle.latest, trial.step  # the oracle was last asked at this step
        self.has_gained = False
        if not latest.is_exact:  # the recourse is infeasible
            return False
        improvement = self._improvement(latest)
        serious = improvement <= self.centre_value - M * self._delta(step)
        self.has_gained = serious and self._delta(step) > self.master.tolerance
        self._remember(latest)
        newest = self.bundle.newest(self._at_centre.cost)
        self._linearisation_error = self.centre_value - float(newest.at(self.centre)[0])
        predicted = max(self.decrease_at(step), self.master.tolerance)
        self.adapt(step, (self.centre_value - improvement) / predicted, serious)
        if serious:
            self.bundle.move_centre(latest.cost - self._at_centre.cost)
            self.centre, self._at_centre = step.x, latest
            self.centre_value = self._improvement(latest)
        return serious
