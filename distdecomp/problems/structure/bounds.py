"""Bounds on the columns that hold in every scenario."""

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.problems.entries import Kind
from distdecomp.problems.stochastic import StochasticProgram

_ROUNDS = 3


def sure_bounds(problem: StochasticProgram) -> tuple[Floats, Floats]:
    """Return the core's bounds, without those that are random."""
    lower, upper, entries = problem.core.lower.copy(), problem.core.upper.copy(), problem.entries
    lower[entries.column[entries.of(Kind.LOWER)]] = -np.inf
    upper[entries.column[entries.of(Kind.UPPER)]] = np.inf
    return lower, upper


def implied_bounds(problem: StochasticProgram) -> tuple[Floats, Floats]:
    """Tighten the sure bounds by the rows of each column's own stage that are not random."""
    core, (lower, upper) = problem.core, sure_bounds(problem)
    cells = core.matrix.tocoo()
    kept = ~np.isin(cells.row, problem.entries.row) & (cells.data != 0)
    row, column, data = cells.row[kept], cells.col[kept], cells.data[kept]
    own = problem.row_stage[row] == problem.column_stage[column]
    for _ in range(_ROUNDS):
        for value, side in ((data, core.row_upper), (-data, -core.row_lower)):  # value @ x <= side
            least = value * np.where(value > 0, lower[column], upper[column])
            endless = np.isinf(least)
            least[endless] = 0
            others = np.bincount(row, least, len(side))[row] - least
            known = own & (np.bincount(row, endless, len(side))[row] == endless)
            limit = (side[row] - others) / value
            np.minimum.at(upper, column[known & (value > 0)], limit[known & (value > 0)])
            np.maximum.at(lower, column[known & (value < 0)], limit[known & (value < 0)])
        lower = np.where(core.integer, np.ceil(lower - 1e-6), lower)
        upper = np.where(core.integer, np.floor(upper + 1e-6), upper)
    crossed, (sure_lower, sure_upper) = lower > upper, sure_bounds(problem)  # a solve will say why
    return np.where(crossed, sure_lower, lower), np.where(crossed, sure_upper, upper)
