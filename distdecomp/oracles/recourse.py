"""The expected recourse cost as an oracle: it deals scenarios to workers and sums their answers."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import FEASIBILITY, Cuts, Matrix
from distdecomp.bundle.oracle import Answer, Unbounded
from distdecomp.engines.base import Workers
from distdecomp.oracles.shard import Report, Techniques
from distdecomp.oracles.worker import RecourseWorker, Share
from distdecomp.problems.two_stage import Piece, TwoStage

_FIRST_BATCH = 1 / 16


def _effort(piece: Piece) -> float:
    return piece.law.count * (500.0 + piece.model.matrix.nnz)


def _grouped(pieces: Sequence[Piece], wanted: int) -> tuple[list[Share], int]:
    """Return each piece's scenarios with their cut groups, and the number of groups: `wanted` at most."""
    effort = np.array([_effort(piece) for piece in pieces])
    spare = max(0, wanted - len(pieces))
    shares, first = [], 0
    for number, piece in enumerate(pieces):
        count = piece.law.count
        own = min(count, 1 + int(spare * effort[number] / effort.sum()))
        if wanted >= sum(p.law.count for p in pieces):
            own = count
        elif wanted < len(pieces):
            first = number * wanted // len(pieces)
        shares.append(Share(piece, np.arange(count), first + np.arange(count) * own // count))
        first += own
    return shares, first


def _deal(shares: Sequence[Share], workers: int) -> list[list[Share]]:
    """Give small shares whole to the least loaded worker, and deal large ones out in runs."""
    hands: list[list[Share]] = [[] for _ in range(workers)]
    load = np.zeros(workers)
    total = sum(_effort(share.piece) for share in shares)
    for share in sorted(shares, key=lambda share: -_effort(share.piece)):
        count, effort = len(share.scenarios), _effort(share.piece)
        takers = np.argsort(load, kind="stable")[: min(count, math.ceil(8 * workers * effort / total))]
        runs = min(count, max(int(share.group[-1] - share.group[0]) + 1, 16 * len(takers)))
        turn = (np.arange(count) * runs // count) % len(takers)
        for k, worker in enumerate(takers):
            hands[worker].append(Share(share.piece, share.scenarios[turn == k], share.group[turn == k]))
            load[worker] += effort * np.mean(turn == k)
    return [hand for hand in hands if hand]


class RecourseOracle:
    """With `on_demand`, scenarios are solved in growing batches, until the bound passes the target.

    `watch` is told after each round how many scenarios are settled out of how many. It may raise.
    """

    def __init__(
        self,
        problem: TwoStage,
        workers: Workers,
        groups: int,
        on_demand: bool,
        watch: Callable[[int, int], None],
        techniques: Techniques,
    ) -> None:
        self._workers, self._on_demand, self._watch = workers, on_demand, watch
        self._size = len(problem.first.cost)
        shares, self.groups = _grouped(problem.pieces, groups)
        self._total = sum(len(share.scenarios) for share in shares)
        touched = sum(len(s.piece.state) * (s.group[-1] - s.group[0] + 1) for s in shares)
        self._sparse = self._size > 200 and touched < 0.2 * self._size * self.groups
        hands = _deal(shares, workers.count)
        workers.load([partial(RecourseWorker, hand, techniques) for hand in hands])
        self._busy, self._stamp = len(hands), 0
        self.solves = 0

    def __call__(self, x: Floats, target: float) -> Answer:
        self._stamp += 1
        fraction = 0.0 if self._on_demand and target < math.inf else 1.0
        while True:
            replies = self._workers.call("evaluate", [(x, self._stamp, fraction)] * self._busy)
            self.solves += sum(reply.solves for reply in replies)
            reports = [report for reply in replies for report in reply.reports]
            if any(report.unbounded for report in reports):
                raise Unbounded
            unsettled = sum(report.open for report in reports)
            lower = float(sum(report.value.sum() for report in reports))
            if any(report.faults for report in reports):
                return Answer(math.inf, math.inf, math.inf, self._cuts(x, reports) + self._fences(x, reports))
            if not unsettled:
                return Answer(lower, lower, lower, self._cuts(x, reports))
            guess = lower + sum(report.surprise for report in reports)
            if self._on_demand and lower > target:
                return Answer(lower, math.inf, guess, self._cuts(x, reports))
            self._watch(self._total - unsettled, self._total)
            fraction = min(1.0, max(_FIRST_BATCH, 2 * fraction))

    def _cuts(self, x: Floats, reports: Sequence[Report]) -> Cuts:
        value = np.zeros(self.groups)
        for report in reports:
            value[report.groups] += report.value
        known = np.flatnonzero(np.isfinite(value))
        if self._sparse:
            rows = np.concatenate([np.repeat(r.groups, len(r.state)) for r in reports])
            columns = np.concatenate([np.tile(r.state, len(r.groups)) for r in reports])
            data = np.concatenate([report.slope.ravel() for report in reports])
            real = data != 0
            slope: Matrix = csr_array(
                (data[real], (rows[real], columns[real])), shape=(self.groups, self._size)
            )
        else:
            slope = np.zeros((self.groups, self._size))
            for report in reports:
                whole = len(report.state) == self._size
                slope[report.groups if whole else np.ix_(report.groups, report.state)] += report.slope
        return Cuts.through(x, value[known], slope[known], known)

    def _fences(self, x: Floats, reports: Sequence[Report]) -> Cuts:
        faults = [(report.state, fault) for report in reports for fault in report.faults]
        slope = np.zeros((len(faults), self._size))
        for row, (state, fault) in zip(slope, faults, strict=True):
            row[state] = fault.slope
        value = np.array([fault.violation for _, fault in faults])
        source = [
            f"{fault.scenario}: {', '.join(fault.rows[:8]) or 'bounds that cross'}" for _, fault in faults
        ]
        distinct = np.unique(np.column_stack([value, slope]).astype(np.float32), axis=0, return_index=True)[1]
        group = np.full(len(faults), FEASIBILITY)
        return Cuts.through(x, value, csr_array(slope) if self._sparse else slope, group, source)[distinct]
