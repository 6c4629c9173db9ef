"""What is known of a policy graph without a walk of its paths."""

import numpy as np
import pytest
from graph_cases import seasons
from scipy.sparse import csr_array

from distdecomp.problems.policy_graph import ENDLESS, RandomVariables


def test_paths_are_counted_exactly():
    graph = seasons([1] * 100).graph
    assert (graph.scenarios, graph.horizon, graph.is_cyclic) == (3**100, 101, False)


def test_a_cycle_has_a_discounted_length():
    graph = seasons([1, 2], discount=0.75).graph
    assert (graph.scenarios, graph.horizon, graph.is_cyclic) == (ENDLESS, pytest.approx(1 + 2 / 0.25), True)


@pytest.mark.parametrize(
    ("path", "fault"),
    [([1, 2, 1], None), ([], (0, "no node")), ([2], (0, "starts at 2")), ([1, 2, 2], (2, "from 2 to 2"))],
)
def test_a_given_path_must_follow_the_arcs(path, fault):
    found = seasons([1, 2], discount=0.75).graph.fault_of(path)
    assert found is None if fault is None else found[0] == fault[0] and fault[1] in found[1]


def test_entries_are_polynomials_of_the_random_variables():
    variables = RandomVariables(["a", "b"], csr_array([[1.0, 2, 0, 0], [0, 0, 1, 3]]), [(0, 1)])
    assert variables.entries(np.array([[2.0, 5]])).tolist() == [[5, 35]]
