"""How states enter and leave a node's model."""

import pytest
from graph_cases import INF, VOLUME, reservoir

import distdecomp as dd

METHODS = ["extensive", "nested"]
BUY = dd.model([1], [[1]], row_upper=9, names=["bought"])


@pytest.mark.parametrize("method", METHODS)
def test_a_state_that_a_node_neither_reads_nor_sets_is_not_needed_by_it(method):
    use = dd.model([0, 5], [[1, 1]], row_lower=3, names=["held", "rushed"])
    nodes = [dd.Node(BUY, states={"stock": (None, "bought")}), dd.Node(use, states={"stock": ("held", None)})]
    assert dd.solve(dd.policy_graph(nodes), method=method).solution["bought"] == pytest.approx(3)


@pytest.mark.parametrize("method", METHODS)
def test_the_bounds_of_an_incoming_state_constrain_the_node_before(method):
    needs_four = dd.model([0], [[1]], row_upper=INF, lower=4, names=["held"])
    nodes = [
        dd.Node(BUY, states={"stock": (None, "bought")}),
        dd.Node(needs_four, states={"stock": ("held", None)}),
    ]
    assert dd.solve(dd.policy_graph(nodes), method=method).objective == pytest.approx(4)


@pytest.mark.parametrize("method", METHODS)
def test_one_variable_may_take_a_state_and_pass_it_on(method):
    use = dd.Node(dd.model([0, 0.6], [[1, 1]], row_lower=3), states={"size": (0, 0)})
    nodes = [dd.Node(BUY, states={"size": (None, "bought")}), use, use]
    assert dd.solve(dd.policy_graph(nodes), method=method).objective == pytest.approx(3)


@pytest.mark.parametrize(
    ("node", "states", "cause"),
    [
        (dd.Node(reservoir(1)), VOLUME | {"other": ("before", "fuel")}, "both volume and other .* comes in"),
        (
            dd.Node(reservoir(1), [dd.Scenario(1, upper={"before": 3})]),
            VOLUME,
            "noise sets a bound of before",
        ),
        (dd.Node(reservoir(1, integer=[1, 0, 0, 0, 0])), VOLUME, "before is an integer, but .* any number"),
    ],
)
def test_a_faulty_state_is_refused(node, states, cause):
    with pytest.raises(dd.InputError, match=cause):
        dd.policy_graph([node, node], states=states, initial=dict.fromkeys(states, 1))
