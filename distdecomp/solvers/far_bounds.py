"""Bounds so far away that they are kept from the solver until they bind.

Models say 1e9 for "no bound". The simplex method puts columns on such bounds, and the digits that this costs
are lost to every row that they are in. Without them the LP is a relaxation, so an optimum that meets them
anyway is optimal.
"""

import numpy as np

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.solvers.checks import FAR_BOUND


def _is_far(lower: Floats, upper: Floats) -> Bools:
    """Say which lower bounds, and then which upper ones, are finite, far, and leave room near zero."""
    return np.array(
        [(lower <= -FAR_BOUND) & (upper > -FAR_BOUND), (upper >= FAR_BOUND) & (lower < FAR_BOUND)]
    ) & np.isfinite([lower, upper])


class FarBounds:
    """The columns' true bounds, and which of the far ones are withheld."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._bounds = np.array([lower, upper])
        self._far = _is_far(lower, upper)
        self._given = np.zeros(len(lower), dtype=bool)  # the columns whose far bounds the solver has

    @classmethod
    def if_any(cls, lower: Floats, upper: Floats) -> "FarBounds | None":
        """Return the far bounds of a model, or None if it has none."""
        return cls(lower, upper) if _is_far(lower, upper).any() else None

    def change(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Take in new true bounds of some columns."""
        self._bounds[:, columns] = lower, upper
        self._far[:, columns] = _is_far(lower, upper)

    def for_solver(self, columns: Ints) -> tuple[Floats, Floats]:
        """Return the bounds that the solver is to have."""
        withheld = self._far[:, columns] & ~self._given[columns]
        lower, upper = self._bounds[:, columns]
        return np.where(withheld[0], -np.inf, lower), np.where(withheld[1], np.inf, upper)

    def give_passed(self, values: Floats) -> Ints:
        """Give up the bounds that some values lie beyond, and return those columns."""
        return self._give(np.array([values < self._bounds[0], values > self._bounds[1]]))

    def give_along(self, ray: Floats | None) -> Ints:
        """Give up the bounds that a ray would meet, or all if there is no ray, and return those columns."""
        return self._give(self._far if ray is None else np.array([ray < 0, ray > 0]))

    def _give(self, wanted: Bools) -> Ints:
        """Give up those of the `wanted` bounds that are withheld."""
        columns = np.flatnonzero((wanted & self._far).any(axis=0) & ~self._given)
        self._given[columns] = True
        return columns

    def withhold_unused(self, values: Floats) -> Ints:
        """Withhold again the bounds of the columns whose `values` were not far, and return those columns."""
        columns = np.flatnonzero(self._given & (np.abs(values) < FAR_BOUND))
        self._given[columns] = False
        return columns

    def withhold_all(self) -> Ints:
        """Withhold again all the bounds that were given, and return those columns."""
        return self.withhold_unused(np.zeros(len(self._given)))
