"""Rows with one entry as bounds, and fixed columns as constants: a transformation that maps the answer back.

Modelling tools write ``x >= 0`` as a row, and an objective's constant as a column. Neither ties anything.
"""

from dataclasses import dataclass, replace

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.model import Model

_CROSSING = 1e-9  # relative: bounds that cross by less are one value, but for rounding


@dataclass(frozen=True, eq=False)
class Tightened:
    """A `model` without names, made of some `rows` and `columns` of the `original`.

    `lower_row` and `upper_row` give, for each original column, the row that sets its bound, or -1.
    `values` has those of the fixed columns.
    """

    original: Model
    model: Model
    rows: Ints
    columns: Ints
    values: Floats
    lower_row: Ints
    upper_row: Ints

    def all_values(self, values: Floats) -> Floats:
        """Return the original's columns, from the model's."""
        everything = self.values.copy()
        everything[self.columns] = values
        return everything

    def all_duals(self, duals: Floats) -> Floats:
        """Return the original's duals. A column's reduced cost goes to the row that holds it, if one does."""
        matrix = self.original.matrix
        everything = np.zeros(matrix.shape[0])
        everything[self.rows] = duals
        reduced = self.original.cost - matrix.T @ everything
        row = np.where(reduced > 0, self.lower_row, self.upper_row)
        held = np.flatnonzero(row >= 0)
        everything[row[held]] = reduced[held] / matrix.data[matrix.indptr[row[held]]]
        return everything


def tightened(model: Model) -> Tightened:
    """Return the model without its singleton rows and fixed columns. Its bounds may cross."""
    if not (matrix := model.matrix).data.all():
        (matrix := matrix.copy()).eliminate_zeros()
        model = replace(model, matrix=matrix)
    is_single = np.diff(matrix.indptr) == 1
    singles = np.flatnonzero(is_single)
    column, entry = matrix.indices[matrix.indptr[singles]], matrix.data[matrix.indptr[singles]]
    ends = np.array([model.row_lower[singles], model.row_upper[singles]]) / entry
    least, most = np.where(entry > 0, ends, ends[::-1])

    lower, upper = model.lower.copy(), model.upper.copy()
    np.maximum.at(lower, column, least)
    np.minimum.at(upper, column, most)
    lower_row, upper_row = np.full((2, len(lower)), -1)
    for setter, implied, bound in ((lower_row, least, lower), (upper_row, most, upper)):
        sets = (implied == bound[column]) & np.isfinite(implied)
        setter[column[sets]] = singles[sets]
    barely_cross = (lower > upper) & np.isclose(lower, upper, rtol=_CROSSING, atol=_CROSSING)
    lower[barely_cross] = upper[barely_cross]

    is_fixed = (lower == upper) & (~model.integer | (lower == lower.round()))
    values = np.where(is_fixed, lower, 0.0)
    constant = matrix @ values
    bounded = replace(
        model,
        lower=lower,
        upper=upper,
        row_lower=model.row_lower - constant,
        row_upper=model.row_upper - constant,
        names=(),
        row_names=(),
    )
    rows, columns = np.flatnonzero(~is_single), np.flatnonzero(~is_fixed)
    rest = replace(bounded.part(rows, columns), offset=model.offset + float(model.cost @ values))
    return Tightened(model, rest, rows, columns, values, lower_row, upper_row)
