"""The cuts by which solved outcomes bound the others."""

import numpy as np
import pytest

from distdecomp.methods.nested.shared_duals import SharedDuals


def add_tangents(duals, points):
    duals.add(points, (points**2).sum(axis=1), 2 * points)


def test_each_point_gets_the_highest_cut():
    duals, points = SharedDuals(3), np.random.default_rng(0).normal(size=(400, 3))
    for some in np.split(points, 4):
        add_tangents(duals, some)
    value, slope = duals.best(points, newest=400)
    assert value == pytest.approx((points**2).sum(axis=1))
    assert slope == pytest.approx(2 * points)


def test_points_are_ordered_by_the_steepness_of_their_cuts_and_then_by_their_bounds():
    duals, points = SharedDuals(1), np.array([[3.2], [-2], [0.9], [2.9], [1.1]])
    add_tangents(duals, np.array([[3.0], [1], [-2]]))
    assert points[duals.order(points), 0].tolist() == [0.9, 1.1, -2, 2.9, 3.2]


def test_only_the_newest_cuts_count():
    duals, zero = SharedDuals(1), np.zeros((1, 1))
    add_tangents(duals, zero)
    add_tangents(duals, zero + 2)
    assert [duals.best(zero, newest)[0].item() for newest in (1, 2)] == [-4, 0]
    add_tangents(duals, np.ones((1000, 1)))
    assert duals.best(zero, newest=2000)[0].item() == -1
