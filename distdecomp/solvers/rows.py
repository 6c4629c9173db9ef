"""Rows that are added to a model, such as cuts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Bools, Floats
from distdecomp.problems.model import Model

STEEP = 2.0**10  # a cut is steep if its largest entry is above this
MOST_STALLS = 6  # after which a margin grows no more
_FIRST_MARGIN, _MARGIN_GROWTH = 2.0**-51, 4


class Rows(NamedTuple):
    """The rows ``lower <= matrix @ x <= upper``."""

    matrix: csr_array
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, model: Model) -> "Rows":
        """Return a model's rows."""
        return cls(model.matrix, model.row_lower, model.row_upper)

    def where(self, kept: Bools) -> "Rows":
        """Return some of the rows."""
        return Rows(self.matrix[kept], self.lower[kept], self.upper[kept])

    def put_into(self, model: Model) -> Model:
        """Return a model with these rows in place of its own."""
        return replace(model, matrix=self.matrix, row_lower=self.lower, row_upper=self.upper, row_names=())


def are_optimality_cuts(matrix: csr_array, thetas: int) -> Bools:
    """Say which rows have an entry in one of the last `thetas` columns."""
    height, width = matrix.shape
    row = np.repeat(np.arange(height), np.diff(matrix.indptr))
    return np.bincount(row, matrix.indices >= width - thetas, height) > 0


def without_optimality_cuts(rows: Rows, thetas: int) -> Rows:
    """Return rows with the optimality cuts emptied. A large theta meets those, so phase 1 needs none."""
    matrix, is_cut = rows.matrix, are_optimality_cuts(rows.matrix, thetas)
    counts = np.diff(matrix.indptr)
    kept = np.repeat(~is_cut, counts)
    starts = np.append(0, np.cumsum(counts * ~is_cut))
    return Rows(
        csr_array((matrix.data[kept], matrix.indices[kept], starts), shape=matrix.shape),
        np.where(is_cut, -np.inf, rows.lower),
        np.where(is_cut, np.inf, rows.upper),
    )


def largest_entries(matrix: csr_array) -> Floats:
    """Return the size of each row's largest entry."""
    largest = np.zeros(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    largest[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return largest


def cut_factors(matrix: csr_array) -> Floats:
    """Return a power of two for each row, by which it is multiplied as it enters an LP.

    A steep cut has large slopes beside the one of its theta. Dividing by the root of the largest keeps both
    as near to one as they can be. A row of small entries is lifted to one.
    """
    largest = largest_entries(matrix)
    exponent = np.frexp(largest)[1]
    return np.ldexp(1.0, -np.where(largest > STEEP, exponent // 2, np.minimum(exponent, 0)))


def cut_margin(stalls: int) -> float:
    """Return the margin for steep cuts, as a share of their constants, once a method has stalled so often.

    An optimum often lies where a steep cut meets a flat one, as a capacity that just avoids lost load does.
    Rounding puts it on either side, and the wrong one is so dear that the gap stays open. A solver that is
    given the cut with a margin stays on the right side. Its bound gives the margin back, and so stays valid.
    """
    return _FIRST_MARGIN * _MARGIN_GROWTH ** (min(stalls, MOST_STALLS) - 1) if stalls else 0.0
