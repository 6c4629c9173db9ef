"""Algorithm 3.1 of Delfino as printed: one cut for each function of a subproblem, and one kind of master.

    0. Choose any integers. We take those of the master before it has cuts.
    1. Solve the subproblem by Algorithm 2.1, and keep one linearisation of each function that binds.
    2. If it is infeasible, minimise the largest constraint by the usual proximal rule, and do the same.
    3. Solve the master (3.19), which looks below the best cost. If it is infeasible, stop.

The thesis lets the integers' part of a subgradient be arbitrary, which does not keep the same integers from
coming again. We apply the bundle's multipliers to whole subgradients, as its proof needs.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.loop import BundleLoop, Ending
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.rules.proximal import Proximal
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Answer
from distdecomp.methods.convex.constrained import DIVERGENCE, TolerantMaster
from distdecomp.methods.convex.finishing import restore
from distdecomp.methods.convex.integer_master import IntegerMaster
from distdecomp.methods.convex.outer_model import MOST_SUBPROBLEM_STEPS, OuterModel
from distdecomp.methods.convex.printed_penalty import PrintedPenalty
from distdecomp.problems.model import Model

MU = 10.0  # the weight of the distance from the present iterate, as in section 5.1.1
_FEASIBILITY_GAP = 1e-6  # to which step 2 minimises the largest constraint
_CLEARLY_INFEASIBLE = 1e-5  # a cut that is broken by less may not keep a MILP from the same integers
_MILP_SHARE = 0.1  # of the tolerance, that a regularised master may leave


def aggregated(master: Master) -> Cuts:
    """Return one cut for each function that binds at the model's minimum (Proposition 2.1).

    It is the mean of the function's cuts, weighted by their multipliers. So it is valid, and these cuts
    alone prove the model's minimum. A model without one has no multipliers, and all its cuts are returned.
    """
    weights, cuts = master.cut_weights(), master.store.cuts
    if weights is None:
        return cuts
    cuts, weights = cuts[weights > 0], weights[weights > 0]
    return cuts.means(weights, np.column_stack([cuts.group, cuts.block]))


class PrintedOuterModel(OuterModel):
    """Each subproblem starts with an empty bundle, is solved to the end, and leaves its aggregate cuts."""

    iterate: Floats  # the solution of the last subproblem

    def _solve_subproblem(self, fixed: Model, start: Floats, gap: float) -> None:
        """Step 1, or else step 2."""
        master = TolerantMaster(fixed, self.oracle.groups, gap, exact=self.oracle.exact)
        self.iterate = start
        try:
            self._descend(master, start)
        except Infeasible:
            self._exclude(master, start)
            return
        self._offer(master)
        self.magnitude = min(master.magnitude, abs(self.incumbent.objective))
        self.store.extend(aggregated(master))

    def _descend(self, master: TolerantMaster, start: Floats) -> None:
        """Run Algorithm 2.1. Its last centre may lie just outside the constraints, and is then projected."""
        rule = PrintedPenalty(master, self.oracle)
        loop = BundleLoop(master, self.oracle, rule, master.nearest(start))
        if loop.run(self._note, iterations=MOST_SUBPROBLEM_STEPS, divergence=DIVERGENCE) is Ending.DIVERGED:
            raise master.divergence()
        if rule.started:
            self.iterate = rule.centre
            if not (master.closed or rule.has_feasible_centre):
                restore(master, self.oracle, rule.centre)

    def _exclude(self, refuted: Master, start: Floats) -> None:
        """Step 2. If no constraint explains the infeasibility, the cuts that showed it are kept instead."""
        costless = replace(refuted.domain, cost=np.zeros_like(start), offset=0.0)
        master = Master(costless, 1, _FEASIBILITY_GAP, exact=False)
        if self.oracle.constrained:
            with suppress(Infeasible):  # the linear rows alone exclude these integers
                loop = BundleLoop(master, self._largest_constraint, Proximal(master), master.nearest(start))
                loop.run(self._note, iterations=MOST_SUBPROBLEM_STEPS)
        if master.best_point is not None and master.bound > 0:
            self.iterate, cuts = master.best_point, aggregated(master)
            unit = float(np.abs(cuts.slope).max()) or master.bound
            if master.bound > _CLEARLY_INFEASIBLE * unit:
                cuts = Cuts.feasibility(cuts.slope / unit, cuts.constant / unit, cuts.block, cuts.conflicts)
                self.oracle.remember_factors(
                    cuts, self.oracle.constraints.gains @ self.oracle.membership(cuts) / unit
                )
                self.store.extend(cuts)
                return
        self.store.extend(refuted.store.cuts)

    def _largest_constraint(self, x: Floats, target: float, accuracy: float) -> Answer:
        """Evaluate the function of (3.11), as an `interfaces.Oracle`."""
        self.oracle(x, -math.inf, 0.0)
        values, largest = self.oracle.latest.values, self.oracle.latest.largest_constraint_cut
        return Answer.exact(float(values.max()), replace(largest, group=np.zeros_like(largest.group)))


def printed_outer_approximation(model: PrintedOuterModel, start: Floats | None, variant: str) -> None:
    """Iterate until the master is infeasible. The integers of a `start` come first."""
    incumbent = model.incumbent
    x = model.solve_plain_master() if start is None else start
    while x is not None and not incumbent.closed:
        objective_before = incumbent.objective
        can_go_on = model.solve_with_integers_of(x)
        x = _next_integers(model, variant) if can_go_on else None
        model.end_iteration(objective_before)


def _next_integers(model: PrintedOuterModel, variant: str) -> Floats | None:
    """Step 3. The distance is from the present iterate, in all variables."""
    if variant == "plain":
        return model.solve_plain_master()
    if variant == "first":
        return model.solve_master(model.cutoff, IntegerMaster.first_point)
    gap = _MILP_SHARE * model.tolerance
    return model.solve_master(
        model.cutoff, lambda master: master.in_all_variables().regularised(model.iterate, variant, MU, gap)
    )
