"""Maximising the Lagrangian dual with the bundle loop (Sagastizábal, section 3.4).

The loop minimises the negated dual, so its best value is the problem's bound with the sign turned. Unlike
the paper, we keep small LP blocks exactly in the master, as further columns after the prices.
"""

import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.loop import BundleIteration, BundleLoop, Ending
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.rules import Rule, check_rule, step_rule
from distdecomp.bundle.rules.poor_mans import PoorMans
from distdecomp.interfaces import Answer
from distdecomp.methods.lagrangian.jacobi import Jacobi
from distdecomp.methods.lagrangian.oracle import PriceOracle
from distdecomp.methods.lagrangian.recovery import Recovery
from distdecomp.methods.run.context import Context
from distdecomp.problems.structure.blocks import Blocks, dual_domain
from distdecomp.solvers.checks import is_feasible

# Prices settle long after the value does, so the dual is solved to this share of the run's gap.
_GAP_SHARE, _LINEAR_GAP_SHARE = 1e-1, 1e-3
_SURE_GAP = 3e-5  # at which the dual has passed the linear relaxation, whose bound is not always at hand
_EXACT_SHARE = 0.2  # of the dual's own gap: the error of an exact answer
_WIDEST_ERROR = 1e-3  # of any answer, relative

_SETTLED = 2e-4  # the rise that a step promises, over the value: below it a plan is worth recovering
_FIRST_RECOVERY, _STEPS_PER_RECOVERY = 3, 25  # and it is tried this often in any case
_DUAL_PER_RECOVERY = 2  # the dual gets this many times the work of the last recovery, before the next
_SUBGRADIENT_STEPS = 1000  # it has no test of its own for when to stop
_DIVERGENCE = 1e9  # prices this many times the first ones mean that the dual has no maximum


