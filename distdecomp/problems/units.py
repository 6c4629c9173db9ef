"""Units for the rows and columns of a model, which bring its numbers near one.

All are powers of two, so to change units rounds nothing, and an answer maps back exactly.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats
from distdecomp.problems.model import Model

_MOST_SWEEPS = 40
_SETTLED = 0.05  # a sweep that moves no exponent further is the last


@dataclass(frozen=True, eq=False)
class Units:
    """A scaled row counts its activity in `row`s, and a scaled column its value in `column`s.

    So a value is the scaled one times its column's unit, and a dual the scaled one over its row's unit.
    """

    row: Floats
    column: Floats

    @classmethod
    def ones(cls, model: Model) -> "Units":
        """Return the units that leave a model as it is."""
        return cls(np.ones(len(model.row_lower)), np.ones(len(model.cost)))

    @classmethod
    def of_exponents(cls, row: Floats, column: Floats) -> "Units":
        """Return the powers of two that are nearest to these exponents."""
        return cls(np.exp2(row.round()), np.exp2(column.round()))

    @property
    def are_ones(self) -> bool:
        """Whether scaling changes nothing."""
        return bool((self.row == 1).all() and (self.column == 1).all())

    def inverse(self) -> "Units":
        """Return the units that undo these."""
        return Units(1 / self.row, 1 / self.column)

    def scaled(self, model: Model) -> Model:
        """Return a model in these units. Its objective has the same value as before."""
        matrix = model.matrix
        data = matrix.data * self.column[matrix.indices] / np.repeat(self.row, np.diff(matrix.indptr))
        return replace(
            model,
            cost=model.cost * self.column,
            matrix=csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape),
            row_lower=model.row_lower / self.row,
            row_upper=model.row_upper / self.row,
            lower=model.lower / self.column,
            upper=model.upper / self.column,
        )


def balancing_exponents(matrix: csr_array) -> tuple[Floats, Floats]:
    """Return the r and c that minimise the sum of ``(log2 |a_ij| + c_j - r_i)**2`` (Curtis and Reid, 1972).

    Sweeps set each r and then each c to its best value. The same number may be added to all the exponents
    of a connected part of the matrix.
    """
    height, width = matrix.shape
    cells = matrix.tocoo()
    nonzero = cells.data != 0
    row, column, log = cells.row[nonzero], cells.col[nonzero], np.log2(np.abs(cells.data[nonzero]))
    pattern = csr_array((np.ones(len(log)), (row, column)), shape=matrix.shape)
    transposed = pattern.T
    row_count = np.maximum(1, np.bincount(row, minlength=height))
    column_count = np.maximum(1, np.bincount(column, minlength=width))
    row_sum, column_sum = np.bincount(row, log, height), np.bincount(column, log, width)
    r, c = np.zeros(height), np.zeros(width)
    for _ in range(_MOST_SWEEPS):
        r = (row_sum + pattern @ c) / row_count
        c, before = (transposed @ r - column_sum) / column_count, c
        if np.abs(c - before).max(initial=0) < _SETTLED:
            break
    return r, c
