"""An LP whose rows with one entry reach HiGHS as bounds.

Modelling tools write ``output <= capacity`` as a row. Once the capacity is fixed it is a bound, but a warm
solve has no presolve to see that. Callers still set and read every row.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.model import Model
from distdecomp.solvers.checks import TOLERATED
from distdecomp.solvers.highs import Highs
from distdecomp.solvers.optimum import Status


def general_rows(model: Model) -> Ints:
    """Return the rows that cannot be folded, since they have no entry or several."""
    return np.flatnonzero(np.diff(model.matrix.indptr) != 1)


class Folded(Highs):
    """Only row bounds and costs may be changed, and only the values, duals and basis be read."""

    def __init__(self, model: Model, name: str, **options: Any) -> None:
        matrix = model.matrix
        single = np.diff(matrix.indptr) == 1
        self._singletons = np.flatnonzero(single)
        self._general = general_rows(model)
        # The singleton rows read ``factor * x[column]``.
        self._column = matrix.indices[matrix.indptr[self._singletons]]
        self._factor = matrix.data[matrix.indptr[self._singletons]]
        self._place = np.where(single, -1, np.cumsum(~single) - 1).astype(np.int32)  # of each row in HiGHS
        # Each of these holds the lower bounds, then the upper ones.
        self._row_bounds = np.array([model.row_lower, model.row_upper])
        self._own_bounds = np.array([model.lower, model.upper])
        self._bounds = self._own_bounds  # as HiGHS has them
        self._implied = np.empty((2, len(self._singletons)))  # by each singleton row
        unnamed = replace(model, names=(), row_names=())
        general = unnamed.part(self._general, np.arange(len(model.cost)))
        super().__init__(replace(general, offset=model.offset), name, **options)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some rows. Those of singletons reach HiGHS at the next solve."""
        self._row_bounds[0, rows] = lower
        self._row_bounds[1, rows] = upper
        general = self._place[rows] >= 0
        if general.any():
            super().set_row_bounds(self._place[rows][general], lower[general], upper[general])

    def solve(self) -> Status | None:
        """Give each column the tightest of its own bounds and those that rows imply, then solve."""
        ends = self._row_bounds[:, self._singletons] / self._factor
        self._implied = np.where(self._factor > 0, ends, ends[::-1])
        bounds = self._own_bounds.copy()
        np.maximum.at(bounds[0], self._column, self._implied[0])
        np.minimum.at(bounds[1], self._column, self._implied[1])
        changed = np.flatnonzero((bounds != self._bounds).any(axis=0)).astype(np.int32)
        self._bounds = bounds
        lower, upper = bounds[:, changed]
        lower = np.where(lower <= upper + TOLERATED, np.minimum(lower, upper), lower)
        self.set_bounds(changed, lower, upper)
        return super().solve()

    def row_duals(self) -> Floats:
        """Return every row's dual. A column's reduced cost is also given to one of the rows that hold it."""
        duals = np.zeros(len(self._place))
        duals[self._general] = super().row_duals()
        reduced = self.reduced_costs()
        side = (reduced < 0).astype(int)[self._column]  # 1 where the upper bound holds
        implied = np.where(side, self._implied[1], self._implied[0])
        binding = np.flatnonzero((implied == self._bounds[side, self._column]) & np.isfinite(implied))
        row_of_column = np.full(len(reduced), -1)
        row_of_column[self._column[binding]] = binding
        chosen = row_of_column[row_of_column >= 0]
        duals[self._singletons[chosen]] = reduced[self._column[chosen]] / self._factor[chosen]
        return duals
