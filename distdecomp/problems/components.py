"""The independent parts of a matrix."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from distdecomp.arrays import Ints


def bipartite(matrix: csr_array) -> csr_array:
    """Return the graph whose vertices are the rows, then the columns, with an arc for each entry."""
    starts = np.pad(matrix.indptr, (0, matrix.shape[1]), mode="edge")
    return csr_array((matrix.data, matrix.indices + matrix.shape[0], starts), shape=(sum(matrix.shape),) * 2)


def components(matrix: csr_array) -> tuple[Ints, Ints]:
    """Label rows and columns by the independent part of the matrix that they are in."""
    labels = connected_components(bipartite(matrix), directed=False)[1]
    return labels[: matrix.shape[0]], labels[matrix.shape[0] :]
