"""Bounds for the outcomes that are not solved, from the duals of those that are.

Where nodes differ only in right-hand sides, a solve of one gives a cut in (state, data) for them all. It
stays valid as the cost-to-go functions get more cuts.
"""

import numpy as np

from distdecomp import effort, work
from distdecomp.arrays import Floats, Ints

_KEPT = 500  # the newest
_ORDERING = 150  # the newest, by which points are put in order
_SCORES_AT_ONCE = 1 << 15  # so that they stay in the processor's cache


class SharedDuals:
    """The newest cuts in a point of `size` numbers: the state, then the data."""

    def __init__(self, size: int) -> None:
        self._cuts = np.empty((0, size + 1))  # a slope and then a constant, the newest first

    def __len__(self) -> int:
        return len(self._cuts)

    def add(self, points: Floats, values: Floats, slopes: Floats) -> None:
        """Keep the cuts of solves at some points."""
        new = np.column_stack([slopes, values - np.vecdot(slopes, points)])
        self._cuts = np.concatenate([new, self._cuts[: max(0, _KEPT - len(new))]])

    def best(self, points: Floats, newest: int) -> tuple[Floats, Floats]:
        """Return the highest bound at each point among so many of the `newest` cuts, with its slope."""
        cuts = self._cuts[:newest]
        work.charge(effort.dual_scoring(len(points), len(cuts), points.shape[1]))
        with_one = np.column_stack([points, np.ones(len(points))])
        by_column, step = np.ascontiguousarray(cuts.T), 1 + _SCORES_AT_ONCE // len(cuts)
        leaders = [(with_one[k : k + step] @ by_column).argmax(axis=1) for k in range(0, len(points), step)]
        best = cuts.take(np.concatenate(leaders), axis=0)
        return np.vecdot(best, with_one), best[:, :-1]

    def order(self, points: Floats) -> Ints:
        """Return an order in which to solve at some points: from flat to steep, as the cuts foresee it.

        Points with alike duals have alike bases, so each solve starts near its optimum.
        """
        value, slope = self.best(points, _ORDERING)
        return np.lexsort((value, np.abs(slope).sum(axis=1)))
