"""Restoration by projections, and the master that tolerates a slightly infeasible best point."""

import numpy as np
import pytest
from convex_cases import (
    Descent,
    affine,
    ball,
    constrained_minimum,
    free,
    largest,
    linearisations,
    master_with_cuts_at,
    oracle_of,
    point,
    quadratic,
)

import distdecomp as dd
from distdecomp.contradictions import Contradiction
from distdecomp.methods.convex.exact_penalty import ExactPenalty
from distdecomp.methods.convex.improvement import Improvement
from distdecomp.settings import CONSTRAINED
from distdecomp.work import Count

ELLIPSOID = quadratic(np.geomspace(1, 10, 4), np.zeros(4), -1)


def from_outside():
    """Return a problem whose proximal steps near the feasible set from outside."""
    return dd.convex(free(np.ones(4)), constraints=[ELLIPSOID], start=-30)


@pytest.mark.parametrize("rule", [ExactPenalty, Improvement])
def test_restoration_projects_the_centre_and_then_each_projection_until_one_is_feasible(rule):
    run = Descent(rule, from_outside())
    for _ in range(60):
        step = run.rule.propose()
        if step.kind is Count.RESTORATION_STEPS:
            break
        run.take(step)
    assert step.kind is Count.RESTORATION_STEPS
    assert run.master.best_point is None
    origin = run.rule.centre
    while step.kind is Count.RESTORATION_STEPS:
        assert run.master.best_point is None
        projection = constrained_minimum(
            lambda x, origin=origin: np.sum((x - origin) ** 2),
            origin,
            lambda x: linearisations(ELLIPSOID, run.points, x),
        )
        assert step.x == pytest.approx(projection, abs=1e-4)
        run.take(step)
        origin, step = step.x, run.rule.propose()
    assert ELLIPSOID(run.master.best_point)[0] <= 1e-6


@pytest.mark.parametrize("method", CONSTRAINED)
def test_a_run_from_outside_has_a_feasible_plan_long_before_it_converges(method):
    result = dd.solve(from_outside(), method=method, iterations=40)
    assert result.status == "iteration_limit"
    assert ELLIPSOID(point(result))[0] <= 1e-6
    assert result.work["restoration_steps"] > 0


@pytest.mark.parametrize("method", CONSTRAINED)
def test_feasible_centres_need_no_restoration(method):
    problem = dd.convex(free([0, 0]), objective=ball([1, 2], 0), constraints=[ball([0, 0], 9)])
    result = dd.solve(problem, method=method)
    assert result.objective == pytest.approx(0, abs=1e-6)
    assert "restoration_steps" not in result.work


def test_a_bound_above_the_best_value_is_taken_only_if_a_tolerance_explains_it():
    master = master_with_cuts_at(oracle_of(dd.convex(free([-1]), constraints=[affine([1], -1)])), [0])
    master.resume(-1 - 1e-5, np.array([1 + 1e-5]), -np.inf)
    master.minimise()
    assert master.bound == -1 - 1e-5
    master.resume(-1.01, np.array([1.01]), -np.inf)
    with pytest.raises(Contradiction):
        master.minimise()


def test_polishing_finds_the_exact_vertex_of_a_polyhedral_constraint():
    roof = largest(affine([1, 1], -3), affine([-1, 1], -1))
    oracle = oracle_of(dd.convex(free([0, -1]), constraints=[roof]))
    master = master_with_cuts_at(oracle, [0, 0], [2, 0])
    master.polish(oracle)
    assert master.best_point == pytest.approx([1, 2], abs=1e-12)
    assert master.closed
