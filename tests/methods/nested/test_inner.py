"""Upper bounds by inner approximation, against dynamic programming."""

import numpy as np
import pytest
from graph_cases import INF, ROOM, by_recursion, graph_passes, seasons
from nested_cases import branches_at

import distdecomp as dd
from distdecomp.methods.nested.first_cuts import make_first_cuts
from distdecomp.methods.nested.inner import MOST_STATES, InnerApproximation, can_approximate

PRICES = [1, 5, 3]


def bounds(problem, volumes, sweeps):
    """Return the root's bound after each sweep, with these volumes as the points of every function."""
    passes = graph_passes(problem)
    make_first_cuts(passes)
    inner, found = InnerApproximation(passes), []
    for function in range(1, len(passes.oracle.graph.costs_to_go)):
        inner.add(branches_at(function, *volumes))
    for _ in range(sweeps):
        inner.sweep()
        found.append(inner.offer_root())
    return found


@pytest.mark.parametrize("risk", [None, (0.6, 0.5)])
@pytest.mark.parametrize(("discount", "sweeps"), [(None, 1), (0.9, 6)], ids=["line", "cycle"])
def test_few_points_give_an_upper_bound_and_all_the_kinks_give_the_optimum(discount, sweeps, risk):
    problem, optimum = seasons(PRICES, discount=discount), by_recursion(PRICES, discount=discount, risk=risk)
    problem = dd.mean_cvar(problem, *risk) if risk else problem
    rough, exact = (bounds(problem, volumes, sweeps) for volumes in ([0, 2, ROOM], range(ROOM + 1)))
    assert optimum * 1.001 < min(rough) <= max(rough) < INF
    assert min(exact) > optimum - 1e-9 and exact[-1] == pytest.approx(optimum)


def test_points_that_cannot_be_reached_prove_nothing():
    assert bounds(seasons(PRICES, discount=0.9), [ROOM], sweeps=2) == [INF, INF]


def test_a_point_is_taken_once():
    inner = InnerApproximation(graph_passes(seasons(PRICES)))
    assert [inner.add(branches_at(1, *volumes)) for volumes in ([0, 1], [1], [1, 2])] == [True, False, True]


def test_it_needs_a_small_state_and_no_integers():
    def stores(size, integer=False):
        model = dd.model(
            np.ones(2 * size), np.hstack([np.eye(size), -np.eye(size)]), row_upper=0, integer=integer
        )
        states = {f"s{k}": (k, size + k) for k in range(size)}
        return graph_passes(
            dd.policy_graph([dd.Node(model)] * 2, states=states, initial=dict.fromkeys(states, 0))
        )

    assert can_approximate(stores(MOST_STATES))
    assert not can_approximate(stores(MOST_STATES + 1)) and not can_approximate(stores(1, integer=True))
