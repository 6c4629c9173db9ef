"""A model that keeps HiGHS busy, for the tests of limits."""

import numpy as np
from scipy.sparse import csr_array

import distdecomp as dd


def covering(rows, integers=0):
    """A sparse covering problem with twice as many columns. With 6,000 rows, its LP takes minutes."""
    rng, columns = np.random.default_rng(0), 2 * rows
    places = rng.integers(rows, size=10 * columns), np.repeat(np.arange(columns), 10)
    matrix = csr_array((rng.uniform(1, 9, 10 * columns), places), shape=(rows, columns))
    cost = rng.uniform(1, 9, columns)
    return dd.model(cost, matrix, row_lower=10, upper=50, integer=np.arange(columns) < integers)
