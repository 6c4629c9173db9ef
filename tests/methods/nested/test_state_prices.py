"""First bounds in a cycle, where a node alone has none."""

import pytest
from graph_cases import INF, assert_optimal, graph_passes

import distdecomp as dd
from distdecomp.methods.nested.first_cuts import make_first_cuts


def stock(sale_price, growth=1.0, harvests=(0, 2), most_sold=INF, room=INF):
    """A stock without an upper bound gets a harvest and grows. Any of it can be sold."""
    model = dd.model(
        [0, 0, -sale_price], [[-growth, 1, 1]], row_lower=0, row_upper=0, upper=[INF, room, most_sold]
    )
    noise = [dd.Scenario(1 / len(harvests), rhs={0: harvest}) for harvest in harvests]
    return dd.policy_graph([dd.Node(model, noise, arcs={1: 0.8})], states={"s": (0, 1)}, initial={"s": 3})


def test_prices_bound_a_node_that_is_unbounded_from_a_free_state():
    optimum = -2 * (3 + 1 / (1 - 0.8))  # all is sold at once
    passes = graph_passes(stock(2))
    make_first_cuts(passes)
    assert passes.bound == pytest.approx(optimum)
    assert_optimal(dd.solve(stock(2)), optimum)


def test_without_prices_each_node_counts_at_its_least_cost():
    passes = graph_passes(stock(2, most_sold=5))
    make_first_cuts(passes)
    assert passes.bound == pytest.approx(-2 * 5 / (1 - 0.8))


def test_a_stock_that_outgrows_the_discount_is_refused():
    with pytest.raises(dd.InputError, match="no bound that can be proven"):
        dd.solve(stock(2, growth=1.5))


def test_a_stock_that_must_run_out_is_infeasible():
    assert dd.solve(stock(2, harvests=(-9, -8), room=5)).status == "infeasible"


def test_a_node_that_is_infeasible_from_any_state_is_that_too():
    model = dd.model([0, 0, 1], [[0, 0, 1]], row_upper=-1)
    problem = dd.policy_graph([dd.Node(model, arcs={1: 0.8})], states={"s": (0, 1)}, initial={"s": 3})
    assert dd.solve(problem).status == "infeasible"


def test_a_state_that_must_outgrow_the_discount_is_not_called_infeasible():
    model = dd.model([0, 0, -1], [[-1.5, 1, 0], [0, -1, 1]], row_lower=[0, -INF], row_upper=0)
    problem = dd.policy_graph([dd.Node(model, arcs={1: 0.8})], states={"s": (0, 1)}, initial={"s": 3})
    with pytest.raises(dd.InputError, match="no bound that can be proven"):
        dd.solve(problem)


def test_the_first_cut_stays_and_keeps_a_growing_stock_from_being_hoarded():
    # The stock grows untouched, until its growth alone pays for the most that can be sold.
    result = dd.solve(stock(1, growth=1.3, harvests=(0,), most_sold=1), seconds=60)
    assert_optimal(result, -(0.8 / 0.2 + 1.3 * 3 - 1 / 0.3), gap=1e-5)
