"""A deterministic linear model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from distdecomp.arrays import Bools, Floats, Ints

INFINITE = 1e20  # a bound this large is none


def with_infinities(bounds: Floats) -> Floats:
    """Return bounds with those of INFINITE or more made infinite."""
    return np.where(np.abs(bounds) >= INFINITE, np.copysign(np.inf, bounds), bounds)


@dataclass(frozen=True, eq=False)
class Model:
    """Minimise or maximise ``cost @ x + offset``, with ``row_lower <= matrix @ x <= row_upper``.

    Each x lies between `lower` and `upper`, and is whole where `integer` says so. A missing
    bound is an infinity. Models made inside a method may go without names.
    """

    cost: Floats
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    offset: float = 0.0
    maximize: bool = False
    names: Sequence[str] = ()
    row_names: Sequence[str] = ()

    @classmethod
    def box(cls, lower: Floats, upper: Floats) -> "Model":
        """Return the model with these bounds, and no rows or costs."""
        size = len(lower)
        none = np.empty(0)
        return cls(np.zeros(size), csr_array((0, size)), none, none, lower, upper, np.zeros(size, dtype=bool))

    def part(self, rows: Ints, columns: Ints) -> "Model":
        """Return the given rows and columns, without the objective's constant."""
        return Model(
            self.cost[columns],
            self.matrix[rows][:, columns],
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            maximize=self.maximize,
            names=[self.names[j] for j in columns] if self.names else (),
            row_names=[self.row_names[i] for i in rows] if self.row_names else (),
        )

    def with_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> "Model":
        """Return the model with further rows, last."""
        return replace(
            self,
            matrix=vstack([self.matrix, matrix], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def with_columns(
        self, cost: Floats, lower: Floats | float, upper: Floats | float, *, integer: bool = False
    ) -> "Model":
        """Return the model with further columns, last. They have no names, and are in none of its rows."""
        matrix, count = self.matrix, len(cost)
        shape = (matrix.shape[0], matrix.shape[1] + count)
        return replace(
            self,
            cost=np.append(self.cost, cost),
            matrix=csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape),
            lower=np.append(self.lower, np.full(count, lower)),
            upper=np.append(self.upper, np.full(count, upper)),
            integer=np.append(self.integer, np.full(count, integer)),
        )

    def relaxed(self) -> "Model":
        """Return the linear relaxation."""
        return replace(self, integer=np.zeros_like(self.integer))

    def elastic(self, rows: Ints | None = None) -> "Model":
        """Return the LP that minimises the total violation of some rows, or all. Its slacks come last."""
        height, width = self.matrix.shape
        rows = np.arange(height) if rows is None else rows
        count = 2 * len(rows)
        signs = np.repeat([1.0, -1.0], len(rows))
        slacks = csr_array((signs, (np.tile(rows, 2), np.arange(count))), shape=(height, count))
        return Model(
            np.append(np.zeros(width), np.ones(count)),
            hstack([self.matrix, slacks], format="csr"),
            self.row_lower,
            self.row_upper,
            np.append(self.lower, np.zeros(count)),
            np.append(self.upper, np.full(count, np.inf)),
            np.zeros(width + count, dtype=bool),
        )

    def cone(self) -> "Model":
        """Return the LP over the directions, within the unit box, along which a point stays feasible."""
        lower, upper, row_lower, row_upper = (
            np.where(np.abs(bound) < INFINITE, 0.0, np.copysign(np.inf, bound))
            for bound in (self.lower, self.upper, self.row_lower, self.row_upper)
        )
        box = {"lower": np.maximum(lower, -1), "upper": np.minimum(upper, 1)}
        return replace(self.relaxed(), row_lower=row_lower, row_upper=row_upper, offset=0.0, **box)  # type: ignore[arg-type]

    def rounded(self, x: Floats) -> Floats:
        """Return x, or its first columns, with the integer ones rounded."""
        return np.where(self.integer[: len(x)], x.round(), x) + 0.0  # adding zero turns -0.0 into 0.0

    def clipped(self, x: Floats) -> Floats:
        """Return the nearest point to x within the bounds."""
        return np.clip(x, self.lower, self.upper)

    def fractional(self, x: Floats) -> Floats:
        """Return each integer column's distance from a whole number, or zero where that is only rounding."""
        distance = np.abs(x - x.round())
        return np.where(self.integer[: len(x)] & (distance > 1e-6), distance, 0)

    def violation(self, x: Floats) -> float:
        """Return how far x lies outside its rows and bounds, beyond what rounding explains."""
        activity, rounding = self.matrix @ x, 1e-13 * (abs(self.matrix) @ np.abs(x))
        rows = np.maximum(self.row_lower - activity, activity - self.row_upper) - rounding
        return max(rows.max(initial=0), (self.lower - x).max(initial=0), (x - self.upper).max(initial=0))