class DualAscent:
    """Starts from `first_prices`, or else the checkpoint. With `eager`, plans are sought from the start."""

    def __init__(
        self,
        blocks: Blocks,
        oracle: PriceOracle,
        recovery: Recovery,
        context: Context,
        first_prices: Floats | None,
        *,
        eager: bool,
    ) -> None:
        saved = context.checkpoint.saved
        self._blocks = blocks
        self._oracle = oracle
        self._recovery = recovery
        self._context = context
        self._eager = eager
        self._noisy = not all(responder.exact for responder in blocks.coupling.functions)
        integer = bool(blocks.model.integer.any())
        # With integers and a bound at hand, the dual may end as soon as a plan is within the gap.
        self._ends_on_a_plan = integer and context.incumbent.bound > -math.inf
        gap = context.incumbent.gap * (
            _GAP_SHARE if integer or not blocks.coupling.linear else _LINEAR_GAP_SHARE
        )
        self._master = Master(
            dual_domain(blocks.easy),
            oracle.groups,
            gap if self._ends_on_a_plan else min(gap, _SURE_GAP),
            exact=not self._noisy,
        )
        self._rule = self._step_rule()
        if first_prices is None:
            self._start = saved["prices"]
            oracle.columns.restore(saved)
            reusable = np.flatnonzero(oracle.columns.ray | (oracle.groups == len(blocks.parts)))
            self._master.store.extend(oracle.cuts_of(reusable, len(self._start)))
        else:
            self._start = self._point_with(first_prices)
        context.checkpoint.track(lambda: oracle.columns.arrays() | {"prices": self._centre})
        self._loop = BundleLoop(self._master, self._ask, self._rule, self._start)
        self._next_recovery = 0.0  # on the work clock

    def _step_rule(self) -> Rule:
        """Return the rule that the settings name."""
        settings = self._context.settings
        name, max_cuts = settings.rule or "proximal", settings.max_cuts
        check_rule(name, max_cuts, noisy=self._noisy)
        if name == "jacobi":
            return Jacobi(self._master, self._blocks, self._oracle.columns, self._point_with)
        if settings.printed and max_cuts and not self._noisy:
            return PoorMans(self._master, max_cuts)
        return step_rule(name, self._master, max_cuts, noisy=self._noisy)

    @property
    def prices(self) -> Floats:
        """The best prices of the coupling rows."""
        return self._centre[: len(self._blocks.coupling.rows)]

    @property
    def value(self) -> float:
        """The highest proven value of the dual. Inexact functions prove none."""
        return -math.inf if self._noisy else -self._master.best_value

    @property
    def _centre(self) -> Floats:
        """The best point of the dual's domain."""
        if self._master.best_point is not None:
            return self._master.best_point
        return self._rule.centre if self._rule.started else self._start

    def _point_with(self, prices: Floats) -> Floats:
        """Return the point of the dual's domain that has these prices, or one near it."""
        domain = self._master.domain
        point = domain.clipped(np.pad(prices, (0, len(domain.cost) - len(prices))))
        # Each further column is the slack of one row, so it takes up that row's excess.
        excess = np.maximum(0, domain.matrix @ point - domain.row_upper)
        point[len(prices) :] = -domain.matrix[:, len(prices) :].T @ excess
        try:
            return point if is_feasible(domain, point) else self._master.nearest(point)
        except Infeasible:
            self._recovery.require_feasible_combination()
            raise

    def _ask(self, point: Floats, target: float, accuracy: float) -> Answer:
        """Ask the oracle, with errors that suit the objective's size. Noisy values are taken as true."""
        bound = self._context.incumbent.bound
        size = max(1.0, self._master.magnitude, abs(bound) if bound > -math.inf else 0.0)
        self._oracle.tolerance = _EXACT_SHARE * self._master.gap * size
        self._oracle.widest = _WIDEST_ERROR * size
        if not self._noisy:
            return self._oracle(point, target, accuracy)
        answer = self._oracle(point, math.inf, accuracy)
        return replace(answer, upper=answer.lower)

    def run(self, share: float = math.inf) -> bool:
        """Go on with the bundle loop. Return False if it had to pause, at this share of the time limit."""
        context, settings = self._context, self._context.settings
        endless = settings.rule == "subgradient" and not settings.iterations
        out_of_time = False

        def after_iteration(iteration: BundleIteration) -> bool:
            nonlocal out_of_time
            context.incumbent.raise_bound(self.value)
            if self._ends_on_a_plan:
                self._recover_if_due(iteration.number)
                if context.incumbent.closed:
                    return True
            out_of_time = context.limits.share_used > share and not self._master.closed
            return out_of_time or (endless and iteration.number >= _SUBGRADIENT_STEPS)

        ending = context.run_bundle(self._loop, after_iteration, divergence=_DIVERGENCE)
        if ending is Ending.DIVERGED and self._blocks.coupling.functions:
            # The first prices of functions were only a guess. If the rows can be met, go as far again.
            self._recovery.require_feasible_combination()
            context.run_bundle(self._loop, after_iteration, divergence=_DIVERGENCE**2)
        if out_of_time:
            context.check_limits()
        return not out_of_time

    def _recover_if_due(self, iteration: int) -> None:
        """Look for a plan once the prices have nearly settled, with a bounded share of the work."""
        rule, master, limits = self._rule, self._master, self._context.limits
        small_steps = rule.started and rule.predicted_decrease < _SETTLED * master.magnitude
        settled = small_steps and iteration >= _FIRST_RECOVERY
        if not (settled or self._eager or iteration % _STEPS_PER_RECOVERY == 0):
            return
        began = limits.worked
        if began > self._next_recovery:
            self._recovery.quick(self.prices)
            master.assume_bound(-self._recovery.convexified_cost)  # no dual value is above that cost
            self._next_recovery = limits.worked + _DUAL_PER_RECOVERY * (limits.worked - began)

    def responses(self) -> Floats:
        """Return the blocks' best points at the prices, with the easy columns as in the convexified plan."""
        blocks, columns, convexified = self._blocks, self._oracle.columns, self._recovery.convexified
        x = (
            blocks.model.clipped(np.zeros_like(blocks.model.cost))
            if convexified is None
            else convexified.copy()
        )
        for part, column in zip(blocks.parts, columns.best(self.prices)[1].tolist(), strict=True):
            x[np.array(part.copies)] = columns.x[column]
        return x
