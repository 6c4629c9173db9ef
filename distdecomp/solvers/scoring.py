"""The highest of many affine functions, at each of many points: a pool's duals, at its scenarios' data."""

import numpy as np

from distdecomp import effort, work
from distdecomp.arrays import Floats, Ints
from distdecomp.solvers import compiled

_CACHE_FLOATS = 1 << 17  # scores that NumPy works on at a time, so that they stay in the processor's cache
_LEAST_SCORED_AT_ONCE, _MOST_SCORED_AT_ONCE = 32, 8192  # points


class Points:
    """The rows of `data`. Single precision only picks a function, whose value is then found in double."""

    def __init__(self, data: Floats) -> None:
        self._data = np.ascontiguousarray(data)
        # For single precision, the data are centred. A last 1 meets each function's constant.
        self._mean = data.mean(axis=0)
        self._features = np.ones((len(data), data.shape[1] + 1), dtype=np.float32)
        np.subtract(data, self._mean, out=self._features[:, :-1], casting="same_kind")

    def highest(self, base: Floats, weight: Floats, points: Ints) -> tuple[Ints, Floats]:
        """Return the k with the highest ``base[k] + weight[k] @ data`` at some points, and that value."""
        at_mean = base + weight @ self._mean
        scoring = np.empty((len(base), self._features.shape[1]), dtype=np.float32)
        scoring[:, :-1] = weight
        scoring[:, -1] = at_mean - at_mean.max()
        picked, value = np.empty(len(points), dtype=np.int64), np.empty(len(points))
        if kernel := compiled.kernel():
            arrays = self._features, scoring, self._data, weight, base, points
            products = kernel.best_bounds(*arrays, picked, value)  # fewer, where the functions are alike
            work.charge(effort.dual_scoring(len(points), len(base), weight.shape[1], products / scoring.size))
            return picked, value
        work.charge(effort.dual_scoring(len(points), *weight.shape))
        step = int(np.clip(_CACHE_FLOATS // len(base), _LEAST_SCORED_AT_ONCE, _MOST_SCORED_AT_ONCE))
        for first in range(0, len(points), step):
            at = slice(first, first + step)
            with np.errstate(invalid="ignore"):  # OpenBLAS now and then raises this on a finite product
                picked[at] = (self._features.take(points[at], axis=0) @ scoring.T).argmax(axis=1)
            value[at] = np.vecdot(self._data.take(points[at], axis=0), weight.take(picked[at], axis=0))
        return picked, value + base[picked]

    def highest_among(self, base: Floats, weight: Floats, points: Ints, choices: Ints) -> tuple[Ints, Floats]:
        """Do as `highest` does, but with only its own row of `choices` for each point."""
        work.charge(effort.dual_scoring(choices.size, 1, weight.shape[1]))
        data = self._data.take(points, axis=0)
        values = np.array([base[own] + np.vecdot(data, weight.take(own, axis=0)) for own in choices.T])
        return choices[np.arange(len(points)), values.argmax(axis=0)], values.max(axis=0)


def copy_rows(target: Floats, to: Ints, source: Floats, rows: Ints) -> None:
    """Do ``target[to] = source[rows]``, with no array of them all in between."""
    if kernel := compiled.kernel():
        kernel.copy_rows(target, to, source, rows)
        return
    for first in range(0, len(to), _MOST_SCORED_AT_ONCE):
        at = slice(first, first + _MOST_SCORED_AT_ONCE)
        target[to[at]] = source.take(rows[at], axis=0)
