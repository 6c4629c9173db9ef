"""The table of a graph's simulated paths."""

import pytest
from graph_cases import VOLUME, inflows, reservoir

import distdecomp as dd


def test_each_step_has_its_node_its_discount_its_decisions_and_its_prices(tmp_path):
    nodes = {
        "now": dd.Node(reservoir(1), arcs={"wet": 0.25, "dry": 0.25}),
        "wet": dd.Node(reservoir(2), inflows(9)),
        "dry": dd.Node(reservoir(6), inflows(1)),
    }
    problem = dd.policy_graph(nodes, states=VOLUME, initial={"volume": 2})
    dd.solve(problem, out=tmp_path)
    rows = dd.evaluate(problem, policy=tmp_path, paths=20).tables["simulation"].to_pylist()
    found = {(row["node"], row["kind"], row["name"]): row["value"] for row in rows}
    assert {(row["stage"], row["node"], row["probability"]) for row in rows} == {
        (1, "now", 1),
        (2, "wet", 0.5),
        (2, "dry", 0.5),
    }
    assert [found[node, "cost", "cost"] for node in nodes] == pytest.approx([4, 0, 6])
    assert [found[node, "variable", "fuel"] for node in nodes] == pytest.approx([4, 0, 1])
    assert found["dry", "price", "demand"] == pytest.approx(6)
