"""The negated Lagrangian dual function as an oracle (Sagastizábal, sections 3.1 and 5.2).

A block's feasible point x gives the cut ``prices @ link @ x - cost(x)``, however it was found. Only the
blocks' proven floors give the oracle's upper value, and so the problem's bound.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.cuts import FEASIBILITY, Cuts
from distdecomp.bundle.oracle import Answer
from distdecomp.engines.base import Workers
from distdecomp.oracles.points import Points
from distdecomp.oracles.responses import BlockWorker, Response
from distdecomp.problems.structure.blocks import Blocks

_DENSE_UP_TO = 600  # prices


class EmptyBlock(Exception):
    """A block has no feasible point. The argument names it."""


class PriceOracle:
    """`tolerance` is the error allowed in an exact answer, and `widest` in any."""

    def __init__(
        self,
        blocks: Blocks,
        workers: Workers,
        groups: int,
        on_demand: bool,
        watch: Callable[[int, int], None],
    ) -> None:
        self._blocks, self._workers, self._on_demand, self._watch = blocks, workers, on_demand, watch
        parts, self._rows, self._copies = blocks.parts, len(blocks.coupling.rows), blocks.copies
        self.groups, self.hands = min(groups, len(parts)), min(workers.count, len(parts))
        self._group = np.arange(len(parts)) * self.groups // max(1, len(parts))
        self.points, self.solves = Points(parts, self._rows), 0
        self.tolerance = self.widest = 0.0
        workers.load(
            [partial(BlockWorker, dict(list(enumerate(parts))[k :: self.hands])) for k in range(self.hands)]
        )

    def cuts(self, points: Ints, size: int, *, summed: bool) -> Cuts:
        """Return the points' cuts. If `summed`, each part has one point, and each group gets one cut."""
        pool, own = self.points, self.points.activity[points]
        slope = csr_array((own.data, own.indices, own.indptr), shape=(len(points), size))
        part, ray = pool.part[points], pool.ray[points]
        cuts = Cuts(slope.toarray() if size <= _DENSE_UP_TO else slope, -pool.cost[points], part, part)
        if summed:
            return cuts.blend(self._copies, self._group, np.arange(self.groups))
        return cuts.blend(
            np.where(ray, 1, self._copies[part]),
            np.arange(len(part)),
            np.where(ray, FEASIBILITY, self._group[part]),
        )

    def _shortcut(self, prices: Floats) -> dict[int, Response]:
        parts, shortcut = self._blocks.parts, self._blocks.coupling.shortcut
        found = shortcut(prices, np.array([part.label for part in parts])) if shortcut and parts else {}
        return {number: Response(math.nan, x, parts[number].cost(x)) for number, x in found.items()}

    def ask_functions(self, prices: Floats) -> None:
        """Add the answers of the blocks that are functions to the points."""
        asked = [k for k, part in enumerate(self._blocks.parts) if part.responder]
        orders = [
            ([k for k in asked if k % self.hands == hand], prices, 0.0, True, math.inf)
            for hand in range(self.hands)
        ]
        self.points.add([item for reply in self._workers.call("respond", orders) for item in reply.items()])
        self.solves += len(asked)

    def __call__(self, point: Floats, target: float, slack: float) -> Answer:
        prices, pool, parts = point[: self._rows], self.points, self._blocks.parts
        pool.prune()
        pool.add(list((settled := self._shortcut(prices)).items()))
        least, chosen = pool.best(prices)
        floor = np.where(np.isin(np.arange(len(parts)), list(settled)), least, -np.inf)
        allowed = max(self.tolerance, min(slack / 5, self.widest) if self._on_demand else 0.0)
        waiting, self.solves = [k for k in range(len(parts)) if k not in settled], self.solves + len(settled)
        for whole in (False, True):
            gap, fractional, seconds = allowed / max(1.0, self._copies[waiting].sum()), [], 0.1
            while waiting and not (self._on_demand and -self._copies @ least > target):
                orders = [
                    ([k for k in waiting if k % self.hands == hand], prices, gap, whole, seconds)
                    for hand in range(self.hands)
                ]
                replies = self._workers.call("respond", [order if order[0] else None for order in orders])
                responses = {k: found for reply in replies if reply for k, found in reply.items()}
                pool.add(list(responses.items()))
                self.solves, seconds = self.solves + len(responses), min(0.7, 2 * seconds)
                for number, found in responses.items():
                    if found.floor == math.inf:
                        raise EmptyBlock(parts[number].name)
                    floor[number] = max(floor[number], found.floor)
                    fractional += [number] * (found.x is None)
                if any(found.ray for found in responses.values()):
                    rays = np.flatnonzero(pool.ray & (pool.activity @ prices > pool.cost))
                    return Answer(math.inf, math.inf, math.inf, self.cuts(rays, len(point), summed=False))
                (least, chosen), waiting = pool.best(prices), [k for k in waiting if k not in responses]
                self._watch(len(parts) - len(waiting), len(parts))
            waiting = fractional
        lower = -float(self._copies @ least)
        return Answer(
            lower,
            -float(self._copies @ np.minimum(floor, least)),
            lower,
            self.cuts(chosen, len(point), summed=True),
        )
