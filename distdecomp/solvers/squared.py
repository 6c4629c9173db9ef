"""An LP or MIP with weighted squares in its cost. HiGHS has no MIQP, so tangents stand in for them."""

import numpy as np
from scipy.sparse import csr_array, hstack

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.model import Model
from distdecomp.solvers.highs import Highs, Status

_RESOLVED = 3e-7  # a square cannot be followed more closely than the rows are met
_ROUNDS = 200


class Squared(Highs):
    """The tangents lie below the squares, so `bound` is proven. They are kept from solve to solve."""

    def __init__(self, model: Model, squared: Ints, name: str, **options: object) -> None:
        self._width, self._squared, extra = len(model.cost), squared, np.zeros(len(squared))
        self._weights, self.tolerance = extra, 0.0
        wider = Model(
            np.append(model.cost, extra),
            hstack([model.matrix, csr_array((model.matrix.shape[0], len(squared)))], format="csr"),
            model.row_lower,
            model.row_upper,
            np.append(model.lower, extra),
            np.append(model.upper, extra + np.inf),
            np.append(model.integer, extra > 0),
            model.offset,
        )
        super().__init__(wider if len(squared) else model, name, **options)  # type: ignore[arg-type]
        for ends, far in ((model.lower, -1.0), (model.upper, 1.0)):
            self.touch(np.where(np.abs(ends[squared]) < 1e6, ends[squared], far))

    def touch(self, at: Floats) -> None:
        """Add each square's tangent at a value, unless that is zero."""
        if len(own := np.flatnonzero(at)):
            columns = np.column_stack([self._squared[own], self._width + own]).ravel()
            data = np.column_stack([2 * at[own], -np.ones(len(own))]).ravel()
            rows = csr_array((data, columns, 2 * np.arange(len(own) + 1)))
            self.add_rows(rows, np.full(len(own), -np.inf), at[own] ** 2)

    def weigh(self, weights: Floats) -> None:
        self._weights = weights
        self.set_costs(self._width + np.arange(len(weights)), weights)

    def refine(self) -> Status:
        """Solve, and add tangents until they miss the squares' sum by at most `tolerance`."""
        reach = 10.0
        for _ in range(_ROUNDS):
            status = self.solve()
            if status is Status.UNBOUNDED and self._weights.any() and reach < 1e7:
                for end in (-reach, reach):
                    self.touch(np.full(len(self._squared), end))
                reach *= 10
                continue
            if status is not Status.OPTIMAL or not self._weights.any():
                break
            x = super().values()
            at = x[self._squared]
            miss = at**2 - x[self._width :]
            miss = self._weights * np.where(miss > _RESOLVED * (1 + 1e-5 * at**2), miss, 0)
            if miss.sum() <= self.tolerance:
                break
            self.touch(np.where(miss > self.tolerance / len(at), at, 0))
        else:
            status = self.solve()
        return status

    def values(self) -> Floats:
        return super().values()[: self._width]


def with_squares(model: Model, squares: Floats | None, name: str, **options: object) -> Squared:
    """Return the solver for a model whose cost has ``squares @ x**2`` added."""
    weights = np.zeros(0) if squares is None else squares
    solver = Squared(model, np.flatnonzero(weights), name, **options)
    solver.weigh(weights[weights > 0])
    return solver
