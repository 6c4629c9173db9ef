"""The coordinator's cuts: how they are summed over children, selected and saved."""

import numpy as np
import pytest
from nested_cases import SEEDS, branches_at, graph_of, passes_of, random_tree, warehouse

from distdecomp import work
from distdecomp.methods.nested.cost_to_go import CostToGoCuts
from distdecomp.methods.nested.layers import Topology
from distdecomp.methods.nested.visits import VisitStatus

FOUR = graph_of(warehouse([1, 3], {1: 0.1, 2: 0.3, 3: 0.2, 4: 0.4}))
ONE = graph_of(warehouse([1, 3], {1: 1}))


def solved_layer(graph, states, value, slope):
    """Return visits to all the second stage's nodes from each state, with the given cuts."""
    layer = Topology(graph).layer(branches_at(1, *states))
    layer.found.status[:] = VisitStatus.SOLVED
    layer.found.value[:] = value
    layer.found.slope[:, 0] = slope
    return layer


def expected_cost(cuts, state):
    return cuts.model(1).weights @ cuts.stores[1].values(np.array([state]))


@pytest.mark.parametrize(("groups", "made"), [(1, 1), (2, 2), (3, 3), (4, 4), (99, 4)])
def test_the_groups_cuts_sum_to_the_expected_cut(groups, made):
    cuts = CostToGoCuts(FOUR, groups)
    with work.metered(work.Meter()) as meter:
        risen = cuts.add(solved_layer(FOUR, [2], [10, 20, 30, 40], [-1, -2, -3, -4]), noise=0)
    assert risen.tolist() == [1]
    assert meter.by_kind() == {"optimality_cuts": made}
    assert expected_cost(cuts, 2) == pytest.approx(29)
    assert expected_cost(cuts, 3) == pytest.approx(29 - 2.9)


def test_an_infeasible_child_gives_a_feasibility_cut_and_leaves_its_group_without_a_bound():
    cuts, layer = CostToGoCuts(FOUR, 2), solved_layer(FOUR, [2], [10, 20, 30, 1.5], -1)
    layer.found.status[3] = VisitStatus.INFEASIBLE
    with work.metered(work.Meter()) as meter:
        cuts.add(layer, noise=0)
    assert meter.by_kind() == {"optimality_cuts": 1, "feasibility_cuts": 1}
    assert cuts.stores[1].values(np.array([2])) == pytest.approx([17.5, -np.inf])
    assert cuts.stores[1].feasibility_cuts.at(np.array([3.5])) == pytest.approx([0])


def test_a_child_that_cannot_happen_needs_no_bound():
    graph = graph_of(warehouse([1, 3], {1: 1, 2: 0}))
    cuts = CostToGoCuts(graph, 1)
    cuts.add(solved_layer(graph, [0], [7, -np.inf], 0), noise=0)
    assert expected_cost(cuts, 0) == 7


def test_a_cut_that_rises_by_less_than_the_noise_is_left_out():
    cuts = CostToGoCuts(ONE, 1)
    risen = [len(cuts.add(solved_layer(ONE, [0], value, 0), noise=0.5)) for value in (5, 5.4, 5.6)]
    assert risen == [1, 0, 1]


def test_selection_drops_outdated_cuts_and_keeps_the_highest_at_each_state():
    cuts, states = CostToGoCuts(ONE, 1), np.arange(10.0)
    for lift in range(30):  # the tangents of a parabola that keeps rising
        cuts.add(solved_layer(ONE, states, states**2 + lift, 2 * states), noise=0)
        assert [expected_cost(cuts, x) for x in states] == pytest.approx(states**2 + lift)
    assert len(cuts.stores[1].cuts) < 60  # of 300


def test_selection_keeps_the_cuts_of_states_met_earlier_and_every_feasibility_cut():
    cuts, infeasible = CostToGoCuts(ONE, 1), solved_layer(ONE, [-9], 1, -1)
    infeasible.found.status[:] = VisitStatus.INFEASIBLE
    cuts.add(infeasible, noise=0)
    for x in range(100):
        cuts.add(solved_layer(ONE, [x], x**2, 2 * x), noise=0)
    assert [expected_cost(cuts, x) for x in range(100)] == pytest.approx(np.arange(100) ** 2)
    assert len(cuts.stores[1].feasibility_cuts) == 1


def test_the_number_of_cuts_levels_off_as_the_states_move_on():
    cuts = CostToGoCuts(ONE, 1)
    for states in np.arange(5000.0).reshape(-1, 100):
        cuts.add(solved_layer(ONE, states, states**2, 2 * states), noise=0)
    assert len(cuts.stores[1].cuts) < 1500
    assert expected_cost(cuts, 4999) == pytest.approx(4999**2)


def test_saved_cuts_go_back_to_their_own_functions():
    kinds = set()
    for problem, expected in map(random_tree, SEEDS[:12]):
        if expected.status != "optimal" or problem.core.maximize:
            continue
        passes = passes_of(problem)
        passes.backward(passes.forward())
        restored = CostToGoCuts(passes.oracle.graph, 1000)
        restored.restore(passes.oracle.cuts.arrays())
        for before, after in zip(passes.oracle.cuts.stores, restored.stores, strict=True):
            np.testing.assert_equal(after.cuts.arrays(""), before.cuts.arrays(""))
            kinds.update(before.cuts.is_feasibility)
    assert kinds == {False, True}
