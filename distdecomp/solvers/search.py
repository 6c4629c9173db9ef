"""A second look at a MIP whose answer is in doubt.

HiGHS leaves no certificate of a MIP's bound or verdict. So we search again by plain branch and bound (Land
and Doig, 1960), over LPs whose bounds and verdicts are checked. That proves a small MIP's answer. For a large
one it gives only a weak bound, and HiGHS is asked a second time, with other settings.
"""

import heapq
import math
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.errors import SolverError
from distdecomp.solvers.checks import ACCURACY
from distdecomp.solvers.highs import Highs
from distdecomp.solvers.integer_plans import Relaxation
from distdecomp.solvers.optimum import NO_PLAN, Optimum, Status

_BOUND_ROUNDING = 1e-7  # relative: by so much HiGHS's bound may pass the cost of a checked plan
_WHOLE = 1e-6  # a point this near whole numbers is worth rounding
_CLEARLY_FRACTIONAL = 1e-3  # no refinement would make a value this far from a whole number one
_TIGHT = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
_SECOND_OPINIONS: tuple[dict[str, Any], ...] = ({"presolve": "off", **_TIGHT}, _TIGHT, {"presolve": "off"})


class Gap(NamedTuple):
    """A search may stop once the bound is within either of these of a plan's cost."""

    absolute: float
    relative: float

    def at(self, cost: float) -> float:
        """Return the gap as a difference of costs. It is never less than an LP's own doubt."""
        return max(self.absolute, max(self.relative, ACCURACY) * abs(cost))


def refutes(plan: Optimum, bound: float) -> bool:
    """Say whether a feasible plan shows a claimed bound to be wrong."""
    return bound > plan.objective + _BOUND_ROUNDING * max(1.0, abs(plan.objective))


def closes(plan: Optimum, bound: float, gap: Gap) -> bool:
    """Say whether a bound is as near a plan's cost as was asked, but for rounding."""
    cost = plan.objective
    return cost < math.inf and cost - bound <= gap.at(cost) + _BOUND_ROUNDING * max(1.0, abs(cost))


