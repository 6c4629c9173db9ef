"""The levels, families and cost-to-go functions of a policy graph."""

import pytest
from graph_cases import VOLUME, inflows, reservoir

import distdecomp as dd
from distdecomp.problems.structure.graph_of_policy import graph_of_policy


def markov(stages, after_wet, after_dry):
    model, nodes = reservoir(2), {}
    for stage in range(stages):
        for kind, noise, wet in (("wet", inflows(5, 6), after_wet), ("dry", inflows(0, 1, 2), after_dry)):
            arcs = {f"wet{stage + 1}": 0.9 * wet, f"dry{stage + 1}": 0.9 * (1 - wet)}
            nodes[f"{kind}{stage}"] = dd.Node(model, noise, arcs=arcs if stage < stages - 1 else {})
    start = {"wet0": 0.5, "dry0": 0.5}
    return graph_of_policy(dd.policy_graph(nodes, states=VOLUME, initial={"volume": 2}, start=start))


def test_all_grows_with_the_nodes():
    graph = markov(50, 0.8, 0.3)
    assert (len(graph.levels), len(graph.costs_to_go)) == (2, 2 + 2 * 49)
    assert sum(len(family.data) for family in graph.families) == 1 + 5 * 50


def test_nodes_with_the_same_arcs_share_their_cuts():
    assert len(markov(50, 0.8, 0.8).costs_to_go) == 2 + 49


def test_a_child_has_the_probability_of_its_arc_and_its_outcome():
    graph = markov(2, 0.8, 0.3)
    function = graph.costs_to_go[graph.families[graph.family_of[1]].costs_to_go[0]]
    assert function.probability == pytest.approx([0.36, 0.36, 0.06, 0.06, 0.06])
    assert function.discount == pytest.approx(0.9)
