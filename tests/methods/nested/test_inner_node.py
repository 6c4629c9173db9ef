"""A node's LP with a hull of points in place of its cuts."""

from dataclasses import replace

import numpy as np
import pytest
from graph_cases import INF, seasons
from nested_cases import request

from distdecomp.methods.nested.inner_node import InnerNode
from distdecomp.methods.nested.node import node_form
from distdecomp.methods.nested.visits import Hull
from distdecomp.problems.structure.graph_of_policy import graph_of_policy

GRAPH = graph_of_policy(seasons([2, 9], amounts=(0, 1)))
FAMILY = GRAPH.families[1]  # fuel costs 2, and its first member has no inflow
LEVEL = GRAPH.levels[FAMILY.level]


def hull(states, values, version=0):
    return Hull(
        np.array(states, dtype=float)[:, None], np.array(values, dtype=float), np.array([7, 8]), version
    )


def visit(points, volumes):
    return InnerNode(LEVEL, FAMILY, node_form(LEVEL, FAMILY), points).visit(request(volumes, detail=True))


def test_the_cost_to_go_is_the_mean_of_the_points_that_are_mixed():
    # Water is worth 5 later, so the one unit is kept.
    found = visit(hull([0, 4], [120, 100]), [1])
    assert (found.cost[0], found.value[0]) == pytest.approx((8, 8 + 115))
    points, weights = found.mixture[0]
    assert (points.tolist(), weights.tolist()) == ([7, 8], pytest.approx([0.75, 0.25]))


def test_a_state_that_cannot_reach_the_hull_has_no_bound():
    found = visit(hull([3, 4], [1, 1]), [1, 5, 2])
    assert found.value.tolist() == [INF, pytest.approx(1 + 2 * 2), INF]
    assert found.has_plan.tolist() == [False, True, False]


def test_a_solver_serves_one_version_of_the_hull():
    points = hull([0, 4], [1, 1])
    node = InnerNode(LEVEL, FAMILY, node_form(LEVEL, FAMILY), points)
    assert node.serves(FAMILY, replace(points)) and not node.serves(FAMILY, replace(points, version=1))
