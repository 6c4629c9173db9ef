"""Which scenarios form a cut group, and which worker holds them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distdecomp.engines.base import Workers
from distdecomp.oracles.worker import Share
from distdecomp.problems.structure.two_stage import Piece

_UNEVEN = 1.3  # the slowest worker's time over the mean, at which work is moved
_WORTH_SECONDS = 1.0  # of waiting for the slowest, before a move can pay for the bases that it loses


def _effort(piece: Piece) -> float:
    return piece.law.count * (500.0 + piece.model.matrix.nnz)


def grouped(pieces: Sequence[Piece], wanted: int) -> tuple[list[Share], int]:
    """Return each piece's scenarios with their cut groups, and the number of groups: `wanted` at most."""
    effort = np.array([_effort(piece) for piece in pieces])
    everyone = wanted >= sum(piece.law.count for piece in pieces)
    spare = max(0, wanted - len(pieces))
    shares, first = [], 0
    for number, piece in enumerate(pieces):
        count = piece.law.count
        own = min(count, 1 + int(spare * effort[number] / effort.sum()))
        if everyone:
            own = count
        elif wanted < len(pieces):
            first = number * wanted // len(pieces)
        shares.append(Share(piece, np.arange(count), first + np.arange(count) * own // count))
        first += own
    return shares, first


def deal(shares: Sequence[Share], workers: int) -> list[list[Share]]:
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


class Balancer:
    """Moves scenarios from the slowest worker to the quickest, by the time that whole passes take."""

    def __init__(self, hands: list[list[Share]], workers: Workers) -> None:
        self.hands, self._workers = hands, workers
        self._forget()

    def _forget(self) -> None:
        self._spent = [np.zeros(len(hand)) for hand in self.hands]
        self._passes = 0

    def observe(self, spent: Sequence[Sequence[float]]) -> int:
        """Add the seconds that each share took in a whole pass. Return how many scenarios were moved."""
        for total, seconds in zip(self._spent, spent, strict=True):
            total += seconds
        self._passes += 1
        load = np.array([total.sum() for total in self._spent])
        if (
            self._passes < 2
            or not load.size
            or load.max() < max(_UNEVEN * load.mean(), load.mean() + _WORTH_SECONDS)
        ):
            return 0
        slow, quick = int(load.argmax()), int(load.argmin())
        excess, moved = min(load[slow] - load.mean(), load.mean() - load[quick]), 0
        for number in np.argsort(-self._spent[slow]).tolist():
            share, seconds = self.hands[slow][number], self._spent[slow][number]
            size = len(share.scenarios)
            if count := min(size, int(size * excess / max(seconds, 1e-9))):
                self._move(slow, number, quick, size - count)
                excess, moved = excess - seconds * count / size, moved + count
        self._forget()
        return moved

    def _move(self, giver: int, number: int, taker: int, keep: int) -> None:
        share = self.hands[giver][number]
        given = replace(share, scenarios=share.scenarios[keep:], group=share.group[keep:])
        self.hands[giver][number] = replace(share, scenarios=share.scenarios[:keep], group=share.group[:keep])
        self.hands[taker].append(given)
        everyone = range(len(self.hands))
        self._workers.call("release", [(number, keep) if k == giver else None for k in everyone])
        self._workers.call("adopt", [(given,) if k == taker else None for k in everyone])
