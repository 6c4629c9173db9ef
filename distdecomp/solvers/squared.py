"""An LP or MIP with weighted squares in its cost. HiGHS has no MIQP, so tangents stand in for them.

Each square x**2 gets a column q, with the rows ``q >= 2 a x - a**2`` for some points a. The tangents lie
below the square, so the bound of every solve is proven. They are kept from solve to solve.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.problems.model import Model
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.rows import Rows
from distdecomp.solvers.subproblem import Subproblem

_ROW_TOLERANCE = 1e-7  # that of an LP. A MIP with squares gets it too, or no tangent would ever be enough
_RESOLUTION = 3 * _ROW_TOLERANCE  # a square cannot be followed more closely than the rows are met
_RELATIVE_RESOLUTION = 1e-5  # and that grows by this share of the square's size
_MOST_ROUNDS = 200
_FARTHEST_BOUND = 1e6  # a tangent at a bound beyond this would spoil the scaling
_FARTHEST_TANGENT = 1e10  # that is added to bound an unbounded model


class Squared(Subproblem):
    """`squared` lists the columns that have a square. Each weighs nothing until `set_weights`."""

    def __init__(self, model: Model, squared: Ints, name: str, **options: Any) -> None:
        self._width = len(model.cost)
        self._squared = squared
        self._weights = np.zeros(len(squared))
        if len(squared):
            options.setdefault("mip_feasibility_tolerance", _ROW_TOLERANCE)
        super().__init__(model.with_columns(self._weights, 0.0, np.inf), name, thetas=len(squared), **options)
        for bound, fallback in ((model.lower[squared], -1.0), (model.upper[squared], 1.0)):
            self.add_tangents(np.where(np.abs(bound) < _FARTHEST_BOUND, bound, fallback))

    def add_tangents(self, at: Floats) -> None:
        """Add each square's tangent at a value. At zero there is none to add: q has that bound."""
        own = np.flatnonzero(at)
        if not len(own):
            return
        columns = np.column_stack([self._squared[own], self._width + own]).ravel()
        entries = np.column_stack([2 * at[own], -np.ones(len(own))]).ravel()
        shape = (len(own), self._width + len(self._squared))
        matrix = csr_array((entries, columns, 2 * np.arange(len(own) + 1)), shape=shape)
        self.add_rows(Rows(matrix, np.full(len(own), -np.inf), at[own] ** 2))

    def set_weights(self, weights: Floats) -> None:
        """Set the cost of each square."""
        self._weights = weights
        self.set_costs(self._width + np.arange(len(weights)), weights)

    def refine(self, tolerance: float = 0.0) -> Status:
        """Solve, and add tangents until they miss the weighted sum of the squares by at most `tolerance`."""
        far = 10.0
        for _ in range(_MOST_ROUNDS):
            status = self.solve()
            if not self._weights.any():
                return status
            if status is Status.UNBOUNDED and far < _FARTHEST_TANGENT:
                self.add_tangents(np.full(len(self._squared), -far))
                self.add_tangents(np.full(len(self._squared), far))
                far *= 10
                continue
            if status is not Status.OPTIMAL:
                return status
            values = self.optimum.values
            at = values[self._squared]
            miss = at**2 - values[self._width :]
            resolved = miss > _RESOLUTION * (1 + _RELATIVE_RESOLUTION * at**2)
            miss = self._weights * np.where(resolved, miss, 0)
            if miss.sum() <= tolerance:
                return status
            self.add_tangents(np.where(miss > tolerance / len(at), at, 0))
        return self.solve()

    def own_values(self) -> Floats:
        """Return the values of the model's own columns."""
        return self.optimum.values[: self._width]

    def best_within(self, seconds: float, on_plan: Callable[[Floats], None]) -> Status | None:
        """Refine for so many seconds of the work clock. None tells that they ran out.

        `on_plan` gets the own columns of the best plan, even if the run's end cuts the search short.
        """
        status = None
        try:
            with work.at_most(seconds):
                status = self.refine()
        finally:
            best = self.optimum if status is Status.OPTIMAL else self.best_so_far()
            if status in (Status.OPTIMAL, None) and best.objective < np.inf:
                on_plan(best.values[: self._width])
        return status


def with_squares(model: Model, squares: Floats | None, name: str, **options: Any) -> Squared:
    """Return the solver for a model whose cost has ``squares @ x**2`` added."""
    weights = np.zeros(0) if squares is None else squares
    solver = Squared(model, np.flatnonzero(weights), name, **options)
    solver.set_weights(weights[weights > 0])
    return solver
