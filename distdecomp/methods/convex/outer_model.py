"""What the methods for convex programs with integers share: the cuts, the masters, and the subproblems."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.loop import BundleIteration, BundleLoop, Ending
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.rules.cutting_plane import CuttingPlane
from distdecomp.bundle.rules.proximal import Proximal
from distdecomp.bundle.store import CutStore
from distdecomp.conflicts import MOST_NAMED
from distdecomp.cuts import FEASIBILITY
from distdecomp.errors import SolverError
from distdecomp.interfaces import Answer
from distdecomp.methods.convex.constrained import DIVERGENCE, TolerantMaster, room_of
from distdecomp.methods.convex.exact_penalty import ExactPenalty
from distdecomp.methods.convex.integer_master import IntegerMaster, Proposal
from distdecomp.methods.convex.oracle import ConvexOracle
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import NoOptimum
from distdecomp.problems.model import Model
from distdecomp.solvers.checks import is_feasible

# Shares of the tolerance, which is the gap as a difference of costs:
_CUTOFF_SHARE = 0.7  # a master's point must promise to beat the best plan by this much
_SUBPROBLEM_MARGIN = 0.6  # a subproblem ends once its bound is this far above the cutoff, which excludes it
_MILP_SHARE = 0.1  # that a plain master may leave

_RELAXATION_GAP = 1e-3  # the relaxation only gives first cuts, so it is solved roughly
MOST_SUBPROBLEM_STEPS = 2000
_MOST_IDLE = 2  # steps: a subproblem's cuts that were active as lately go to the master
_MOST_VISITS = 3  # to the same integers, each with a tenth of the last gap
_FEASIBILITY_STEPS, _FEASIBILITY_GAP = 15, 1e-2  # of the search for deeper cuts, which may end anywhere


class OuterModel:
    """The cuts in `store` approximate the problem from outside, so a MILP over them gives a bound."""

    def __init__(self, oracle: ConvexOracle, store: CutStore, context: Context) -> None:
        self.oracle = oracle
        self.store = store
        self.context = context
        self.incumbent = context.incumbent
        self.domain = oracle.domain
        self.magnitude = 1.0  # the size of the objective
        self._visits: Counter[bytes] = Counter()  # by the values of the integers
        self._master_seconds = 0.0

    @property
    def tolerance(self) -> float:
        """The gap asked for, as a difference of costs."""
        return self.incumbent.tolerance(self.magnitude)

    @property
    def cutoff(self) -> float:
        """The level below which a master looks: Delfino's ``f_up - epsilon``."""
        return self.incumbent.objective - _CUTOFF_SHARE * self.tolerance

    def solve_master(self, level: float, solve: Callable[[IntegerMaster], Proposal]) -> Floats | None:
        """Solve a master, raise the bound by it, and return its point. If it is unbounded, add cuts."""
        began = time.monotonic()
        x, bound = solve(self._master(level))
        if x is None and bound == -math.inf:
            self._cut_until_bounded()
            x, bound = solve(self._master(level))
            if x is None and bound == -math.inf:
                raise SolverError(
                    "The master stays unbounded, though its relaxation is not. Bound the variables."
                )
        if bound == math.inf:
            raise self._verdict()
        self.incumbent.raise_bound(bound)
        self._master_seconds = time.monotonic() - began
        return x

    def _cut_until_bounded(self) -> None:
        """Cut ever further out, until the model has a minimum. To have none yet proves nothing."""
        master = TolerantMaster(self.domain.relaxed(), self.oracle.groups, self.incumbent.gap, exact=False)
        master.store.extend(self.store.cuts)
        inherited = len(self.store.cuts)

        def has_bound(iteration: BundleIteration) -> bool:
            self._note(iteration)
            return master.bound > -math.inf

        start = master.nearest(np.zeros_like(self.domain.cost))
        loop = BundleLoop(master, self.oracle, CuttingPlane(master), start)
        if loop.run(has_bound, iterations=MOST_SUBPROBLEM_STEPS, divergence=DIVERGENCE) is Ending.DIVERGED:
            raise master.divergence()
        self.store.extend(master.store.cuts[master.store.serial >= inherited])

    def solve_plain_master(self) -> Floats | None:
        """Return the model's minimum, unless that shows the best plan to be within the gap."""
        gap = _MILP_SHARE * self.tolerance
        return self.solve_master(self.cutoff, lambda master: master.minimum(gap))

    def _master(self, level: float) -> IntegerMaster:
        """Return the MILP over the present cuts."""
        cuts = self.oracle.loosened(self.store.cuts)
        return IntegerMaster(self.domain, self.oracle.groups, cuts, magnitude=self.magnitude, level=level)

    def _verdict(self) -> NoOptimum:
        """Return the verdict on a master that is infeasible with no plan to beat."""
        is_constraint = np.isin(self.store.cuts.block, self.oracle.blocks)
        named = [conflict.rows[0] for conflict in self.store.cuts[is_constraint].conflicts]
        named += [own.label for own in self.store.cuts[~is_constraint].conflicts]
        shown = ", ".join(list(dict.fromkeys(named))[:MOST_NAMED])
        return NoOptimum(
            "infeasible", f"No whole values meet the linear rows{f' and {shown}' if shown else ''}."
        )

    def end_iteration(self, objective_before: float) -> None:
        """Log an iteration, and check the limits unless the gap is closed."""
        serious = self.incumbent.objective < objective_before
        self.context.end_iteration(serious=serious, master_seconds=self._master_seconds)
        if not self.incumbent.closed:
            self.context.check_limits()

    def solve_relaxation(self, start: Floats) -> None:
        """Cut around the continuous relaxation's optimum. Its rounding often gives a first plan."""
        master = self._solve_continuous(
            self.domain.relaxed(), start, max(self.incumbent.gap, _RELAXATION_GAP)
        )
        if master is None:
            return
        if not self.oracle.constraints.integration_error:
            self.incumbent.raise_bound(master.bound)
        if master.best_point is not None:
            self.solve_with_integers_of(master.best_point)

    def solve_with_integers_of(self, x: Floats) -> bool:
        """Solve Delfino's subproblem (3.2), or else (3.11). Say False if more visits would teach nothing.

        The master gets the cuts that prove the subproblem's own bound, whole in both kinds of variable. They
        exclude these integers whichever subgradients the oracle returns. The thesis takes the integers' part
        of a subgradient to be arbitrary, which is not enough.
        """
        domain = self.domain
        x = domain.clipped(domain.rounded(x)) + 0.0
        key = x[domain.integer].tobytes()
        self._visits[key] += 1
        fixed = replace(
            domain.relaxed(),
            lower=np.where(domain.integer, x, domain.lower),
            upper=np.where(domain.integer, x, domain.upper),
        )
        self._solve_subproblem(fixed, x, self.incumbent.gap / 10 ** self._visits[key])
        return self._visits[key] < _MOST_VISITS

    def _solve_subproblem(self, fixed: Model, start: Floats, gap: float) -> None:
        """Solve the problem whose integers are fixed, and keep its cuts."""
        if self._solve_continuous(fixed, start, gap) is None and self.oracle.constrained:
            self._minimise_worst_constraint(fixed, start)

    def _solve_continuous(self, domain: Model, start: Floats, gap: float) -> Master | None:
        """Solve a convex subproblem while it could beat the best plan. Return None if it is infeasible."""
        master = TolerantMaster(domain, self.oracle.groups, gap, exact=self.oracle.exact)
        inherited = len(self.store.cuts)
        master.store.extend(self.store.cuts)

        def cannot_improve(iteration: BundleIteration) -> bool:
            self._offer(master)
            self._note(iteration)
            return master.bound >= self.cutoff + _SUBPROBLEM_MARGIN * self.tolerance

        try:
            loop = BundleLoop(master, self.oracle, ExactPenalty(master, self.oracle), master.nearest(start))
            ending = loop.run(cannot_improve, iterations=MOST_SUBPROBLEM_STEPS, divergence=DIVERGENCE)
            if ending is Ending.DIVERGED:
                raise master.divergence()
            master.polish(self.oracle)
        except Infeasible:
            self.store.extend(master.store.cuts[master.store.serial >= inherited])
            return None
        self._offer(master)
        self.store.extend(
            master.store.cuts[(master.store.serial >= inherited) & (master.store.idle <= _MOST_IDLE)]
        )
        self.magnitude = min(master.magnitude, abs(self.incumbent.objective))
        return master

    def _note(self, iteration: BundleIteration) -> bool:
        """Count a subproblem's iteration, and stop if time is up. As an observer it never pauses the loop."""
        iteration.count_as_work()
        self.context.check_deadline()
        return False

    def _offer(self, master: Master) -> None:
        """Give the incumbent a subproblem's best point, if its integers are whole."""
        if master.best_point is not None and not self.domain.fractional(master.best_point).any():
            self.offer(master.best_value, self.domain.rounded(master.best_point))

    def offer(self, cost: float, x: Floats) -> None:
        """Give the incumbent a point that meets the convex constraints, if it meets the linear rows too."""
        if is_feasible(self.domain, x):
            self.incumbent.offer(cost, x, room_of(self.domain, x, cost))

    def _minimise_worst_constraint(self, domain: Model, start: Floats) -> None:
        """Minimise ``max c_i`` for a few steps, for deeper cuts than those that showed infeasibility.

        Delfino solves (3.11) to the end.
        """
        master = Master(
            replace(domain, cost=np.zeros_like(start), offset=0.0), 1, _FEASIBILITY_GAP, exact=False
        )

        def worst_constraint(x: Floats, target: float, accuracy: float) -> Answer:
            self.oracle(x, -math.inf, 0.0)
            cuts = self.oracle.latest.scaled_cuts
            values = cuts.at(x)
            worst = cuts[values == values.max()]
            return Answer.exact(float(values.max()), replace(worst, group=np.zeros_like(worst.group)))

        try:
            loop = BundleLoop(master, worst_constraint, Proximal(master), master.nearest(start))
            loop.run(self._note, iterations=_FEASIBILITY_STEPS)
        except Infeasible:  # the linear rows alone exclude these integers
            return
        cuts = master.store.cuts
        self.store.extend(replace(cuts, group=np.full(len(cuts), FEASIBILITY)))
