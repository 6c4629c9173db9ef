"""Nested mean-CVaR on scenario trees, against the same model as a graph, written as one LP by other code."""

import numpy as np
import pytest
from graph_cases import INF, Given, assert_optimal, by_recursion, seasons, whole_tree_optimum
from nested_cases import LOW_OR_HIGH, warehouse

import distdecomp as dd


def warehouse_as_graph(prices, demands):
    nodes = {}
    for stage, (price, outcomes) in enumerate(zip(prices, [{0: 1}, *demands], strict=True)):
        model = dd.model([0, 0, price], [[1, -1, 1]], row_lower=0, upper=[INF, 20, INF])
        noise = [dd.Scenario(chance, rhs={0: demand}) for demand, chance in outcomes.items()]
        nodes[stage] = dd.Node(model, noise, arcs={stage + 1: 1} if stage < len(demands) else {})
    return Given(nodes, {0: 1}, [0])


@pytest.mark.parametrize("listed", [False, True], ids=["independent", "tree"])
@pytest.mark.parametrize("method", ["extensive", "nested", "sddp", "auto"])
def test_a_tree_has_the_optimum_of_the_independent_lp(method, listed):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        prices, risk = rng.integers(1, 9, 4), (rng.choice([0.3, 1]), rng.choice([0.4, 0.8]))
        demands = [dict(zip(rng.permutation(9)[:3], rng.dirichlet([3] * 3), strict=True)) for _ in range(3)]
        problem = dd.mean_cvar(warehouse(prices, *demands, listed=listed), *risk)
        optimum = whole_tree_optimum(warehouse_as_graph(prices, demands), risk)
        assert_optimal(dd.solve(problem, method=method), optimum)


def test_the_measure_is_nested_and_not_taken_of_the_total():
    # At each stage the worst quarter is the high demand. Of the totals, it would be only some of those.
    problem = dd.mean_cvar(warehouse([1, 1, 1], LOW_OR_HIGH, LOW_OR_HIGH, room=0), 1, 0.75)
    assert dd.solve(problem, method="extensive").objective == pytest.approx(16)


@pytest.mark.parametrize("method", ["extensive", "nested"])
def test_a_price_is_that_of_the_node_whatever_its_weight(method):
    problem = dd.mean_cvar(warehouse([1, 3, 5], LOW_OR_HIGH, LOW_OR_HIGH, room=0), 0.5, 0.75)
    rows = dd.solve(problem, method=method, nodes=True).tables["nodes"].to_pylist()
    assert [row["value"] for row in rows if row["name"] == "demand3"] == pytest.approx([5] * 4)


def test_large_costs_do_no_harm():
    prices, risk = [1e7, 5e7, 3e7], (0.5, 0.7)
    result = dd.solve(dd.mean_cvar(seasons(prices), *risk), method="extensive")
    assert_optimal(result, by_recursion(prices, risk=risk))


def test_it_is_applied_once():
    with pytest.raises(dd.InputError, match="applied once"):
        dd.mean_cvar(dd.mean_cvar(seasons([1, 2])))
