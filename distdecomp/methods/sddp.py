"""Stochastic dual dynamic programming (Pereira and Pinto, 1991), for trees too large to walk."""

import math
from contextlib import nullcontext

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.engines.base import Stopped
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.nested import prepare, solve_nested
from distdecomp.methods.passes import Passes
from distdecomp.methods.sampling_passes import sample_iteration, simulate
from distdecomp.methods.traversals import walk_forward
from distdecomp.methods.unboundedness import settle
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.solvers.cancel import Cancelled

PATHS = 2000  # of a simulation, unless asked otherwise
_GAP = 3e-3  # a simulation cannot tell smaller ones apart


def interval(costs: Floats) -> tuple[float, float]:
    """Return a 95% confidence interval for the mean."""
    from scipy.special import stdtrit

    half = stdtrit(len(costs) - 1, 0.975) * costs.std(ddof=1) / math.sqrt(len(costs))
    return float(costs.mean() - half), float(costs.mean() + half)


class _Training:
    def __init__(self, problem: StochasticProgram, passes: Passes) -> None:
        self._passes, self._monitor = passes, passes.monitor
        settings = self._monitor.settings
        self._rng = np.random.default_rng([settings.seed or 0, self._monitor.iterations])
        self._paths = settings.paths or PATHS
        self._walkable = problem.law.count <= 5 * self._paths  # then pricing is exact, and costs no more
        self._integer = bool(problem.core.integer.any())
        self._small = problem.law.count <= 100
        self._gap = _GAP if settings.gap is None else settings.gap
        self._path_seconds = 0.0

    def _simulate(self, count: int) -> Floats:
        began = self._monitor.seconds
        costs = simulate(self._passes, self._rng, count)
        self._path_seconds = (self._monitor.seconds - began) / count
        return costs

    def _converged(self, bounds: list[float]) -> bool:
        """The bound has stalled over the last third of the iterations, and a simulation does not
        reject it."""
        passes, room = self._passes, self._gap * max(1.0, abs(bounds[-1]))
        if not bounds[-1] - bounds[len(bounds) * 2 // 3] <= room < math.inf and not self._walkable:
            return False
        if self._walkable:
            walk = walk_forward(passes)
            return passes.closed or not (passes.backward(walk.layers) or passes.bound == -math.inf)
        costs = self._simulate(max(2, self._paths // 4))
        return bool(np.isfinite(costs).all()) and interval(costs)[0] - passes.bound <= room

    def _train(self) -> None:
        passes, monitor, limit = self._passes, self._monitor, self._monitor.settings.seconds
        bounds: list[float] = []
        next_test = 1 if self._walkable and self._small else 10
        while True:
            if self._walkable and passes.bound == -math.inf:  # there is none until every future has a cut
                passes.backward(walk_forward(passes).layers)
            else:
                sample_iteration(passes, self._rng, 1 if len(bounds) < 50 else 2)
            bounds.append(passes.bound)
            if len(bounds) >= next_test:
                next_test = len(bounds) + (1 if self._walkable and self._small else max(5, len(bounds) // 10))
                if self._converged(bounds):
                    monitor.record(serious=True)
                    return
            monitor.record()
            monitor.check()
            if limit is not None and monitor.seconds > 0.85 * limit:  # the rest is for the simulation
                raise Stopped

    def _estimate(self, seconds: float) -> None:
        """Simulate fresh paths, which had no say in when training stopped, for up to `seconds`."""
        monitor, costs = self._monitor, np.empty(0)
        self._passes.plan_with_integers()
        end, batch = monitor.seconds + seconds, 10
        while batch > 0:
            costs = np.append(costs, self._simulate(batch))
            if not np.isfinite(costs).all():
                monitor.estimate = None
                monitor.note(
                    "The policy is infeasible on some simulated paths, so it has no cost yet.", warning=True
                )
                return
            monitor.estimate, monitor.values = (float(costs.mean()), *interval(costs)), self._passes.plan
            monitor.reason = (
                f"The objective is the mean of {len(costs)} simulated paths, with a 95% interval."
            )
            affordable = (end - monitor.seconds) / self._path_seconds / 2
            batch = int(min(self._paths - len(costs), 4 * len(costs), affordable))

    def run(self) -> None:
        monitor, limit = self._monitor, self._monitor.settings.seconds
        try:
            with monitor.relaxation() if self._integer else nullcontext():
                self._train()
        except (Stopped, Cancelled):
            left = (
                3.0
                if monitor.host.interrupted()
                else math.inf
                if limit is None
                else max(1.0, limit - monitor.seconds)
            )
            with monitor.grace(left + 2):
                self._price(left)
            if monitor.estimate:
                monitor.reason += " Training was stopped before the bound had settled."
            raise
        if not self._walkable:
            self._estimate(math.inf)

    def _price(self, seconds: float) -> None:
        if self._monitor.muted:
            return
        if self._walkable:
            walk_forward(self._passes)
        else:
            self._estimate(seconds)


def solve_sddp(problem: StochasticProgram, monitor: Monitor) -> None:
    if problem.core.integer.any() and problem.law.count <= 5 * (monitor.settings.paths or PATHS):
        monitor.note("The tree can be walked, so nested finds its integer plan.")
        monitor.method = "nested"
        return solve_nested(problem, monitor, "feasibility")

    def minimise(problem: StochasticProgram, bounded: bool) -> float:
        passes = prepare(problem, monitor, 1, bounded=bounded)
        _Training(problem, passes).run()
        if monitor.muted and monitor.estimate:  # a side problem's cost is not the user's
            cost, monitor.estimate = monitor.estimate[2], None
            return cost
        return passes.objective

    settle(problem, monitor, minimise)
