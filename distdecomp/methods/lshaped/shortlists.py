"""Choosing each scenario's dual from the few that were lately its best, where a large pool has no better.

Late in a run the pool is at its largest, while most scenarios are best bounded by their own old duals.
A probe of some scenarios tells whether that is so. Any dual of the pool gives a valid bound.
"""

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.solvers.scoring import Points

_LENGTH = 8  # duals
_PROBE = 128  # scenarios
_LEAST_SCENARIOS, _LEAST_DUALS = 4 * _PROBE, 4096  # from which the whole pool is far dearer than the lists
_DUALS_TO_BEGIN = _LEAST_DUALS // 2  # from which lists are kept, so that they are full when first needed
_MOST_IMPROVED = 0.25  # the share of the probe that the whole pool may bound better
_BETTER = 1e-9  # relative


class Shortlists:
    """A list of places in the pool for each of `count` scenarios, whose data are `points`."""

    def __init__(self, points: Points, count: int) -> None:
        self._points = points
        self._count = count
        self._places: Ints | None = None  # the newest first. Unfilled entries name the pool's first dual

    def note(self, best: Ints) -> None:
        """Put each scenario's best dual on its list, unless it is there or it is -1."""
        if self._places is not None:
            is_new = (self._places != best[:, None]).all(axis=1) & (best >= 0)
            self._places[is_new] = np.column_stack([best[is_new], self._places[is_new, :-1]])

    def highest(self, base: Floats, weight: Floats, scenarios: Ints) -> tuple[Ints, Floats]:
        """Return what `Points.highest` does, but from the lists if they are nearly as good as the pool."""
        if len(scenarios) < _LEAST_SCENARIOS or len(base) < _DUALS_TO_BEGIN:
            return self._points.highest(base, weight, scenarios)
        if self._places is None:
            self._places = np.zeros((self._count, _LENGTH), dtype=np.int32)
        if len(base) >= _LEAST_DUALS and self._suffice(base, weight, scenarios, self._places):
            return self._points.highest_among(base, weight, scenarios, self._places[scenarios])
        return self._points.highest(base, weight, scenarios)

    def _suffice(self, base: Floats, weight: Floats, scenarios: Ints, places: Ints) -> bool:
        """Say whether the whole pool does better than the lists for only a few scenarios of a probe."""
        probe = scenarios[:: len(scenarios) // _PROBE][:_PROBE]
        _, by_pool = self._points.highest(base, weight, probe)
        _, by_lists = self._points.highest_among(base, weight, probe, places[probe])
        return bool(np.mean(by_pool > by_lists + _BETTER * np.abs(by_lists)) <= _MOST_IMPROVED)
