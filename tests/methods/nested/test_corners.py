"""The boxes from which an inner approximation starts."""

import numpy as np
import pytest
from graph_cases import DEMAND, INF, ROOM, VOLUME, graph_passes, inflows, reservoir, seasons

import distdecomp as dd
from distdecomp.methods.nested.corners import corners_of_policy
from distdecomp.methods.nested.first_cuts import make_first_cuts
from distdecomp.methods.nested.inner import InnerApproximation


def corners(problem):
    passes = graph_passes(problem)
    make_first_cuts(passes)
    return passes, corners_of_policy(passes)


def test_a_state_without_bounds_gets_the_box_that_the_policy_reaches():
    tank = dd.model([0, 1], [[-1, 1]], row_lower=0, row_upper=0, lower=-INF)
    node = dd.Node(tank, [dd.Scenario(0.5, rhs={0: change}) for change in (-1, 2)])
    found = corners(dd.policy_graph([node] * 3, states={"level": (0, 1)}, initial={"level": 5}))[1]
    assert [own.state.ravel().tolist() for own in found] == [[5], [4, 7], [3, 9]]


@pytest.mark.parametrize("discount", [None, 0.8], ids=["line", "cycle"])
def test_the_corners_alone_bound_the_root(discount):
    passes, found = corners(seasons([1, 5, 3], discount=discount))
    inner = InnerApproximation(passes)
    for own in found:
        assert own.state.min() >= 0 and own.state.max() <= ROOM
        inner.add(own)
    inner.sweep()
    assert passes.bound <= inner.offer_root() < INF


def test_no_corner_is_left_where_the_next_node_is_infeasible():
    no_fuel = reservoir(0, upper=[ROOM, ROOM, INF, INF, 0])
    nodes = [dd.Node(reservoir(1), inflows(3, 9)), dd.Node(no_fuel, inflows(1, 6))]
    last = corners(dd.policy_graph(nodes, states=VOLUME, initial={"volume": 2}))[1][-1]
    assert np.all(last.state >= DEMAND - 1 - 1e-9)
