"""The independent parts of a matrix."""

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Ints


def bipartite(matrix: csr_array) -> csr_array:
    """Return the graph whose vertices are the rows, then the columns, with an arc for each entry."""
    starts = np.pad(matrix.indptr, (0, matrix.shape[1]), mode="edge")
    return csr_array((matrix.data, matrix.indices + matrix.shape[0], starts), shape=(sum(matrix.shape),) * 2)


def graph_parts(graph: csr_array) -> Ints:
    """Label vertices by their connected part, from 0 in order of appearance. An arc counts both ways.

    SciPy has this too, in a package that takes longer to import than most models take to split.
    """
    vertices = np.arange(graph.shape[0])
    root = vertices.copy()  # the lowest vertex that each is known to be joined to
    tails, heads = np.repeat(vertices, np.diff(graph.indptr)), graph.indices
    while len(tails):  # two rounds at least halve the roots that are still to be joined
        np.minimum.at(root, np.maximum(tails, heads), np.minimum(tails, heads))
        while not np.array_equal(above := root[root], root):
            root = above
        tails, heads = root[tails], root[heads]
        apart = tails != heads
        tails, heads = tails[apart], heads[apart]
    return (np.cumsum(root == vertices) - 1)[root]


def components(matrix: csr_array) -> tuple[Ints, Ints]:
    """Label rows and columns by the independent part of the matrix that they are in."""
    labels = graph_parts(bipartite(matrix))
    return labels[: matrix.shape[0]], labels[matrix.shape[0] :]
