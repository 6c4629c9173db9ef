"""A domain with its equalities eliminated, as the arrow solver needs it.

A move from a point is ``origin + null_space @ u``. The origin is the shortest move that meets the equalities,
and the null space is orthonormal, so that a proximal term keeps its form in u.
"""

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.store import CutStore
from distdecomp.problems.model import Model

_RANK_TOLERANCE = 1e-12  # on a singular value, relative to the largest
_VANISHED = 1e-11  # the share of its length that is left of a row which the equalities decide
_LEAST_ROOM, _NEW_ROOM = 2, 3  # for reduced slopes, as multiples of a store's cuts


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

        # The store that was last seen, and the reduced slopes of its cuts, with room for more.
        self._store: CutStore | None = None
        self._serial = np.empty(0, dtype=np.int64)
        self._slopes = np.empty((0, self.size))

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

    def write_slopes(self, store: CutStore, cuts: Ints, out: Floats) -> None:
        """Write the dense slopes of some of a store's cuts, in u."""
        slopes = store.cuts.slope
        assert isinstance(slopes, np.ndarray)
        if self._null_space is not None:
            self._follow(store)
            slopes, cuts = self._slopes, np.searchsorted(self._serial, store.serial)[cuts]
        slopes.take(cuts, axis=0, out=out, mode="clip")  # the default mode would copy twice

    def _follow(self, store: CutStore) -> None:
        """Reduce the slopes of a store's new cuts. Those of dropped cuts go once their room is needed."""
        if store is not self._store:
            self._store, self._serial = store, store.serial[:0]
        known = np.searchsorted(store.serial, self._serial.max(initial=-1), side="right")  # the numbers rise
        new = store.serial[known:]
        if len(self._serial) + len(new) > len(self._slopes):
            held = self._slopes[np.searchsorted(self._serial, store.serial[:known])]
            if len(self._slopes) < _LEAST_ROOM * len(store.serial):
                self._slopes = np.empty((_NEW_ROOM * len(store.serial), self.size))
            self._serial, self._slopes[:known] = store.serial[:known], held
        self._slopes[len(self._serial) :][: len(new)] = self.reduce(store.cuts.slope[known:])
        self._serial = np.append(self._serial, new)
