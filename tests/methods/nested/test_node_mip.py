"""A node's MIP with its state set free, and the integer points that it remembers."""

import numpy as np
import pytest
from bundle_cases import knapsack, scipy_minimum
from nested_cases import at_least, covering, cut_model, line, linear_node, node_mip, parity, trucks

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.nested.node_mip import KEPT, NodeMemory, NoIntegerPoint


@pytest.mark.parametrize("seed", range(4))
def test_the_relaxed_mip_finds_the_best_state_at_any_prices(seed):
    problem, costs = covering(seed, top=2)
    mip = node_mip(linear_node(problem), [1, 1])
    for prices in np.random.default_rng(seed).uniform(-4, 4, (4, 2)):
        bound, z, f = mip.solve_relaxed(prices, gap=0)
        assert bound == pytest.approx(min(cost - prices @ state for state, cost in costs.items()))
        assert f == pytest.approx(costs[tuple(z.round())])


def test_phase_one_ignores_the_costs_and_then_gives_them_back():
    mip = node_mip(linear_node(trucks(0.8)), 0)
    bound, z, f = mip.solve_relaxed(np.array([-0.5]), gap=0, phase_one=True)
    assert (bound, z[0], f) == pytest.approx((0, 0, 0))
    bound, z, f = mip.solve_relaxed(np.array([-0.5]), gap=0)
    assert (bound, z[0], f) == pytest.approx((2.5, 1, 2))


def test_prices_that_do_not_bound_the_mip_give_a_ray():
    core = dd.model([0, 3], [[-1, 2]], row_lower=0, integer=True)  # each unit of the state costs 1.5
    mip = node_mip(linear_node(dd.two_stage(core, [0], [dd.Scenario(1)])), 1)
    bound, z, f = mip.solve_relaxed(np.array([2.0]), gap=0)
    assert bound == -np.inf
    assert z[0] > 0 and f / z[0] == pytest.approx(1.5)


def test_a_node_without_an_integer_point_at_any_state_says_so():
    core = dd.model([0, 1], [[2, 2]], row_lower=3, row_upper=3, upper=5, integer=True)
    mip = node_mip(linear_node(dd.two_stage(core, [0], [dd.Scenario(1)])), 1)
    with pytest.raises(NoIntegerPoint):
        mip.solve_relaxed(np.zeros(1), gap=0)


def test_later_cuts_raise_or_exclude_the_points_remembered():
    # Each stage passes on no more than it got, and the second pays 1 for each unit of that.
    core = dd.model([0, 1, 0], [[-1, 1, 0], [0, -1, 1]], row_upper=0, upper=5, integer=True)
    node = linear_node(dd.multistage(core, [[0], [1], [2]]))
    mip = node_mip(node, 5)
    assert [mip.remember(np.array([5.0, kept])) for kept in (0, 2, 4)] == [0, 2, 4]
    node.follow({2: cut_model({0: line(12, -2), 1: at_least(1)})})
    known = mip.known_points()
    assert known.z.tolist() == [[5], [5]]
    assert known.f == pytest.approx([2 + 8, 4 + 4])


def test_each_relaxed_solve_leaves_its_point():
    mip = node_mip(linear_node(parity([0])), 1)
    for price in (-1.0, 1.0):
        mip.solve_relaxed(np.array([price]), gap=0)
    assert mip.known_points().z[:, 0] == pytest.approx([0, 2])


def hard_node():
    """Return a node whose knapsack has many near optima, so that its search is long."""
    model = knapsack(0, size=60)
    matrix = np.hstack([np.zeros((3, 1)), model.matrix.toarray()])
    core = dd.model([0, *model.cost], matrix, row_upper=model.row_upper, upper=1, integer=True)
    return linear_node(dd.two_stage(core, [0], [dd.Scenario(1)])), scipy_minimum(model)


def test_a_search_at_its_limit_of_work_has_a_plan_and_a_valid_bound():
    node, optimum = hard_node()
    mip = node_mip(node, 0, effort=1e-3)
    with work.metered(work.Meter()) as meter:
        found = mip.solve(0.0)
    assert found.bound < optimum - 1e-3 and optimum <= found.objective + 1e-9 < 0
    assert mip.gap_left == found.objective - found.bound
    assert (meter.counts["limited_mips"], meter.counts["mip_fallbacks"]) == (1, 0)
    unlimited = node_mip(node, 0)
    assert (unlimited.solve(0.0).bound, unlimited.gap_left) == (pytest.approx(optimum), 0)


def test_memory_forgets_the_oldest_first():
    memory = NodeMemory(points=list(range(KEPT + 5)), cuts=list(range(KEPT + 5)))
    memory.trim()
    assert memory.points == memory.cuts == list(range(5, KEPT + 5))
