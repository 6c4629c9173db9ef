"""Which nodes a pass visits at each level, and from which states."""

import numpy as np
import pytest
from nested_cases import LOW_OR_HIGH, branches_at, graph_of, warehouse

from distdecomp.methods.nested.layers import ROOT, Branches, Topology, positions_within

THIRDS = {1: 0.5, 3: 0.3, 5: 0.2}


def topology_of(roots=None, listed=False):
    return Topology(graph_of(warehouse([1, 2, 3, 4], LOW_OR_HIGH, THIRDS, LOW_OR_HIGH, listed=listed), roots))


def test_branches_that_differ_only_by_rounding_count_as_one():
    states = np.array([[0.3, 0], [0.1 + 0.2, 1e-15], [0.3, -0.0], [0.3 + 1e-9, 0], [0.3, 0]])
    branches = Branches(np.array([1, 1, 1, 1, 2]), states)
    distinct, place = branches.distinct()
    assert len(distinct) == 3
    assert place[0] == place[1] == place[2]
    assert distinct.cost_to_go[place].tolist() == [1, 1, 1, 1, 2]
    assert distinct.state[place] == pytest.approx(states, abs=1e-14)


def test_positions_start_again_after_each_count():
    assert positions_within(np.array([2, 0, 3, 1])).tolist() == [0, 1, 0, 1, 2, 0]


def test_a_layer_visits_every_child_of_every_branch():
    layer = topology_of().layer(branches_at(2, 4, 6))
    assert layer.level == 2
    assert layer.branch.tolist() == [0, 0, 0, 1, 1, 1]
    assert layer.probability == pytest.approx([0.5, 0.3, 0.2] * 2)


def test_a_layer_may_visit_one_given_child_of_each_branch():
    layer = topology_of().layer(branches_at(2, 4, 6), child=np.array([2, 0]))
    assert layer.branch.tolist() == [0, 1]
    assert layer.probability == pytest.approx([0.2, 0.5])


@pytest.mark.parametrize("listed", [False, True], ids=["independent", "tree"])
@pytest.mark.parametrize("roots", [[0, 1, 2, 3], [0, 1, 3], [0, 2, 3], [0, 3]], ids=str)
def test_layers_and_their_leaves_reach_each_scenario_with_its_probability(roots, listed):
    topology = topology_of(roots, listed)
    layer, reached = topology.layer(ROOT), np.ones(1)
    for _ in roots[1:]:
        leaves = topology.leaves_of(layer)
        reached = reached[leaves.visit] * leaves.probability
        layer = topology.layer(leaves.branches)
        reached = reached[layer.branch] * layer.probability
    expected = [a * b * c for a in (0.75, 0.25) for b in (0.5, 0.3, 0.2) for c in (0.75, 0.25)]
    assert reached == pytest.approx(expected)


@pytest.mark.parametrize(("listed", "expected"), [(True, [1]), (False, [0, 1])], ids=["tree", "independent"])
def test_a_cost_to_go_follows_one_node_of_a_tree_but_all_of_an_independent_stage(listed, expected):
    topology = topology_of(listed=listed)
    layer = topology.layer(branches_at(1, 0))
    after_high_demand = topology.leaves_of(layer).branches.cost_to_go[1:]
    assert topology.visits_before(layer, after_high_demand).tolist() == expected
