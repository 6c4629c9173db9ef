"""Algorithm 3.1 of Sagastizábal and Solodov: its bundle, its unweighted steps, and its optima."""

import numpy as np
import pytest
from convex_cases import ROSEN, ROSEN_OBJECTIVE, Descent, affine, free, rosen_suzuki, shop

import distdecomp as dd
from distdecomp.applications.expansion import YEARS, expansion, linear_expansion
from distdecomp.cuts import Cuts
from distdecomp.methods.convex.printed_improvement import ImprovementBundle, PrintedImprovement

PRINTED = {"method": "constrained_proximal", "printed": True}


def cut(constant, slope):
    return Cuts.optimality(np.array([[slope]], dtype=float), np.array([constant], dtype=float))


def test_an_element_counts_with_whichever_function_is_the_larger_at_the_present_centre():
    bundle = ImprovementBundle(1)
    bundle.add(5.0, cut(5, 1), 2.0, cut(2, -7))
    assert [(own.constant[0], own.slope[0, 0]) for own in map(bundle.cuts, (1, 4))] == [(4, 1), (2, -7)]


@pytest.mark.parametrize(("rise", "constant"), [(-1, 2.5), (2, 0.5)])
def test_an_aggregate_is_the_weighted_mean_and_falls_by_any_rise_of_the_centres_cost(rise, constant):
    bundle = ImprovementBundle(1)
    bundle.add(4.0, cut(4, 1), 0.0, cut(0, 0))
    bundle.add(0.0, cut(0, 0), 2.0, cut(2, -3))
    bundle.compress(np.array([0.25, 0.75]), 0.0, 2)
    bundle.move_centre(rise)
    cuts = bundle.cuts(rise)
    assert (len(bundle), cuts.constant[0], cuts.slope[0, 0]) == (1, constant, -2)


@pytest.mark.parametrize("max_cuts", [None, 2, 5])
def test_the_model_stays_below_the_improvement_function_as_the_centre_moves(max_cuts):
    run, rng = Descent(PrintedImprovement, rosen_suzuki([0, 2, 4, -3]), max_cuts), np.random.default_rng(0)
    costs = []
    for _ in range(25):
        run.take(run.rule.propose())
        costs.append(ROSEN_OBJECTIVE(run.rule.centre)[0])
        assert len(run.rule.bundle) <= (max_cuts or 100)
        for x in run.rule.centre + rng.normal(size=(10, 4)) * rng.choice([0.01, 1], (10, 1)):
            h = max(ROSEN_OBJECTIVE(x)[0] - costs[-1], *(limit(x)[0] for limit in ROSEN))
            assert run.rule.bundle.cuts(costs[-1]).at(x).max() <= h + 1e-8
    assert np.diff(costs).max() > 0  # the case that needs (14)


def test_with_no_weight_a_step_gains_no_more_than_the_constraint_has_room():
    # Minimise -9 x with x <= 1. The multiplier is 9, so a step gains a tenth of what is left.
    problem = dd.convex(free([-9]), constraints=[affine([1], -1)], start=[0])
    left = [1 + row["objective"] / 9 for row in dd.solve(problem, iterations=20, **PRINTED).history]
    assert left[-1] / left[-2] == pytest.approx(0.9, abs=0.01)
    assert dd.solve(problem, method="constrained_proximal").iterations < 20


@pytest.mark.parametrize("start", [[0, 0, 0, 0], [3, 3, 3, 3]])
def test_it_reaches_the_published_optimum_from_either_side_by_proximal_steps(start):
    result = dd.solve(rosen_suzuki(start), **PRINTED)
    assert result.objective == pytest.approx(-44, abs=1e-3)
    assert result.bound is None or result.bound <= -44 + 1e-6
    assert result.work["proximal_steps"] == result.iterations - 1


def test_it_solves_a_two_stage_model():
    result = dd.solve(shop(constraints=[affine([1], -1)]), **PRINTED)
    assert result.objective == pytest.approx(1 + 3 * (0.75 + 0.25 * 7), abs=1e-3)


def test_the_expansion_case_agrees_with_its_linear_form():
    linear = dd.solve(linear_expansion(range(YEARS)), method="extensive")
    result = dd.solve(expansion(rivers="separate", water_scale=1e3), gap=1e-5, **PRINTED)
    assert result.bound <= linear.objective * (1 + 1e-7)
    assert result.objective == pytest.approx(linear.objective, rel=5e-4)
