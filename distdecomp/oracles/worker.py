"""What a worker holds of a two-stage problem, and the one message that it answers."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.oracles.shard import Report, Shard, Techniques
from distdecomp.oracles.subproblem import Subproblem
from distdecomp.problems.entries import Kind
from distdecomp.problems.two_stage import Piece

_ROUND_SECONDS = (
    0.5  # a worker answers this soon, finished or not, so that the run can show progress and stop
)
_CLASS_SIZE = 64  # the average number of scenarios at which a class pays for a solver and a pool of its own


@dataclass(frozen=True)
class Share:
    """Some scenarios of a piece, with the cut group of each."""

    piece: Piece
    scenarios: Ints
    group: Ints


@dataclass(frozen=True)
class Reply:
    reports: list[Report]
    solves: int
    seconds: float


def _shards(share: Share, techniques: Techniques) -> Iterator[Shard]:
    """Yield the share as one shard, or as one for each class of scenarios with the same q and W."""
    piece, entries = share.piece, share.piece.entries
    data, weight = piece.law.values(share.scenarios), piece.law.probabilities(share.scenarios)
    hard = (entries.kind == Kind.COST) | ((entries.kind == Kind.MATRIX) & (entries.column < piece.width))
    classes = [np.arange(len(data))]
    if hard.any():
        fingerprint = data[:, hard] @ np.random.default_rng(0).normal(size=hard.sum())
        _, first, label = np.unique(fingerprint, return_index=True, return_inverse=True)
        if (
            len(first) <= np.clip(len(data) // _CLASS_SIZE, 1, 32)
            and (data == data[first[label]])[:, hard].all()
        ):
            classes = [np.flatnonzero(label == k) for k in range(len(first))]
    for members in classes:
        own, numbers = data[members] if len(classes) > 1 else data, share.scenarios[members]
        same = (own == own[0]).all(axis=0) & (hard | (entries.kind == Kind.SHIFT))
        fixed, varied = np.flatnonzero(same), np.flatnonzero(~same)
        if len(entries.of(Kind.ROW_LOWER, Kind.ROW_UPPER)):  # a shift applies after those, so it stays apart
            fixed, varied = np.flatnonzero(same & hard), np.flatnonzero(~(same & hard))
        model = entries[fixed].apply(piece.model, own[0, fixed])
        own = np.ascontiguousarray(own[:, varied])

        def name(position: int, numbers: Ints = numbers) -> str:
            return piece.scenario_name(int(numbers[position]))

        subproblem = Subproblem(replace(model, offset=0.0), piece.width, entries[varied], own[0], name(0))
        yield Shard(subproblem, piece.state, own, weight[members], share.group[members], name, techniques)


class RecourseWorker:
    def __init__(self, shares: Sequence[Share], techniques: Techniques) -> None:
        self._shards = [shard for share in shares for shard in _shards(share, techniques)]
        self._stamp = -1

    def evaluate(self, x: Floats, stamp: int, fraction: float) -> Reply:
        """Settle `fraction` of the scenarios at x. A new `stamp` tells that x is a new point."""
        start = time.monotonic()
        before = sum(shard.solves for shard in self._shards)
        if stamp != self._stamp:
            self._stamp = stamp
            for shard in self._shards:
                shard.begin(x)
        deadline = time.monotonic() + _ROUND_SECONDS
        for number, shard in enumerate(self._shards):
            rounding = (0.618 * (number + stamp)) % 1  # lets small shards take turns
            shard.advance(math.floor(fraction * shard.size + rounding), deadline)
        reports = [shard.report() for shard in self._shards]
        return Reply(reports, sum(shard.solves for shard in self._shards) - before, time.monotonic() - start)
