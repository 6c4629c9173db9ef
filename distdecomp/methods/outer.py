"""Convex programs with integers: outer approximation (Delfino, Algorithm 3.1), the extended cutting-plane
method (Westerlund and Pettersson, 1995) and the extended level method (de Oliveira, 2016).

The master gets the cuts that prove a subproblem's own bound, whole in both x and y. They exclude that y
whichever subgradients the oracle returns.
"""

import math
import time
from dataclasses import replace
from itertools import islice

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import FEASIBILITY, CutStore
from distdecomp.bundle.loop import iterate
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.oracle import Answer
from distdecomp.bundle.rules import Proximal
from distdecomp.methods.constrained import Penalty, TolerantMaster
from distdecomp.methods.diagnosis import NoOptimum, unbounded
from distdecomp.methods.integer_master import IntegerMaster
from distdecomp.methods.monitor import Monitor
from distdecomp.oracles.convex import ConvexOracle
from distdecomp.problems.model import Model

FAR = 1e12  # a point this large, with no bound yet, means that there is none
_STEPS = 2000  # of one subproblem


class Outer:
    def __init__(self, oracle: ConvexOracle, store: CutStore, monitor: Monitor) -> None:
        self._oracle, self._store, self._monitor, self._domain = oracle, store, monitor, oracle.domain
        self.master, self._solves = IntegerMaster(oracle.domain, oracle.groups), monitor.solves
        self._tried: dict[bytes, int] = {}
        self._seconds, self._size = 0.0, 1.0

    @property
    def _tolerance(self) -> float:
        best = self._monitor.objective
        return max(self._monitor.gap, 1e-9) * max(1.0, abs(best) if best < math.inf else self._size)

    @property
    def _cutoff(self) -> float:
        return self._monitor.objective - 0.7 * self._tolerance

    def _continuous(self, domain: Model, x: Floats, gap: float) -> Master | None:
        """Solve a subproblem as far as it could improve on the best plan. Return None if it is infeasible."""
        master, known = TolerantMaster(domain, self._oracle.groups, gap), len(self._store.cuts)
        master.store.extend(self._store.cuts)
        try:
            for turn in islice(
                iterate(master, self._oracle, Penalty(self._oracle), master.nearest(x)), _STEPS
            ):
                self._offer(master)
                if master.bound >= self._cutoff + 0.6 * self._tolerance:
                    break
                if np.abs(turn.x).max() > FAR:
                    raise unbounded()
                self._monitor.progress(0, 0)
            master.polish(self._oracle)
            self._offer(master)
        except Infeasible:
            self._store.extend(master.store.cuts[master.store.serial >= known])
            return None
        self._store.extend(master.store.cuts[(master.store.serial >= known) & (master.store.idle <= 2)])
        self._size = min(master.magnitude, abs(self._monitor.objective))
        return master

    def _offer(self, master: Master) -> None:
        if master.point is not None and not self._domain.fractional(master.point).any():
            self._monitor.improve(
                master.best, np.where(self._domain.integer, master.point.round(), master.point)
            )

    def _least_violation(self, domain: Model, x: Floats) -> None:
        """The feasibility subproblem. Its cuts are deeper than those that merely showed infeasibility."""
        master = Master(replace(domain, cost=0 * x, offset=0.0), 1, 1e-2)

        def worst(point: Floats, target: float, slack: float) -> Answer:
            self._oracle(point, -math.inf, 0.0)
            fences = self._oracle.latest.fences
            top = float((values := fences.at(point)).max())
            return Answer(top, top, top, replace(fences, group=0 * fences.group)[values == top])

        try:
            for _ in islice(iterate(master, worst, Proximal(), master.nearest(x)), 15):
                self._monitor.progress(0, 0)
        except Infeasible:  # the linear rows alone exclude these integers
            return
        self._store.extend(replace(master.store.cuts, group=np.full(len(master.store.cuts), FEASIBILITY)))

    def _fixed(self, x: Floats) -> bool:
        """Solve for the continuous variables at these integers. Return False if that can teach no more."""
        whole, domain = self._domain.integer, self._domain
        x = np.clip(np.where(whole, x.round(), x), domain.lower, domain.upper) + 0.0
        times = self._tried[x[whole].tobytes()] = self._tried.get(x[whole].tobytes(), 0) + 1
        fixed = replace(
            domain.relaxed(), lower=np.where(whole, x, domain.lower), upper=np.where(whole, x, domain.upper)
        )
        if self._continuous(fixed, x, self._monitor.gap / 10**times) is None and self._oracle.constrained:
            self._least_violation(fixed, x)
        return times < 3

    def _relax(self, x: Floats) -> None:
        master = self._continuous(self._domain.relaxed(), x, max(self._monitor.gap, 1e-3))
        if master and not self._oracle.constraints.doubt:
            self._monitor.improve(bound=master.bound)
        if (
            master and master.point is not None
        ):  # its rounding often gives a plan, whose cost keeps the master near
            self._fixed(master.point)

    def _propose(
        self, level: float, variant: str, centre: Floats | None = None, weight: float = 0.0
    ) -> Floats | None:
        """Solve a master. An empty one proves its level, and an unregularised one its own bound."""
        monitor, began = self._monitor, time.monotonic()
        loose = 0.1 * self._tolerance if variant == "plain" else 0.2 * (monitor.objective - monitor.bound)
        for _ in range(2):
            cuts = self._oracle.loosened(self._store.cuts)
            x, bound = self.master.solve(cuts, self._size, level, variant, loose, centre, weight)
            if x is not None or bound > -math.inf:
                break
            self._relax(0 * self._domain.cost)
        else:
            raise unbounded()
        if bound == math.inf:
            named = ", ".join(list(dict.fromkeys(filter(None, cuts.source)))[:8])
            raise NoOptimum(
                "infeasible", f"No whole values meet the linear rows{f' and {named}' * bool(named)}."
            )
        monitor.improve(bound=bound)
        self._seconds = time.monotonic() - began
        return x

    def _go_on(self, before: float) -> bool:
        monitor = self._monitor
        monitor.solves = self._solves + self._oracle.solves
        monitor.record(master_seconds=self._seconds, serious=monitor.objective < before)
        if not monitor.closed:
            monitor.check()
        return not monitor.closed

    def approximate(self, start: Floats, variant: str, *, given: bool) -> None:
        """A regularised master stays near the best plan. Plain ones, ever more rarely, give the bound."""
        monitor, reach, step = self._monitor, 0.0, 0
        if given:
            self._fixed(start)
        if monitor.objective == math.inf:
            self._relax(start)
        while not monitor.closed:
            best, centre, step = monitor.objective, monitor.values, step + 1
            if variant in ("plain", "first") or not reach or (step >= 8 and step.bit_count() == 1):
                x = self._propose(self._cutoff, "first" if variant == "first" else "plain")
                if x is not None and best < math.inf and variant not in ("plain", "first"):
                    reach = self.master.distance(x, centre, variant)
            else:
                x = self._propose(self._cutoff, variant, centre, (best - monitor.bound) / reach)
            useful = x is not None and (monitor.closed or self._fixed(x))
            if not (self._go_on(best) and useful):
                return

    def cut(self, start: Floats, *, levelled: bool) -> None:
        """Cut at the masters' own solutions. A subproblem only finishes one that is nearly feasible."""
        monitor, oracle, x, seen = (
            self._monitor,
            self._oracle,
            Master(self._domain.relaxed(), 0, 0).nearest(start),
            list[tuple[float, float]](),
        )
        useful = True
        while True:
            best, answer = monitor.objective, oracle(x, math.inf, 0.0)
            latest, whole = oracle.latest, not self._domain.fractional(x).any()
            self._size = abs(latest.cost) if latest.known else self._size
            new = self._store.add(answer.cuts, x, 1e-3 * self._tolerance)
            seen += [(latest.cost, latest.violation)] * whole
            if whole and answer.upper < math.inf:
                monitor.improve(latest.cost, x)
            steep = np.abs(latest.fences.slope).max(axis=1, initial=1e-9)
            if whole and (not new or (not latest.feasible and (latest.values <= 1e-3 * steep).all())):
                useful = self._fixed(x)
            found = None
            if levelled and seen and monitor.bound > -math.inf and not monitor.closed:
                residual = min(max(cost - monitor.bound, violation) for cost, violation in seen)
                level = min(self._cutoff, monitor.bound + max(0.2 * residual, 0.5 * self._tolerance))
                found = self._propose(level, "level", x, 1.0)
            if found is None and not monitor.closed:
                found = self._propose(self._cutoff, "plain")
            if not self._go_on(best) or found is None or not useful:
                return
            x = found
