"""A policy graph has a bound after its first cuts, with no guess by the user."""

import pytest
from graph_cases import INF, VOLUME, by_recursion, graph_passes, inflows, reservoir, seasons

import distdecomp as dd
from distdecomp.methods.nested.first_cuts import make_first_cuts


def test_a_node_that_no_sample_would_meet_gets_its_cut():
    model, noise = reservoir(2), inflows(0, 3)
    nodes = {
        "first": dd.Node(model, arcs={"usual": 1 - 1e-9, "rare": 1e-9}),
        "usual": dd.Node(model, noise),
        "rare": dd.Node(model, noise, arcs={"after": 1}),
        "after": dd.Node(model, noise),
    }
    problem = dd.policy_graph(nodes, states=VOLUME, initial={"volume": 2})
    passes = graph_passes(problem)
    make_first_cuts(passes)
    assert all(store.complete for store in passes.oracle.cuts.stores[1:])
    assert -INF < passes.bound <= dd.solve(problem, method="extensive").objective + 1e-9


@pytest.mark.parametrize("offset", [0, -1000])
def test_a_cycle_gets_a_valid_bound_whatever_the_sign_of_its_costs(offset):
    passes = graph_passes(seasons([3], discount=0.9, offset=offset))
    make_first_cuts(passes)
    assert 10 * offset - 1e-6 <= passes.bound <= by_recursion([3], discount=0.9) + 10 * offset
