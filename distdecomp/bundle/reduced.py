"""A domain with its equalities eliminated, as the arrow solver needs it.

A move from a point is ``origin + null_space @ u``. The origin is the shortest move that meets the equalities,
and the null space is orthonormal, so that a proximal term keeps its form in u.
"""

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.store import CutStore
from distdecomp.problems.model import Model

_RANK_TOLERANCE = 1e-12  # on a singular value, relative to the largest
_VANISHED = 1e-11  # the share of its length that is left of a row which the equalities decide


class ReducedDomain:
    """The domain's other rows and bounds as ``normals @ u >= floor``, with normals of length one."""

    def __init__(self, domain: Model) -> None:
        self._matrix = domain.matrix
        rows = np.vstack([domain.matrix.toarray(), np.eye(len(domain.cost))])
        lower, upper = np.append(domain.row_lower, domain.lower), np.append(domain.row_upper, domain.upper)
        self._equal = equal = lower == upper
        self._targets = lower[equal]
        self._pseudo_inverse = rows[equal].T
        self._null_space: Floats | None = None  # stands for the identity
        if equal.any():
            left, singular, right = np.linalg.svd(rows[equal])
            rank = np.count_nonzero(singular > _RANK_TOLERANCE * singular[0])
            self._pseudo_inverse = right[:rank].T / singular[:rank] @ left[:, :rank].T
            self._null_space = np.ascontiguousarray(right[rank:].T)

        below, above = (np.flatnonzero(~equal & np.isfinite(side)) for side in (lower, upper))
        signed = np.vstack([rows[below], -rows[above]])
        normals, scale = self.normalised(signed)
        kept = scale > 0
        self.normals = normals[kept]
        self._row = np.append(below, above)[kept]
        self._side = np.append(lower[below], upper[above])[kept]
        self._scale = (scale * np.repeat([1, -1], [len(below), len(above)]))[kept]

        # The slopes that were last asked for, with the store and the serial numbers of their cuts.
        self._store: CutStore | None = None
        self._serial = np.empty(0, dtype=np.int64)
        self._slopes = self.normals[:0]

    @property
    def size(self) -> int:
        """The number of variables in u."""
        return self.normals.shape[1]

    def reduce(self, slopes: Floats) -> Floats:
        """Return slopes in u."""
        return slopes if self._null_space is None else slopes @ self._null_space

    def expand(self, u: Floats) -> Floats:
        """Return the move that u adds to the origin."""
        return u if self._null_space is None else self._null_space @ u

    def normalised(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return rows in u with length one, and their factors: zero for a row that the equalities decide."""
        reduced = self.reduce(rows)
        length = np.linalg.norm(reduced, axis=1)
        length[length <= _VANISHED * np.linalg.norm(rows, axis=1)] = np.inf
        return reduced / length[:, None], 1 / length

    def around(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the origin of the moves from x, and the floor of the normals."""
        activity = self._activity(x)
        origin = self._pseudo_inverse @ (self._targets - activity[self._equal])
        return origin, (self._side - activity[self._row] - self._activity(origin)[self._row]) * self._scale

    def _activity(self, x: Floats) -> Floats:
        """Return the values of the rows, and then of the variables."""
        return np.append(self._matrix @ x, x)

    def slopes_of(self, store: CutStore) -> Floats:
        """Return a store's dense slopes in u. Only those of the cuts that are new to it are computed."""
        slope = store.cuts.slope
        assert isinstance(slope, np.ndarray)
        if self._null_space is None:
            return slope
        last = self._serial.max(initial=-1) if store is self._store else -1
        known = np.searchsorted(store.serial, last, side="right")  # serial numbers rise
        slopes = np.empty((len(slope), self.size))
        self._slopes.take(np.searchsorted(self._serial, store.serial[:known]), 0, slopes[:known], "clip")
        np.matmul(slope[known:], self._null_space, out=slopes[known:])
        self._store, self._serial, self._slopes = store, store.serial, slopes
        return slopes
