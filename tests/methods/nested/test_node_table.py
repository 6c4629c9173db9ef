"""The table of every node's decisions and prices."""

import pytest
from nested_cases import LOW_OR_HIGH, SEEDS, random_tree, trucks, warehouse

import distdecomp as dd


@pytest.mark.parametrize(
    "options", [{"method": "extensive"}, {"method": "nested"}, {"method": "nested", "roots": [1, 3]}], ids=str
)
@pytest.mark.parametrize("shared", [False, True])
def test_the_table_of_nodes_is_a_tree_that_costs_the_objective(options, shared):
    problem = next(
        p
        for p, t in (random_tree(s, shared) for s in SEEDS)
        if t.status == "optimal" and not set(p.entries.kind) & {0, 7} and p.distribution.count > 4
    )
    result = dd.solve(problem, nodes=True, **options)
    rows = [row for row in result.tables["nodes"].to_pylist() if row["kind"] == "variable"]
    cost = dict(zip(problem.core.names, problem.core.cost, strict=True))
    total = problem.core.offset + sum(row["probability"] * row["value"] * cost[row["name"]] for row in rows)
    assert total == pytest.approx(result.objective)
    nodes = {row["node"]: row for row in rows}
    assert sum(node["stage"] == 4 for node in nodes.values()) == problem.distribution.count
    for number, node in nodes.items():
        children = [child for child in nodes.values() if child["parent"] == number]
        assert all(child["stage"] == node["stage"] + 1 for child in children)
        assert node["stage"] == 4 or sum(child["probability"] for child in children) == pytest.approx(
            node["probability"]
        )


@pytest.mark.parametrize("method", ["extensive", "nested", "level"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_price_is_the_marginal_cost_in_its_own_scenario(method, sign):
    core = dd.model([sign, 3 * sign], [[1, 1]], row_lower=0, row_names=["demand"], maximize=sign < 0)
    problem = dd.two_stage(core, [0], [dd.Scenario(0.8, rhs={0: 1}), dd.Scenario(0.2, rhs={0: 5})])
    rows = dd.solve(problem, method=method, nodes=True).tables["nodes"].to_pylist()
    assert [row["value"] for row in rows if row["kind"] == "price" and row["probability"] < 0.5] == [
        pytest.approx(3 * sign)
    ]


@pytest.mark.parametrize("listed", [False, True], ids=["independent", "tree"])
@pytest.mark.parametrize("roots", [[1], [1, 2], [1, 3], [1, 2, 4], [1, 2, 3, 4]], ids=str)
def test_each_path_through_the_table_has_its_own_decisions_prices_and_probability(roots, listed):
    # Prices fall, so each node buys just its demand, and all branches of a stage have the same state.
    demands = [LOW_OR_HIGH, {1: 0.5, 3: 0.3, 5: 0.2}, {4: 0.9, 6: 0.1}]
    problem = warehouse([4, 3, 2, 1], *demands, listed=listed)
    rows = dd.solve(problem, method="nested", roots=roots, nodes=True).tables["nodes"].to_pylist()
    bought = {row["node"]: row for row in rows if row["name"].startswith("buy")}

    def history(node):
        return () if node["stage"] == 1 else (*history(bought[node["parent"]]), round(node["value"], 6))

    assert len(bought) == 1 + 2 + 6 + 12
    assert {history(node): node["probability"] for node in bought.values() if node["stage"] == 4} == {
        (a, b, c): pytest.approx(demands[0][a] * demands[1][b] * demands[2][c])
        for a in demands[0]
        for b in demands[1]
        for c in demands[2]
    }
    prices = {
        (row["stage"], round(row["value"], 6)) for row in rows if row["kind"] == "price" and row["stage"] > 1
    }
    assert prices == {(2, 3), (3, 2), (4, 1)}


def test_integer_nodes_list_the_best_integer_plan_and_no_prices():
    rows = dd.solve(trucks(0.8, price=0.9), method="nested", nodes=True).tables["nodes"].to_pylist()
    assert [(row["name"], row["value"]) for row in rows] == [("x0", 1), ("x1", 2)]
