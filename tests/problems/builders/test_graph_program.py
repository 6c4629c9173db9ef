"""The checks of a policy graph, and the size of the program that carries it."""

import pytest
from graph_cases import VOLUME, inflows, reservoir

import distdecomp as dd

MODEL = reservoir(2)


def graph(arcs, noise=(), **options):
    nodes = {name: dd.Node(MODEL, noise, arcs=own) for name, own in arcs.items()}
    return dd.policy_graph(nodes, **{"states": VOLUME, "initial": {"volume": 2}} | options)


def test_a_model_is_held_once_however_many_nodes_use_it():
    short, long = (
        graph({k: {k + 1: 1} for k in range(last)} | {last: {}}, inflows(0, 3)) for last in (1, 999)
    )
    assert long.core.matrix.shape == short.core.matrix.shape and long.scenarios == 2**1000


@pytest.mark.parametrize(
    ("arcs", "options", "cause"),
    [
        ({"dry": {"wett": 1}, "wet": {}}, {}, "node dry has an arc to wett, which is no node.*wet"),
        ({"a": {"b": -0.5}, "b": {}}, {}, "from node a to b has a probability below zero"),
        ({"a": {"a": 0.7, "b": 0.7}, "b": {}}, {}, "the arcs from node a.* 1.4"),
        ({"a": {"b": 1}, "b": {"a": 1}}, {}, "node a, b go round for ever"),
        ({"a": {}}, {"start": {"a": 0}}, "no node is ever reached"),
        ({"a": {}}, {"initial": {}}, "volume has no initial value"),
        (
            {"a": {}},
            {"initial": {"volume": 1, "volum": 1}},
            "volum has an initial value, but is no node's state",
        ),
        ({"a": {}}, {"noise": [dd.Scenario(0.3)]}, "the outcomes of node a.* 0.3"),
        ({"a": {"b": 1}, "b": {}}, {"states": {"volume": ("before", None)}}, "b reads .* a does not set it"),
    ],
)
def test_a_faulty_graph_is_refused(arcs, options, cause):
    with pytest.raises(dd.InputError, match=cause):
        graph(arcs, **options)


def test_all_nodes_have_one_sense():
    nodes = [dd.Node(MODEL), dd.Node(reservoir(-2, maximize=True))]
    with pytest.raises(dd.InputError, match="node 2 maximises and node 1 minimises"):
        dd.policy_graph(nodes, states=VOLUME, initial={"volume": 2})


def test_a_node_that_no_path_reaches_is_left_out_with_a_warning():
    result = dd.solve(graph({"a": {"b": 0}, "b": {}}))
    assert result.objective == pytest.approx(4) and "left out: b" in result.warnings[0]


def test_alike_outcomes_count_as_one():
    problem = graph({"a": {}}, inflows(0, 0, 0, 3))
    assert problem.scenarios == 2 and dd.solve(problem).objective == pytest.approx(0.75 * 4)


def test_the_plan_is_the_first_nodes_if_it_has_no_noise_and_else_the_initial_state():
    assert dd.solve(graph({"a": {}})).solution["fuel"] == pytest.approx(2)
    assert dd.solve(graph({"a": {}}, inflows(0, 3))).solution == {"volume": 2}
