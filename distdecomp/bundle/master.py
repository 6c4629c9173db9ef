"""The master: a cutting-plane model over a polyhedron, with the best point and bound found so far."""

import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle import quadratic
from distdecomp.bundle.cuts import FEASIBILITY, Cuts, CutStore
from distdecomp.bundle.linear import LinearMaster, epigraph
from distdecomp.bundle.oracle import Answer
from distdecomp.problems.model import Model
from distdecomp.solvers.highs import Status


class Infeasible(Exception):
    """No point meets the domain's rows and the feasibility cuts."""


class Master:
    """Minimise the cost of `domain` plus a sum of `groups` convex functions, to a relative `gap`."""

    def __init__(self, domain: Model, groups: int, gap: float) -> None:
        self.domain, self.gap = domain, gap
        self.store = CutStore(len(domain.cost), groups)
        self.best, self.bound = math.inf, -math.inf
        self.point: Floats | None = None  # where the cost is `best`
        self.magnitude = 1.0  # the size of the objective, for scaling
        self._lowest = math.inf  # among guesses of the cost
        self._linear = LinearMaster(domain, self.store)

    @property
    def tolerance(self) -> float:
        """The gap asked for, as a difference of costs. Steps cannot resolve less than a floor of 1e-10."""
        return max(self.gap, 1e-10) * max(1.0, self.magnitude)

    @property
    def closed(self) -> bool:
        return self.best < math.inf and self.best - self.bound <= self.gap * max(1.0, abs(self.best))

    @property
    def fences(self) -> Cuts:
        return self.store.cuts[self.store.cuts.group == FEASIBILITY]

    def linear_cost(self, x: Floats) -> float:
        return float(self.domain.cost @ x + self.domain.offset)

    def value(self, x: Floats) -> float:
        """Return the model's value at x."""
        return self.linear_cost(x) + float(self.store.values(x).sum())

    def slope(self, x: Floats) -> Floats:
        """Return a subgradient of the model at x."""
        cuts = self.store.cuts
        values = cuts.at(x)
        top = (values == cuts.highest(values, self.store.groups)[cuts.group]) & (cuts.group != FEASIBILITY)
        return (
            self.domain.cost
            + (top / np.maximum(1, np.bincount(cuts.group + 1, top)[cuts.group + 1])) @ cuts.slope
        )

    def learn(self, x: Floats, answer: Answer) -> bool:
        """Take in the oracle's answer at x, and say whether it held anything new."""
        linear = self.linear_cost(x)
        improved = linear + answer.upper < self.best
        if improved:
            self.best, self.point = linear + answer.upper, x
            self.bound = min(self.bound, self.best)
        if improved or linear + answer.guess < self._lowest:
            self._lowest = linear + answer.guess
            self.magnitude = abs(self._lowest)
        noise = 1e-3 * self.tolerance / max(1, self.store.groups)
        return bool(self.store.add(answer.cuts, x, noise)) or improved

    def _raise_bound(self, value: float) -> bool:
        """Accept an LP's value as a bound. One above a known cost is a numerical failure, and is refused."""
        if value == math.inf or value > self.best + 1e-7 * max(1.0, abs(self.best)):
            return False
        self.bound = min(max(self.bound, value), self.best)
        return True

    def minimise(self) -> Floats | None:
        """Raise the bound to the model's minimum, and return where it lies, if it has one."""
        domain = self.domain
        status, x, value = self._linear.solve(self.magnitude, domain.lower, domain.upper)
        if status is Status.INFEASIBLE and self.point is None:
            self.any_point()  # raises Infeasible, unless the cuts' scaling misled the solver
            return None
        if not self._raise_bound(value):
            self._linear.reset()
            status, x, value = self._linear.solve(self.magnitude, domain.lower, domain.upper)
            self._raise_bound(value)
        return x if status is Status.OPTIMAL else None

    def minimise_near(self, centre: Floats, radius: float) -> Floats:
        """Return the model's minimum within a box around a feasible centre."""
        lower, upper = (
            np.maximum(self.domain.lower, centre - radius),
            np.minimum(self.domain.upper, centre + radius),
        )
        status, x, _ = self._linear.solve(self.magnitude, lower, upper)
        return x if status is Status.OPTIMAL else centre

    def bound_from(self, multiplier: Floats, apart: int) -> None:
        """Raise the bound by a small LP over the cuts that a quadratic step leaned on.

        The `apart` groups that are most torn between cuts keep them: at a vertex there are no more of
        those than variables. The others are summed into one cut with the multipliers as weights, which
        is valid for any weights that are not negative and add up to one in each group.
        """
        cuts, groups = self.store.cuts, self.store.groups
        fence = cuts.group == FEASIBILITY
        weight = np.where(fence, 1.0, np.maximum(multiplier, 1e-300))
        weight /= np.bincount(cuts.group + 1, weight)[cuts.group + 1]
        torn = np.argsort(cuts.highest(weight, groups)[:-1])[:apart]
        number = np.full(groups + 1, len(torn))
        number[torn], number[-1] = np.arange(len(torn)), FEASIBILITY
        summed = number[cuts.group] == len(torn)
        kept = cuts[~summed & (fence | (weight > 1e-7))]
        small = CutStore(len(self.domain.cost), len(torn) + 1)
        small.extend(Cuts(kept.slope, kept.constant, number[kept.group], kept.source))
        small.extend(cuts.blend(weight * summed, np.zeros(len(cuts), dtype=np.int64), np.array([len(torn)])))
        linear = LinearMaster(self.domain, small)
        self._raise_bound(linear.solve(self.magnitude, self.domain.lower, self.domain.upper)[2])

    def nearest(self, x: Floats) -> Floats:
        """Return a point near x that meets the rows and the feasibility cuts."""
        found = quadratic.nearest(self.domain, self.fences, x)
        return self.any_point() if found is None else found

    def any_point(self) -> Floats:
        domain = self.domain
        store = CutStore(len(domain.cost), 0)
        store.extend(self.fences)
        for cost in (domain.cost, 0 * domain.cost):
            linear = LinearMaster(replace(domain, cost=cost), store)
            status, x, _ = linear.solve(self.magnitude, domain.lower, domain.upper)
            if status is Status.OPTIMAL:
                return x
        raise Infeasible

    def constraints(self) -> Model:
        """Return the domain with the feasibility cuts as further rows."""
        return epigraph(self.domain, self.fences, 0, 1.0)
