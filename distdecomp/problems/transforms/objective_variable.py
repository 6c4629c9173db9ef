"""Substitute out a variable that only stands for the objective, or for a part of it.

GAMS and others write ``minimise z`` with the row ``z - c @ x = 0``, which ties every block to every other.
Let column j, of cost c_j, have its only entry a in row i, and let that row's side b be tight at the optimum.
Then ``x_j = (b - rest @ x) / a``, and with the price ``y = c_j / a`` the objective becomes

    (cost - y * row_i) @ x + offset + y * b.

This is valid if x_j is continuous, and no value of the other columns pushes it beyond its own bounds.
Where x_j is the whole objective, its bounds are dropped, and the answer is held against them afterwards.
The column and the row keep their places, empty, so all others keep their numbers.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.problems.attachments import Definitions, Substitution
from distdecomp.problems.model import INFINITE, Model, with_infinities

_MOST_ROUNDS = 10  # of subtotals within totals


def substituted(model: Model, kept_rows: Bools, kept_columns: Bools) -> tuple[Model, Substitution | None]:
    """Return the model without its objective variables, and the way back if it had any.

    A total may be the sum of subtotals, which then go in the next round.
    """
    written, rounds = model, []
    model, allowed = _with_free_objective(model, kept_rows, kept_columns)
    for _ in range(_MOST_ROUNDS):
        found = _definitions(model, kept_rows, kept_columns)
        if not len(found.columns):
            break
        rounds.append(found)
        model = _without(model, found)
    return (model, Substitution(written, rounds, allowed)) if rounds else (written, None)


def _with_free_objective(
    model: Model, kept_rows: Bools, kept_columns: Bools
) -> tuple[Model, tuple[float, float]]:
    """Drop the bounds of a variable that is the whole objective, if only they keep it from going.

    Also return the range of the objective that they allow.
    """
    is_costed = model.cost != 0
    if is_costed.sum() != 1 or len(_definitions(model, kept_rows, kept_columns).columns):
        return model, (-np.inf, np.inf)
    bounds = with_infinities(np.append(model.lower[is_costed], model.upper[is_costed]))
    least, most = sorted((model.cost[is_costed] * bounds + model.offset).tolist())
    if bounds[0] > bounds[1]:
        return model, (-np.inf, np.inf)
    lower, upper = np.where(is_costed, -np.inf, model.lower), np.where(is_costed, np.inf, model.upper)
    return replace(model, lower=lower, upper=upper), (least, most)


def needs_its_bounds(substitution: Substitution | None, objective: float | None, *, unbounded: bool) -> bool:
    """Say whether an answer breaks the bounds that were dropped, so that the written model must be solved."""
    if substitution is None:
        return False
    least, most = substitution.allowed
    if unbounded:
        return bool(np.isfinite([least, most]).any())
    return objective is not None and not least <= objective <= most


def restored_values(substitution: Substitution, values: Floats) -> Floats:
    """Return the values of all columns, with those that were substituted worked out from their rows."""
    values = values.copy()
    for found in reversed(substitution.rounds):
        values[found.columns] = 0
        rest = substitution.written.matrix[found.rows] @ values
        values[found.columns] = (found.sides - rest) / found.entries
    return values


def restored_prices(substitution: Substitution, prices: Floats) -> Floats:
    """Return the prices of all rows, with y for those that went into the objective."""
    prices = prices.copy()
    for found in substitution.rounds:
        prices[found.rows] = found.prices
    return prices


def _definitions(model: Model, kept_rows: Bools, kept_columns: Bools) -> Definitions:
    """Find the columns that can go now, one for each row."""
    by_column = model.matrix.tocsc()
    by_column.eliminate_zeros()
    is_single = np.diff(by_column.indptr) == 1
    columns = np.flatnonzero(is_single & (model.cost != 0) & ~model.integer & ~kept_columns)
    rows, entries = by_column.indices[by_column.indptr[columns]], by_column.data[by_column.indptr[columns]]
    prices = model.cost[columns] / entries
    presses_down = (prices > 0) != model.maximize
    sides = np.where(presses_down, model.row_lower[rows], model.row_upper[rows])

    is_bounded = np.abs(sides) < INFINITE
    sides = np.where(is_bounded, sides, 0)
    least, most = _range_of_rest(model, rows, columns, entries)
    ends = (sides - least) / entries, (sides - most) / entries
    stays_above = np.minimum(*ends) >= with_infinities(model.lower[columns])
    stays_below = np.maximum(*ends) <= with_infinities(model.upper[columns])
    fit = np.flatnonzero(is_bounded & stays_above & stays_below & ~kept_rows[rows])
    fit = fit[np.unique(rows[fit], return_index=True)[1]]
    return Definitions(columns[fit], rows[fit], entries[fit], sides[fit], prices[fit])


def _range_of_rest(model: Model, rows: Ints, columns: Ints, entries: Floats) -> tuple[Floats, Floats]:
    """Return the least and the most that each row sums to, without its entry in the given column."""
    cells, ends = model.matrix.tocoo(), []
    lower, upper = with_infinities(model.lower), with_infinities(model.upper)
    for if_positive, if_negative, infinity in ((lower, upper, -np.inf), (upper, lower, np.inf)):
        bounds = np.where(cells.data > 0, if_positive[cells.col], if_negative[cells.col])
        own = np.where(entries > 0, if_positive[columns], if_negative[columns])
        height = model.matrix.shape[0]
        infinite_terms = np.bincount(cells.row, np.isinf(bounds), height)[rows] - np.isinf(own)
        total = np.bincount(cells.row, cells.data * _finite(bounds), height)[rows] - entries * _finite(own)
        ends.append(np.where(infinite_terms > 0, infinity, total))
    return ends[0], ends[1]


def _finite(bounds: Floats) -> Floats:
    return np.where(np.isinf(bounds), 0, bounds)


def _without(model: Model, found: Definitions) -> Model:
    """Move the rows into the objective, and leave them free and empty, with their columns fixed at zero."""
    is_gone = np.isin(np.arange(len(model.cost)), found.columns)
    stays = ~np.isin(np.arange(len(model.row_lower)), found.rows)
    matrix = csr_array(diags_array(stays.astype(float)) @ model.matrix)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return replace(
        model,
        cost=np.where(is_gone, 0, model.cost - model.matrix[found.rows].T @ found.prices),
        offset=model.offset + float(found.prices @ found.sides),
        matrix=matrix,
        row_lower=np.where(stays, model.row_lower, -np.inf),
        row_upper=np.where(stays, model.row_upper, np.inf),
        lower=np.where(is_gone, 0, model.lower),
        upper=np.where(is_gone, 0, model.upper),
    )
