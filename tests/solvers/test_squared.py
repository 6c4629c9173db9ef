"""Tangents stand in for squares: the bound always holds, and refining closes in on the optimum."""

from itertools import product

import numpy as np
import pytest
from bundle_cases import INF, random_lp, scipy_minimum, scipy_qp

import distdecomp as dd
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.squared import Squared, with_squares


def cost(model, squares, x):
    return model.offset + model.cost @ x + squares @ x**2


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_lies_between_the_bound_and_a_cost_within_the_tolerance(seed):
    model, squares = random_lp(seed), np.array([2.0, 0, 0.5, 1, 0])
    least = cost(model, squares, scipy_qp(2 * squares, model))
    solver = with_squares(model, squares, "a QP")
    for tolerance in (1.0, 1e-2, 1e-5):
        assert solver.refine(tolerance) is Status.OPTIMAL
        bound, found = solver.optimum.bound, cost(model, squares, solver.own_values())
        assert bound - 1e-7 <= least <= found + 1e-7
        assert found - bound <= tolerance + 1e-6


def test_with_integers_the_optimum_is_the_best_of_all_whole_points():
    model = dd.model([-7.3, 4.1, -2], [[1, 1, 1]], row_upper=2, lower=-4, upper=4, integer=True)
    squares = np.array([1.0, 1.5, 0.4])
    points = [np.array(x) for x in product(range(-4, 5), repeat=3) if sum(x) <= 2]
    solver = with_squares(model, squares, "a MIQP")
    assert solver.refine() is Status.OPTIMAL
    assert solver.own_values() == pytest.approx(min(points, key=lambda x: cost(model, squares, x)))


def test_a_free_column_is_held_by_its_square_alone_as_the_weight_changes():
    solver = Squared(dd.model([-600], [[1]], lower=-INF), np.array([0]), "a QP")
    assert solver.refine() is Status.UNBOUNDED
    for weight in (1.0, 100.0):
        solver.set_weights(np.array([weight]))
        assert solver.refine() is Status.OPTIMAL
        assert solver.own_values() == pytest.approx([300 / weight], rel=1e-3)


def test_a_ray_that_no_square_holds_is_unbounded_and_rows_that_conflict_are_infeasible():
    squares = np.array([1.0, 0])
    assert (
        with_squares(dd.model([0, -1], [[1, -1]], row_upper=0), squares, "a QP").refine() is Status.UNBOUNDED
    )
    assert (
        with_squares(dd.model([0, 0], [[1, 1]], row_upper=-1), squares, "a QP").refine() is Status.INFEASIBLE
    )


def test_without_squares_it_is_the_plain_model():
    solver = with_squares(random_lp(0), None, "an LP")
    assert solver.refine() is Status.OPTIMAL
    assert solver.optimum.objective == pytest.approx(scipy_minimum(random_lp(0)))
