"""Branch and cut on an integer first stage, over one warm master (Laporte and Louveaux, 1993).

Cuts come from the linear relaxation of the recourse. Where the recourse has integers, a whole-numbered state
is split off from its box as a box of its own, and its MIPs are solved only once no other box has a lower
bound. That does the work of the integer optimality cut, and needs no bound on the recourse.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.linear import LinearMaster
from distdecomp.bundle.master import Master
from distdecomp.errors import SolverError
from distdecomp.methods.diagnosis import NoOptimum
from distdecomp.methods.monitor import Monitor
from distdecomp.oracles.integer_recourse import excess
from distdecomp.oracles.recourse import RecourseOracle
from distdecomp.solvers.highs import Status

_NEIGHBOURLY = 40  # integers, up to which all swaps of two are looked at
_PATIENCE = 10.0  # seconds without a plan, after which the best candidate is priced out of turn


@dataclass(frozen=True)
class Box:
    """A part of the first stage. `branch` is the column, side and distance of the split that made it."""

    bound: float
    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    branch: tuple[int, int, float] | None = None

    def within(self, column: int, lower: float, upper: float) -> "Box":
        box = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        box.lower[column], box.upper[column] = max(lower, self.lower[column]), min(upper, self.upper[column])
        return box


class Search:
    """`state` lists the columns that integer recourse depends on, and is None if the recourse is linear."""

    def __init__(self, master: Master, oracle: RecourseOracle, state: Ints | None, monitor: Monitor) -> None:
        self._master, self._oracle, self._state, self._monitor = master, oracle, state, monitor
        self._domain, self._store = master.domain, master.store
        self._linear = LinearMaster(self._domain, self._store)
        self.best = math.inf if monitor.muted else monitor.objective
        self._relaxed_best = math.inf  # the least cost of a whole-numbered point with relaxed recourse
        self._floor = math.inf  # the least bound of a box that was closed
        self._boxes: list[tuple[float, int, Box]] = []
        self._on_demand = monitor.settings.oracle == "on_demand"
        self._order, self._fault = count(), ""
        self._gains = np.full((2, 2, len(self._domain.cost)), 1e-9)  # sum and count, by side and column
        self._priced: dict[bytes, float] = {}

    @property
    def _tolerance(self) -> float:
        size = self.best if self.best < math.inf else self._master.magnitude
        return max(self._monitor.gap, 1e-9) * max(1.0, abs(size))

    @property
    def _cutoff(self) -> float:
        return self.best - 0.9 * self._tolerance

    @property
    def _lowest(self) -> float:
        return self._boxes[0][0] if self._boxes else math.inf

    def _push(self, *boxes: Box) -> None:
        for box in boxes:
            if (box.lower <= box.upper).all():
                heapq.heappush(self._boxes, (box.bound, -next(self._order), box))

    def run(self) -> float:
        """Search until every box is closed, and return the best cost."""
        domain, monitor, whole = self._domain, self._monitor, self._domain.integer
        lower = np.where(whole, np.ceil(domain.lower - 1e-9), domain.lower)
        self._push(
            Box(self._master.bound, lower, np.where(whole, np.floor(domain.upper + 1e-9), domain.upper))
        )
        box, shown, patience = None, -math.inf, min(_PATIENCE, (monitor.settings.seconds or math.inf) / 3)
        while box or self._lowest < self._cutoff:
            best = self.best
            box = self._process(box or heapq.heappop(self._boxes)[2])
            if self.best == math.inf and self._priced and monitor.seconds > patience:
                key = min(self._priced, key=self._priced.__getitem__)
                self._price(np.frombuffer(key).copy(), self._priced[key])
                patience = 2 * monitor.seconds
            self._store.age(50, 500 + 10 * self._store.groups)
            monitor.improve(bound=min(self._floor, self._lowest, box.bound if box else math.inf, self.best))
            if self.best < best or monitor.seconds > shown + 0.2:
                monitor.record(serious=self.best < best)
                shown = monitor.seconds
            if monitor.closed and not monitor.muted:
                break
            monitor.check()
        if self.best == math.inf:
            cause = f" The last one tried leaves {self._fault} without a whole-numbered solution." * bool(
                self._fault
            )
            raise NoOptimum("infeasible", f"No first stage with whole values suits every scenario.{cause}")
        monitor.improve(bound=min(self._floor, self._lowest, box.bound if box else math.inf))
        monitor.record()
        return self.best

    def _solve(self, box: Box) -> tuple[Floats, float]:
        """Return the master's minimum in a box. While it has none, cut ever further out."""
        for radius in 10.0 ** np.arange(0, 15, 0.1):
            status, x, value = self._linear.solve(self._master.magnitude, box.lower, box.upper)
            if status is not Status.UNBOUNDED and (self._store.complete or status is Status.INFEASIBLE):
                return x, value
            ends = (np.clip(end, box.lower, box.upper) for end in (-radius, radius))
            status, x, _ = self._linear.solve(self._master.magnitude, *ends)
            if status is Status.OPTIMAL:
                self._cut(x, math.inf)
        raise SolverError("The master of the integer search stays unbounded. Bound the first stage.")

    def _cut(self, x: Floats, target: float) -> tuple[bool, float]:
        """Ask the oracle. Return whether a cut was new, and the cost with relaxed recourse if it is known."""
        linear, solves = self._master.linear_cost(x), self._oracle.solves
        answer = self._oracle(x, target - linear, 0.0)
        self._monitor.solves += self._oracle.solves - solves
        noise = 1e-2 * self._tolerance / max(1, self._store.groups)
        return bool(self._store.add(answer.cuts, x, noise)), linear + answer.upper

    def _process(self, box: Box) -> Box | None:
        """Cut in a box until it is closed or split. Return the part to go on with at once, if any."""
        first = True
        while True:
            x, value = self._solve(box)
            if first and box.branch and math.isfinite(value - box.bound):
                column, side, distance = box.branch
                self._gains[:, side, column] += (max(0.0, value - box.bound) / distance, 1)
            box = replace(box, bound=max(box.bound, value), branch=None)
            if box.bound >= self._cutoff:
                return self._close(box)
            if box.bound > max(self._lowest, self._relaxed_best) + self._tolerance:
                self._push(box)  # its turn may never come
                return None
            if (distance := self._domain.fractional(x)).any():
                # Old duals give cuts without a solve, which are worth a look when a box is opened.
                if first and self._on_demand and self._cut(x, value)[0]:
                    first = False
                    continue
                return self._branch(box, x, distance)
            first, x = False, np.where(self._domain.integer, x.round(), x) + 0.0
            if (cost := self._priced.get(x.tobytes())) is None:
                behind = self._relaxed_best > value + self._tolerance
                new, cost = self._evaluate(x, min(self._cutoff, self._relaxed_best if behind else math.inf))
                if cost == math.inf and not new:
                    new, cost = self._evaluate(x, math.inf)
                if cost == self._relaxed_best < math.inf:
                    self._descend(x)
                if new:
                    self._monitor.check()
                    continue
            elif cost > value + 0.1 * self._tolerance and self._cut(x, math.inf)[0]:  # its cuts were dropped
                continue
            if self._state is None or cost == math.inf:
                return self._close(box)
            if self._lowest < box.bound - self._tolerance:
                self._push(box)
                return None
            *others, box = self._around(box, x)
            self._push(*others)
            return self._close(replace(box, bound=box.bound + self._price(x, cost)))

    def _descend(self, x: Floats) -> None:
        """Move to better neighbours while there are any. A good point ends other evaluations sooner."""
        domain, whole = self._domain, np.flatnonzero(self._domain.integer)
        if not self._on_demand or len(whole) > _NEIGHBOURLY:
            return
        steps = np.vstack([np.zeros(len(x)), np.eye(len(x))[whole]])
        steps = (steps[:, None] - steps[None]).reshape(-1, len(x))
        while True:
            near = [y for y in x + steps if domain.violation(y) <= 1e-9 and y.tobytes() not in self._priced]
            for y in sorted(near, key=self._master.value)[: 2 * len(whole)]:
                if (
                    self._master.value(y) < self._relaxed_best
                    and self._evaluate(y, self._relaxed_best)[1] == self._relaxed_best
                ):
                    x = y
                    break
            else:
                return

    def _evaluate(self, x: Floats, target: float) -> tuple[bool, float]:
        """Cut at a whole-numbered point, and note its cost if that becomes known."""
        new, cost = self._cut(x, target)
        if cost < math.inf:
            self._priced[x.tobytes()], self._relaxed_best = cost, min(self._relaxed_best, cost)
            if self._state is None:
                self._improve(cost, x)
        return new, cost

    def _close(self, box: Box) -> Box | None:
        self._floor = min(self._floor, box.bound)
        return None

    def _improve(self, cost: float, x: Floats) -> None:
        self.best = min(self.best, cost)
        self._monitor.improve(cost, x)

    def _branch(self, box: Box, x: Floats, distance: Floats) -> Box | None:
        """Split on the column whose two sides have raised the bound most, and dive while that looks well."""
        total, times = self._gains
        mean = total.sum(axis=1, keepdims=True) / times.sum(axis=1, keepdims=True)
        part = np.array([x - np.floor(x), np.ceil(x) - x])
        score = np.maximum((total + mean / 2) / (times + 0.5) * part, 1e-12).prod(axis=0)
        j = int(np.where(distance > 0, score, -1).argmax())
        sides = [box.within(j, -math.inf, np.floor(x[j])), box.within(j, np.ceil(x[j]), math.inf)]
        sides = [replace(side, branch=(j, k, part[k, j])) for k, side in enumerate(sides)]
        near, far = sides if part[0, j] < 0.5 else reversed(sides)
        self._push(far)
        if box.bound <= (self._lowest + self._relaxed_best) / 2:
            return near
        self._push(near)
        return None

    def _around(self, box: Box, x: Floats) -> Iterator[Box]:
        """Yield boxes that share out the whole-numbered states of a box. The last holds only that of x."""
        assert self._state is not None
        for j in self._state[box.lower[self._state] < box.upper[self._state]].tolist():
            yield from (box.within(j, -math.inf, x[j] - 1), box.within(j, x[j] + 1, math.inf))
            box = box.within(j, x[j], x[j])
        yield box

    def _price(self, x: Floats, cost: float) -> float:
        """Return a lower bound on what integer recourse adds to the relaxed `cost` of x."""
        monitor, oracle = self._monitor, self._oracle
        target = self._cutoff - cost if self._on_demand else math.inf
        gap = 0.5 * max(monitor.gap, 1e-9) * max(1.0, abs(cost)) / oracle.pieces
        for allowed in (gap, 0.0):
            found = excess(
                monitor.host.workers,
                oracle.hands,
                x,
                allowed,
                target,
                lambda left: monitor.progress(oracle.blocks - left, oracle.blocks),
            )
            monitor.solves, self._fault = monitor.solves + found.solves, found.fault or self._fault
            if not found.open:
                self._improve(cost + found.upper, x)
            if cost + found.lower >= self._cutoff:
                break
        return found.lower
