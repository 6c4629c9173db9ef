"""An LP whose rows with one entry reach HiGHS as bounds.

Modelling tools write ``output <= capacity`` as a row. Once the capacity is fixed it is a bound, but a warm
solve has no presolve to see that. Callers still set and read every row.
"""

from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.model import Model
from distdecomp.solvers.highs import Highs, Status


class Folded(Highs):
    """Only row bounds and costs may be changed, and only the values, duals and basis be read."""

    def __init__(self, model: Model, name: str) -> None:
        matrix, width = model.matrix, len(model.cost)
        single = np.diff(matrix.indptr) == 1
        self._single, self._kept = np.flatnonzero(single), np.flatnonzero(~single)
        self._column, self._factor = (
            matrix.indices[matrix.indptr[:-1][single]],
            matrix.data[matrix.indptr[:-1][single]],
        )
        self._place = np.where(single, -1, np.cumsum(~single) - 1).astype(np.int32)
        self._sides = np.array([model.row_lower, model.row_upper])
        self._own = self._bounds = np.array([model.lower, model.upper])
        super().__init__(replace(model, names=(), row_names=()).part(self._kept, np.arange(width)), name)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._sides[0, rows], self._sides[1, rows] = lower, upper
        if (kept := self._place[rows] >= 0).any():
            super().set_row_bounds(self._place[rows][kept], lower[kept], upper[kept])

    def solve(self) -> Status:
        ends = self._sides[:, self._single] / self._factor
        self._implied, bounds = np.where(self._factor > 0, ends, ends[::-1]), self._own.copy()
        np.maximum.at(bounds[0], self._column, self._implied[0])
        np.minimum.at(bounds[1], self._column, self._implied[1])
        changed = np.flatnonzero((bounds != self._bounds).any(axis=0)).astype(np.int32)
        self._bounds, (lower, upper) = bounds, bounds[:, changed]
        self.set_bounds(changed, np.where(lower <= upper + 1e-7, np.minimum(lower, upper), lower), upper)
        return super().solve()

    def row_duals(self) -> Floats:
        """A column's reduced cost goes to one of the rows that hold it at its bound."""
        duals, reduced = np.zeros(len(self._place)), self.reduced_costs()
        duals[self._kept], side = super().row_duals(), (reduced < 0).astype(int)[self._column]
        implied = np.where(side, self._implied[1], self._implied[0])
        holding = np.flatnonzero((implied == self._bounds[side, self._column]) & np.isfinite(implied))
        owner = np.full(len(reduced), -1)
        owner[self._column[holding]] = holding
        holding = owner[owner >= 0]
        duals[self._single[holding]] = reduced[self._column[holding]] / self._factor[holding]
        return duals
