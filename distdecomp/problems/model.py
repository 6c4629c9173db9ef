"""A deterministic linear model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from distdecomp.arrays import Bools, Floats, Ints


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
        return replace(
            self,
            matrix=vstack([self.matrix, matrix], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def relaxed(self) -> "Model":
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
            np.where(np.isfinite(bound), 0.0, bound)
            for bound in (self.lower, self.upper, self.row_lower, self.row_upper)
        )
        box = {"lower": np.maximum(lower, -1), "upper": np.minimum(upper, 1)}
        return replace(self.relaxed(), row_lower=row_lower, row_upper=row_upper, offset=0.0, **box)  # type: ignore[arg-type]

    def fractional(self, x: Floats) -> Floats:
        """Return each integer column's distance from a whole number, or zero where that is only rounding."""
        distance = np.abs(x - x.round())
        return np.where(self.integer[: len(x)] & (distance > 1e-6), distance, 0)

    def violation(self, x: Floats) -> float:
        """Return how far x lies outside its rows and bounds, beyond what rounding explains."""
        activity, rounding = self.matrix @ x, 1e-13 * (abs(self.matrix) @ np.abs(x))
        rows = np.maximum(self.row_lower - activity, activity - self.row_upper) - rounding
        return max(rows.max(initial=0), (self.lower - x).max(initial=0), (x - self.upper).max(initial=0))
