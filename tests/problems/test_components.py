"""The independent parts of a matrix."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from distdecomp.problems.components import components, graph_parts


def test_components_join_the_rows_and_columns_that_share_entries():
    rows, columns = components(csr_array([[1, 0, 0, 0], [0, 1, 0, 0], [1, 0, 1, 0]]))
    assert rows[0] == rows[2] == columns[0] == columns[2]
    assert rows[1] == columns[1]
    assert len({*rows, *columns}) == 3


@pytest.mark.parametrize("arcs", [0, 1, 50, 150, 300, 2000])
def test_the_parts_of_a_graph_are_numbered_as_scipy_numbers_them(arcs):
    rng = np.random.default_rng(arcs)
    for _ in range(20):  # with loops, and with stored zeros
        graph = csr_array((rng.integers(2, size=arcs), rng.integers(300, size=(2, arcs))), shape=(300, 300))
        assert graph_parts(graph).tolist() == connected_components(graph, directed=False)[1].tolist()


def test_a_long_path_in_any_order_is_one_part():
    for order in (np.arange(50_000), np.random.default_rng(0).permutation(50_000)):
        path = csr_array((np.ones(len(order) - 1), (order[:-1], order[1:])), shape=(len(order),) * 2)
        assert not graph_parts(path).any()


def test_an_empty_matrix_has_no_parts():
    assert [len(labels) for labels in components(csr_array((0, 0)))] == [0, 0]
