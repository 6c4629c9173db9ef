"""Splitting a node loses no integer point."""

from itertools import product

import numpy as np

import distdecomp as dd
from distdecomp.methods.lshaped.branching import DOWN, UP, Branch, Node, Pseudocosts

ROOT = Node.root(dd.model([0, 0, 0], [], lower=[-0.5, 0, 0], upper=[2.5, 3, 1], integer=True), 0.0)
POINTS = [np.array(point, dtype=float) for point in product(range(3), range(4), range(2))]


def holders(nodes, point):
    return [k for k, node in enumerate(nodes) if ((node.lower <= point) & (point <= node.upper)).all()]


def test_a_split_excludes_the_fraction_and_puts_the_nearer_side_first():
    parts = ROOT.split(1, 1.75)
    assert all(holders(parts, point) == [0 if point[1] >= 2 else 1] for point in POINTS)
    assert not holders(parts, np.array([0, 1.75, 0]))


def test_the_parts_around_a_state_hold_each_point_once_and_the_last_holds_that_state():
    parts = list(ROOT.around(np.array([0, 1]), np.array([1.0, 3.0, 0.0])))
    for point in POINTS:
        (holder,) = holders(parts, point)
        assert (holder == len(parts) - 1) == (point[:2].tolist() == [1, 3])


def test_the_column_that_raised_the_bound_most_is_chosen():
    pseudocosts, x = Pseudocosts(3), np.full(3, 0.5)
    for side, (column, rise) in product((DOWN, UP), enumerate([1.0, 9.0, 4.0])):
        pseudocosts.record(Branch(column, side, 0.5), rise)
    assert pseudocosts.best_column(x, np.array([True, True, True])) == 1
    assert pseudocosts.best_column(x, np.array([True, False, True])) == 2