class Search:
    """Branch and bound on a MIP, from the `best` plan at hand. `bound` is proven at any time.

    Each further search by HiGHS has the `work_limit`, in nominal seconds.
    """

    def __init__(self, relaxation: Relaxation, gap: Gap, best: Optimum, work_limit: float = math.inf) -> None:
        model = relaxation.model
        self._relaxation = relaxation
        self._model = model
        self._name = relaxation.name
        self._gap = gap
        self._work_limit = work_limit
        self.best = best
        self._integers = relaxation.integers
        self._order = count()
        self._open: list[tuple[float, int, Floats, Floats]] = []  # a heap: the lowest bound, then the newest
        self._closed_bound = math.inf
        self._relaxation_is_unbounded = False
        self._push(-math.inf, np.ceil(model.lower[self._integers]), np.floor(model.upper[self._integers]))

    @property
    def bound(self) -> float:
        """The least bound of any node: infinite if there is no integer point."""
        return min(self._closed_bound, self._open[0][0] if self._open else math.inf, self.best.objective)

    @property
    def _cutoff(self) -> float:
        """The bound at which a node is closed."""
        cost = self.best.objective
        return cost - self._gap.at(cost) if cost < math.inf else cost

    def solve(self, seconds: float, claimed_bound: float | None, *, ask_again: bool) -> Optimum | Status:
        """Search for so many seconds of the work clock. If that proves nothing, go by HiGHS's claims.

        `claimed_bound` is its first: infinite for an infeasible MIP, and None if it has none. HiGHS is asked
        again if that is refuted or leaves a gap, or with `ask_again`. The lowest unrefuted claim stands.
        """
        ends = work.clock() + seconds
        with suppress(SolverError):  # the node stays open
            while self._open and self._open[0][0] < self._cutoff and work.clock() <= ends:
                self._process()
                if self._relaxation_is_unbounded:
                    return self._unbounded_or_infeasible(seconds)
        if self.bound >= self._cutoff:
            return self._answer(self.bound)

        claims = [] if claimed_bound is None else [claimed_bound]
        for options in _SECOND_OPINIONS:
            lowest = self._lowest_unrefuted(claims)
            if not ask_again and (lowest == math.inf or closes(self.best, lowest, self._gap)):
                break
            if (claim := self._ask_highs(options)) is not None:
                claims.append(claim)
                ask_again = False
        bound = max(self.bound, self._lowest_unrefuted(claims))
        if self.best.objective == math.inf and bound < math.inf:
            raise Highs(self._model, self._name).failure()
        return self._answer(bound)

    def _lowest_unrefuted(self, claims: list[float]) -> float:
        """Return the lowest of the claimed bounds that the best plan does not refute, or -inf."""
        return min((claim for claim in claims if not refutes(self.best, claim)), default=-math.inf)

    def _answer(self, bound: float) -> Optimum | Status:
        """Return the best plan with a bound that it does not refute, or the verdict that there is none."""
        best = self.best
        return (
            Status.INFEASIBLE
            if best.objective == math.inf
            else best._replace(bound=min(bound, best.objective))
        )

    def _push(self, bound: float, lower: Floats, upper: Floats) -> None:
        """Let a node, given by the integers' bounds, wait its turn."""
        if (lower <= upper).all():
            heapq.heappush(self._open, (bound, -next(self._order), lower, upper))

    def _process(self) -> None:
        """Solve the best node's LP, and close or split the node.

        To close it by its bound, or to split it, takes no accurate values. Only a plan does.
        """
        _, _, lower, upper = self._open[0]
        if rough := self._relaxation.roughly_within(lower, upper):
            x, bound = rough
            if bound >= self._cutoff or self._distances(x).max(initial=0) > _CLEARLY_FRACTIONAL:
                self._close_or_split(x, bound)
                return
        relaxed = self._relaxation.within(lower, upper)
        if isinstance(relaxed, Status):
            self._relaxation_is_unbounded = relaxed is Status.UNBOUNDED
            heapq.heappop(self._open)
            return
        distance = self._distances(relaxed.values).max(initial=0)
        if not distance:
            self._offer(Optimum(relaxed.objective, -math.inf, relaxed.values))
        elif distance <= _WHOLE and relaxed.bound < self._cutoff:
            self._offer(self._relaxation.with_integers_of(relaxed.values))
        self._close_or_split(relaxed.values, relaxed.bound)

    def _distances(self, x: Floats) -> Floats:
        """Return how far each integer of x is from a whole number."""
        return np.abs(x[self._integers] - x[self._integers].round())

    def _close_or_split(self, x: Floats, bound: float) -> None:
        """Take off the best node, whose LP has this answer. Split it at its most fractional integer."""
        _, _, lower, upper = heapq.heappop(self._open)
        values, distance = x[self._integers], self._distances(x)
        if bound >= self._cutoff or not distance.any():
            self._closed_bound = min(self._closed_bound, bound)
            return
        is_split = np.arange(len(values)) == distance.argmax()
        self._push(bound, lower, np.where(is_split, np.floor(values), upper))
        self._push(bound, np.where(is_split, np.ceil(values), lower), upper)

    def _offer(self, plan: Optimum) -> None:
        """Keep a plan if it is the best so far."""
        if plan.objective < self.best.objective:
            self.best = plan

    def _ask_highs(self, options: dict[str, Any]) -> float | None:
        """Return the bound that HiGHS claims with these options, if any, and keep its plan."""
        solver = Highs(self._model, self._name, **options)
        solver.allow_gap(*self._gap)
        solver.limit_work(self._work_limit)
        claim = solver.solve()
        if claim is Status.INFEASIBLE:
            return math.inf
        x, bound = solver.search_result()
        if claim is not Status.OPTIMAL or x is None:
            return None
        self._offer(self._relaxation.with_integers_of(x))
        return bound

    def _unbounded_or_infeasible(self, seconds: float) -> Status:
        """A MIP whose relaxation has a ray is unbounded if it has any integer point (Meyer, 1974)."""
        if self.best.objective < math.inf:
            return Status.UNBOUNDED
        costless = replace(self._model, cost=np.zeros_like(self._model.cost))
        found = Search(Relaxation(costless, self._name), self._gap, NO_PLAN).solve(
            seconds, None, ask_again=False
        )
        return Status.INFEASIBLE if found is Status.INFEASIBLE else Status.UNBOUNDED
