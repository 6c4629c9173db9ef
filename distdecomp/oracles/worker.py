"""What a worker holds of a two-stage problem, and the one message that it answers."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.oracles.shard import Report, Shard
from distdecomp.oracles.subproblem import Subproblem
from distdecomp.problems.entries import Kind
from distdecomp.problems.structure.two_stage import Piece
from distdecomp.problems.uncertainty.scenarios import Table
from distdecomp.settings import Techniques

_ROUND_SECONDS = 0.7  # a worker answers this soon, done or not, so the run can show progress and stop
_CLASS_SIZE = 64  # the average number of scenarios at which a class pays for a solver and a pool of its own


@dataclass(frozen=True)
class Share:
    """Some scenarios of a piece, with the cut group of each."""

    piece: Piece
    scenarios: Ints
    group: Ints

    def __reduce__(self) -> tuple[Any, ...]:
        """Send a worker only its own rows of a table. A recipe goes as it is, and the worker expands it."""
        piece, law, own = self.piece, self.piece.law, self.scenarios
        if isinstance(law, Table) and len(own) < law.count:
            names = [piece.names(scenario) for scenario in own.tolist()]
            rows = Table(law.rows[own], law.weights[own])
            piece = replace(piece, law=rows, names=names.__getitem__, outcome=np.asarray)
            own = np.arange(len(own))
        return Share, (piece, own, self.group)


@dataclass(frozen=True)
class Reply:
    reports: list[Report]
    solves: int
    seconds: list[float]  # spent on each share


def _shards(share: Share, techniques: Techniques) -> Iterator[tuple[Ints, Shard]]:
    """Yield a shard for each class of scenarios with the same q and W, or one for all, with its members."""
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

        subproblem = Subproblem(
            replace(model.relaxed(), offset=0.0), piece.width, entries[varied], own[0], name(0)
        )
        yield (
            members,
            Shard(subproblem, piece.state, own, weight[members], share.group[members], name, techniques),
        )


class RecourseWorker:
    def __init__(self, shares: Sequence[Share], techniques: Techniques) -> None:
        self._techniques = techniques
        self._shards: list[tuple[int, Ints, Shard]] = []  # with the share's number and the positions in it
        self._sizes: list[int] = []
        self._stamp = -1
        for share in shares:
            self.adopt(share)

    def adopt(self, share: Share) -> None:
        self._shards += [(len(self._sizes), *found) for found in _shards(share, self._techniques)]
        self._sizes.append(len(share.scenarios))

    def values(self) -> list[Floats]:
        """Return the cost of each share's scenarios at the last point."""
        values = [np.zeros(size) for size in self._sizes]
        for share, members, shard in self._shards:
            values[share][members] = shard.values
        return values

    def release(self, number: int, keep: int) -> None:
        """Give up all but the first `keep` scenarios of a share."""
        for share, members, shard in self._shards:
            if share == number:
                shard.retire(np.flatnonzero(members >= keep))
        self._shards = [held for held in self._shards if held[2].size]

    def evaluate(self, x: Floats, stamp: int, least: float, most: float, seconds: float) -> Reply:
        """Settle a fraction of the scenarios at x: `least`, and up to `most` if `seconds` allow.

        A new `stamp` tells that x is a new point.
        """
        start = time.monotonic()
        shards = [(share, shard) for share, _, shard in self._shards]
        before, spent = sum(shard.solves for _, shard in shards), [0.0] * len(self._sizes)
        if stamp != self._stamp:
            self._stamp = stamp
            for _, shard in shards:
                shard.begin(x)
        for fraction, deadline in ((least, time.monotonic() + _ROUND_SECONDS), (most, start + seconds)):
            for turn in range(len(shards)):
                number = (turn + 7 * stamp) % len(shards)
                share, shard = shards[number]
                rounding = (0.618 * (number + stamp)) % 1  # lets small shards take turns
                began = time.monotonic()
                shard.advance(max(math.floor(fraction * shard.size + rounding), shard.least_needed), deadline)
                spent[share] += time.monotonic() - began
        reports = [shard.report() for _, shard in shards]
        return Reply(reports, sum(shard.solves for _, shard in shards) - before, spent)
