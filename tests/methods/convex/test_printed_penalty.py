"""Delfino's Algorithm 2.1: its penalty, its stopping test, and its optima."""

import numpy as np
import pytest
from convex_cases import Descent, affine, ball, free, rosen_suzuki, shop

import distdecomp as dd
from distdecomp.methods.convex.exact_penalty import ExactPenalty
from distdecomp.methods.convex.printed_penalty import PrintedPenalty

PRINTED = {"method": "penalty_proximal", "printed": True}


def penalties(rule, problem, steps):
    run, found = Descent(rule, problem), []
    for _ in range(steps):
        run.take(run.rule.propose())
        found.append(run.rule.penalty)
    return np.array(found)


def test_the_penalty_becomes_the_largest_multiplier_plus_one():
    problem = dd.convex(free([-9]), constraints=[affine([1], -1)], start=[1])
    assert penalties(PrintedPenalty, problem, 1) == pytest.approx([10], rel=1e-5)
    assert penalties(ExactPenalty, problem, 1) == pytest.approx([18], rel=1e-5)


def test_unlike_the_default_the_penalty_never_falls():
    problem = rosen_suzuki([3, 3, 3, 3])
    assert np.diff(penalties(PrintedPenalty, problem, 12)).min() >= 0
    assert np.diff(penalties(ExactPenalty, problem, 12)).min() < 0


def test_a_stationary_centre_does_not_stop_it_outside_the_constraints():
    run = Descent(PrintedPenalty, dd.convex(free([0, 0]), constraints=[ball([0, 0])], start=[3, 4]))
    while not run.rule.finished:
        assert run.master.bound == -np.inf
        run.take(run.rule.propose())
    assert np.linalg.norm(run.rule.centre) <= 1 + 1e-4


@pytest.mark.parametrize("max_cuts", [None, 6])
@pytest.mark.parametrize("start", [[0, 0, 0, 0], [3, 3, 3, 3]])
def test_it_reaches_the_published_optimum_and_multipliers(start, max_cuts):
    result = dd.solve(rosen_suzuki(start), max_cuts=max_cuts, **PRINTED)
    assert result.objective == pytest.approx(-44, abs=1e-3)
    assert result.tables["multipliers"]["multiplier"].to_pylist() == pytest.approx([1, 0, 2], abs=0.05)
    assert all(row["bound"] is None for row in result.history[:5])


def test_it_solves_a_two_stage_model_and_proves_infeasibility():
    assert dd.solve(shop(constraints=[affine([1], -1)]), **PRINTED).objective == pytest.approx(8.5)
    apart = dd.convex(free([1, 1]), constraints=[ball([0, 0]), ball([5, 0])])
    assert dd.solve(apart, **PRINTED).status == "infeasible"
