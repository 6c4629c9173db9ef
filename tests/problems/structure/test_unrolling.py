"""The extensive form of a policy graph, and its table of nodes."""

import pytest
from graph_cases import VOLUME, inflows, reservoir, seasons

import distdecomp as dd
from distdecomp.problems.structure.graph_of_policy import graph_of_policy
from distdecomp.problems.structure.unrolling import unrolled

NODES = {
    "now": dd.Node(reservoir(1), arcs={"wet": 0.25, "dry": 0.25}),
    "wet": dd.Node(reservoir(2), inflows(9)),
    "dry": dd.Node(reservoir(6), inflows(0, 1)),
}


def test_each_path_has_its_own_copies():
    form = unrolled(graph_of_policy(seasons([1, 2, 3])))
    assert [list(form.node_stage).count(stage) for stage in range(3)] == [3, 9, 27]
    assert form.node_probability[form.node_stage == 2].sum() == pytest.approx(1)


@pytest.mark.parametrize("method", ["extensive", "nested", "sddp"])
def test_the_table_of_nodes_has_their_names_their_discounts_and_their_prices(method):
    problem = dd.policy_graph(NODES, states=VOLUME, initial={"volume": 2})
    rows = dd.solve(problem, method=method, nodes=True).tables["nodes"].to_pylist()

    def of(name):
        return sorted(
            (row["scenario"], row["probability"], row["value"]) for row in rows if row["name"] == name
        )

    assert of("fuel") == [("dry", 0.125, 1), ("dry", 0.125, 2), ("now", 1, 4), ("wet", 0.25, 0)]
    assert [price for *_, price in of("demand")] == pytest.approx([6, 6, 1, 0])
