"""The negated Lagrangian dual function as an oracle (Sagastizábal, sections 3.1 and 5.2)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.contradictions import reconciled
from distdecomp.cuts import FEASIBILITY, NO_BLOCK, Cuts
from distdecomp.engines.pool import WorkerPool
from distdecomp.interfaces import Answer, Workers
from distdecomp.methods.lagrangian.columns import ColumnPool
from distdecomp.methods.lagrangian.worker import BlockWorker, Response
from distdecomp.methods.run.solution import NoOptimum
from distdecomp.problems.structure.blocks import Blocks
from distdecomp.work import Count

_DENSE_UP_TO = 600  # prices
_ACCURACY_SHARE = 1 / 5  # of the accuracy that the rule can do with: what the blocks' MIPs may leave
_FIRST_ROUND_SECONDS, _LONGEST_ROUND_SECONDS = 0.1, 0.7  # of the work clock


class PriceOracle:
    """An `interfaces.Oracle` for ``f(p) = sum over the blocks of max (p @ link @ x - cost(x))``.

    A block's feasible point x gives the cut ``p @ link @ x - cost(x)``, however it was found. A ray gives a
    feasibility cut, whose block is its part. Only the blocks' proven bounds give the upper value, and so the
    problem's bound. On demand, it stops once the points at hand show that f is above the target.

    Its caller sets `tolerance`, the error that an exact answer may have, and `widest`, that of any answer.
    """

    def __init__(
        self,
        blocks: Blocks,
        workers: Workers,
        *,
        groups: int,
        on_demand: bool,
        progress: Callable[[int, int], None],
    ) -> None:
        parts = blocks.parts
        self._blocks = blocks
        self._copies = blocks.copies
        self._on_demand = on_demand
        self._progress = progress
        self.groups = min(groups, len(parts))
        self._group = np.arange(len(parts)) * self.groups // max(1, len(parts))
        self.columns = ColumnPool(parts, len(blocks.coupling.rows))
        self.tolerance = 0.0
        self.widest = 0.0
        count, numbered = min(workers.count, len(parts)), list(enumerate(parts))
        self.pool = WorkerPool(
            workers, [partial(BlockWorker, dict(numbered[k::count])) for k in range(count)]
        )

    def __call__(self, point: Floats, target: float, accuracy: float) -> Answer:
        """Evaluate at a point that begins with the prices. All blocks solve their LPs before any MIP."""
        columns, parts = self.columns, self._blocks.parts
        prices = point[: len(self._blocks.coupling.rows)]
        columns.prune()
        proven = self._use_shortcut(prices)
        least, chosen = columns.best(prices)
        bound = np.full(len(parts), -np.inf)
        bound[proven] = least[proven]
        allowed = max(
            self.tolerance, min(_ACCURACY_SHARE * accuracy, self.widest) if self._on_demand else 0.0
        )
        waiting = np.setdiff1d(np.arange(len(parts)), proven).tolist()

        for integer in (False, True):
            gap = allowed / max(1.0, self._copies[waiting].sum())
            fractional, seconds = [], _FIRST_ROUND_SECONDS
            while waiting and not (self._on_demand and -self._copies @ least > target):
                responses = self._ask(waiting, prices, gap=gap, integer=integer, seconds=seconds)
                for number, response in responses.items():
                    if response.bound == math.inf:
                        raise NoOptimum("infeasible", f"There is no feasible point of {parts[number].name}.")
                    bound[number] = max(bound[number], response.bound)
                    if response.x is None:
                        fractional.append(number)
                if any(response.ray for response in responses.values()):
                    rays = np.flatnonzero(columns.ray & (columns.activity @ prices > columns.cost))
                    return Answer.exact(math.inf, self.cuts_of(rays, len(point)))
                least, chosen = columns.best(prices)
                waiting = [number for number in waiting if number not in responses]
                seconds = min(_LONGEST_ROUND_SECONDS, 2 * seconds)
                self._progress(len(parts) - len(waiting), len(parts))
            waiting = fractional

        lower = -float(self._copies @ least)
        self._require_unrefuted(bound, least, chosen, prices)
        upper = -float(self._copies @ np.minimum(bound, least))
        cuts = self._single_cuts(chosen, len(point)).weighted_sums(
            self._copies, self._group, np.arange(self.groups)
        )
        return Answer(lower, upper, lower, cuts)

    def _require_unrefuted(self, bound: Floats, least: Floats, chosen: Ints, prices: Floats) -> None:
        """Hold each block's bound against its best known point. Cost and revenue may nearly cancel."""
        for number in np.flatnonzero((bound > least) & (chosen >= 0)).tolist():
            revenue = float((self.columns.activity[[chosen[number]]] @ prices)[0])
            size = abs(revenue) + abs(least[number] + revenue)
            reconciled(bound[number] - least[number] + size, size)

    def _use_shortcut(self, prices: Floats) -> Ints:
        """Add the optima that an application can prove without a solver, and return their parts."""
        parts, shortcut = self._blocks.parts, self._blocks.coupling.shortcut
        optima = shortcut(prices, np.array([part.label for part in parts])) if shortcut and parts else {}
        self.columns.add(
            (number, Response(-math.inf, x, parts[number].cost(x))) for number, x in optima.items()
        )
        work.count(Count.SUBPROBLEM_SOLVES, len(optima))
        return np.array(list(optima), dtype=np.int64)

    def _ask(
        self, numbers: Sequence[int], prices: Floats, *, gap: float, integer: bool, seconds: float
    ) -> dict[int, Response]:
        """Make one round of calls, keep the new columns, and return the responses that came in time."""
        size = self.pool.size
        asked = {worker: own for worker in range(size) if (own := [k for k in numbers if k % size == worker])}
        replies = self.pool.scatter(
            BlockWorker.respond, asked, prices, gap=gap, integer=integer, seconds=seconds
        )
        responses = {number: response for reply in replies.values() for number, response in reply.items()}
        self.columns.add(responses.items())
        return responses

    def ask_functions(self, prices: Floats) -> None:
        """Add the answers of the blocks that are functions to the columns."""
        waiting = [number for number, part in enumerate(self._blocks.parts) if part.responder]
        while waiting:
            responses = self._ask(waiting, prices, gap=0.0, integer=True, seconds=math.inf)
            waiting = [number for number in waiting if number not in responses]
            self._progress(len(responses), len(responses) + len(waiting))

    def _single_cuts(self, columns: Ints, size: int) -> Cuts:
        """Return each column's cut for one copy of its block, over `size` variables."""
        activity = self.columns.activity[columns]
        slope = csr_array((activity.data, activity.indices, activity.indptr), shape=(len(columns), size))
        return Cuts.optimality(
            slope.toarray() if size <= _DENSE_UP_TO else slope, -self.columns.cost[columns]
        )

    def cuts_of(self, columns: Ints, size: int) -> Cuts:
        """Return a cut for each column. A point's is valid only if its part is a group by itself."""
        part, ray = self.columns.part[columns], self.columns.ray[columns]
        weight = np.where(ray, 1, self._copies[part])
        group = np.where(ray, FEASIBILITY, self._group[part])
        cuts = self._single_cuts(columns, size).weighted_sums(weight, np.arange(len(columns)), group)
        return replace(cuts, block=np.where(ray, part, NO_BLOCK))
