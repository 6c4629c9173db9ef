"""The cuts in a node's LP, against the function that they describe."""

import numpy as np
import pytest
from nested_cases import at_least, cut_model, line, linear_node, node_mip, shop

from distdecomp.conflicts import Conflict


def least_cost(subproblem):
    subproblem.solve()
    return subproblem.optimum.objective


def test_the_optimum_is_a_bound_only_once_every_theta_that_costs_has_a_cut():
    weights = (0.75, 0.25, 0.0)
    root = linear_node(shop(), 0, {1: cut_model({0: line(6, -3)}, weights)})
    assert not root.cuts.complete
    assert least_cost(root.lp) == pytest.approx(20 + 0.75 * (6 - 60))  # the other thetas are zero
    root.follow({1: cut_model({0: line(6, -3), 1: line(-4, 0, group=1)}, weights)})
    assert root.cuts.complete
    assert least_cost(root.lp) == pytest.approx(20 + 0.75 * (6 - 60) - 1)


def test_the_lp_follows_cuts_that_come_and_go():
    rng, stock = np.random.default_rng(0), np.arange(20 * 60 + 1) / 60  # every kink is on this grid
    constants, slopes = rng.integers(0, 40, 12), rng.integers(-5, 1, 12)
    root = linear_node(shop(), 0)
    for _ in range(20):
        held = np.sort(rng.choice(12, 4, replace=False))
        root.follow({1: cut_model({k: line(constants[k], slopes[k]) for k in held})})
        cost_to_go = (constants[held] + np.outer(stock, slopes[held])).max(axis=1)
        assert least_cost(root.lp) == pytest.approx((stock + cost_to_go).min())
        assert len(root.lp.added_rows.lower) == 4


def test_a_slope_far_below_rounding_is_kept_and_does_no_harm():
    root = linear_node(shop(), 0, {1: cut_model({0: line(6, 1e-28), 1: line(6, 1e-12), 2: at_least(1)})})
    assert np.diff(root.lp.added_rows.matrix.indptr).tolist() == [2, 2, 1]
    assert least_cost(root.lp) == pytest.approx(1 + 6)


def test_only_an_added_cut_counts_as_news():
    cuts, both = linear_node(shop(), 0).cuts, {0: line(6, -3), 1: line(0, 0)}
    assert cuts.follow({1: cut_model(both)})
    assert not cuts.follow({1: cut_model(both)})
    assert not cuts.follow({1: cut_model({1: both[1]})})


def test_a_subproblem_that_joins_later_gets_the_cuts_so_far_and_those_to_come():
    cuts = {0: line(6, -3), 1: line(-3, 0)}
    root = linear_node(shop(), 0, {1: cut_model(cuts)})
    later = node_mip(root, [])
    assert later.solve_relaxed(np.empty(0), gap=0).bound == pytest.approx(0)  # a stock of 3
    root.follow({1: cut_model(cuts | {2: at_least(5)})})
    assert later.solve_relaxed(np.empty(0), gap=0).bound == pytest.approx(2)


def test_points_are_priced_by_the_highest_cut_of_each_group():
    cuts = {0: line(6, -3), 1: line(0, 0), 2: line(24, -3, group=1), 3: at_least(1)}
    root = linear_node(shop(), 0, {1: cut_model(cuts, (0.75, 0.25))})
    cost, feasible = root.cuts.at_points(root.passed[0], np.array([[0.0], [1], [4]]))
    assert cost == pytest.approx([10.5, 7.5, 3])
    assert feasible.tolist() == [False, True, True]


def test_a_feasibility_cut_keeps_its_conflict_when_earlier_rows_go():
    dry = Conflict("scenario dry", ("demand2",))
    cuts = {0: line(6, -3), 1: line(0, 0), 2: at_least(1, [dry])}
    root = linear_node(shop(), 0, {1: cut_model(cuts)})
    del cuts[0]
    root.follow({1: cut_model(cuts)})
    assert root.cuts.conflicts(np.array([0])) == []
    assert root.cuts.conflicts(np.array([1])) == root.cuts.conflicts() == [dry]
