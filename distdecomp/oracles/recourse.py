"""The expected recourse cost as an oracle: it deals scenarios to workers and sums their answers."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.cuts import FEASIBILITY, Cuts, Matrix
from distdecomp.bundle.oracle import Answer, Unbounded
from distdecomp.engines.base import Workers
from distdecomp.oracles.dealing import Balancer, deal, grouped
from distdecomp.oracles.shard import Report
from distdecomp.oracles.worker import RecourseWorker, Reply
from distdecomp.problems.structure.two_stage import TwoStage
from distdecomp.settings import Techniques

_FIRST_BATCH = 1 / 16
_TELLING = 8  # scenarios of each share, the fewest that say something about the rest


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
        worker: type[RecourseWorker] = RecourseWorker,
    ) -> None:
        self._workers, self._on_demand, self._watch = workers, on_demand, watch
        self._size = len(problem.first.cost)
        shares, self.groups = grouped(problem.pieces, groups)
        self.blocks = sum(len(share.scenarios) for share in shares)
        touched = sum(len(s.piece.state) * (s.group[-1] - s.group[0] + 1) for s in shares)
        self._sparse = self._size > 200 and touched < 0.2 * self._size * self.groups
        hands = deal(shares, workers.count)
        workers.load([partial(worker, hand, techniques) for hand in hands])
        self.hands, self.pieces = len(hands), len(problem.pieces)
        self._balancer, self._guesses = Balancer(hands, workers), on_demand and techniques.guesses
        # Where each share has one scenario, a batch can still prove a point poor.
        shared = sum(len(share.scenarios) > 1 for hand in hands for share in hand)
        self._first = min(1.0, max(_FIRST_BATCH, _TELLING * shared / max(1, self.blocks)))
        self._stamp = self.solves = self.moved = 0
        self._pace = 0.0  # the seconds that a worker would take for all its scenarios, at the latest rate
        self._answered = math.inf
        self._problem, self._spent = problem, list[list[float]]()

    def scenario_costs(self, scenarios: Ints) -> Floats:
        """Return the recourse costs of some of the problem's scenarios, just after an exact answer."""
        values = {id(piece): np.zeros(piece.law.count) for piece in self._problem.pieces}
        hands = self._balancer.hands
        for hand, found in zip(hands, self._workers.call("values", [()] * len(hands)), strict=True):
            for share, own in zip(hand, found, strict=True):
                values[id(share.piece)][share.scenarios] = own[: len(share.scenarios)]
        costs = (values[id(piece)][piece.outcome(scenarios)] for piece in self._problem.pieces)
        return sum(costs, np.zeros(len(scenarios)))

    def __call__(self, x: Floats, target: float, slack: float) -> Answer:
        self._stamp += 1
        if self._spent:
            self.moved, self._spent = self.moved + self._balancer.observe(self._spent), []
        # A guess is worth at least the time that the master took to ask for it.
        patience = max(0.0, time.monotonic() - self._answered)
        try:
            return self._evaluate(
                x, target if self._on_demand else math.inf, slack if self._guesses else 0.0, patience
            )
        finally:
            self._answered = time.monotonic()

    def _round(self, x: Floats, done: float, wanted: float, patience: float) -> list[Reply]:
        """Take the settled fraction from `done` to about `wanted`. All workers stop at the same moment."""
        seconds = max(patience, self._pace * (wanted - done)) if 0 < wanted < 1 and self._pace else 0.0
        least = done + (wanted - done) / 2 if seconds else wanted
        message = (x, self._stamp, least, min(1.0, 4 * wanted), min(seconds, 0.7))
        replies = self._workers.call("evaluate", [message] * len(self._balancer.hands))
        self.solves += sum(reply.solves for reply in replies)
        return replies

    def _evaluate(self, x: Floats, target: float, slack: float, patience: float) -> Answer:
        wanted = 0.0 if target < math.inf else self._first if slack else 1.0
        done, spent = 0.0, [np.zeros(len(hand)) for hand in self._balancer.hands]
        while True:
            replies = self._round(x, done, wanted, patience if slack else 0.0)
            reports = [report for reply in replies for report in reply.reports]
            if any(report.unbounded for report in reports):
                raise Unbounded
            if any(report.faults for report in reports):
                return Answer(math.inf, math.inf, math.inf, self._cuts(x, reports) + self._fences(x, reports))
            unsettled = sum(report.open for report in reports)
            done, before = 1 - unsettled / max(1, self.blocks), done
            spent = [total + reply.seconds for total, reply in zip(spent, replies, strict=True)]
            if wanted and done and spent:
                self._pace = float(np.mean([total.sum() for total in spent])) / done
            lower = float(sum(report.value.sum() for report in reports))
            if not unsettled:
                self._spent = [total.tolist() for total in spent]
                return Answer(lower, lower, lower, self._cuts(x, reports))
            doubt = max(0.0, sum(report.surprise for report in reports))
            if lower > target or (
                wanted and lower > -math.inf and doubt < slack * math.sqrt(done / _FIRST_BATCH)
            ):
                return Answer(lower, math.inf, lower + doubt, self._cuts(x, reports))
            self._watch(self.blocks - unsettled, self.blocks)
            wanted = min(1.0, max(self._first, 2 * done, wanted if done > before else 2 * wanted))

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
