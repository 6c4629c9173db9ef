"""Proximal steps on the improvement function, against QPs solved by SciPy and the paper's properties."""

import numpy as np
import pytest
from convex_cases import (
    ROSEN,
    ROSEN_OBJECTIVE,
    Descent,
    affine,
    ball,
    constrained_minimum,
    free,
    linearisations,
    quadratic,
    rosen_suzuki,
)

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.convex.improvement import Improvement
from distdecomp.work import Count


def centres(run, steps):
    """Return the first centre, and those that some steps move to."""
    found = [run.rule.centre]
    for _ in range(steps):
        if run.take(run.rule.propose()):
            found.append(run.rule.centre)
    return found


def worst_constraint(x):
    return max(limit(x)[0] for limit in ROSEN)


@pytest.mark.parametrize("seed", range(3))
def test_each_step_is_the_proximal_point_of_the_improvement_function_at_the_present_centre(seed):
    rng = np.random.default_rng(seed)
    cost, squares, limit = 5 * rng.normal(size=3), rng.uniform(1, 2, 3), ball(rng.normal(size=3))
    box = dd.model(cost, [], lower=-9, upper=9, offset=7)
    problem = dd.convex(box, objective=quadratic(squares, np.zeros(3)), constraints=[limit], start=3)
    objective = quadratic(squares, cost, 7)
    run = Descent(Improvement, problem)
    rule = run.rule

    def model(x):
        of_objective = linearisations(objective, run.points, x) - objective(rule.centre)[0]
        return np.append(of_objective, rule.weight * linearisations(limit, run.points, x))

    def proximal(x, model_value):
        return model_value + np.sum((x - rule.centre) ** 2) / (2 * rule.t)

    serious = []
    for _ in range(7):
        best = constrained_minimum(
            lambda z: proximal(z[:-1], z[-1]), np.zeros(4), lambda z: model(z[:-1]) - z[-1]
        )
        least = proximal(best[:-1], best[-1])
        step = rule.propose()
        assert step.kind is Count.PROXIMAL_STEPS
        assert step.model_value == pytest.approx(model(step.x).max())
        assert proximal(step.x, step.model_value) == pytest.approx(least, abs=0.02 * rule.decrease_at(step))
        serious.append(run.take(step))
    assert sum(serious) >= 2


def test_from_a_feasible_start_the_centres_stay_feasible_and_their_cost_falls():
    found = centres(Descent(Improvement, rosen_suzuki(0)), 20)
    costs = [ROSEN_OBJECTIVE(x)[0] for x in found]
    assert max(map(worst_constraint, found)) < 0
    assert (np.diff(costs) < 0).all()
    assert costs[-1] < -43


def test_from_an_infeasible_start_the_violation_falls_though_the_cost_rises():
    found = centres(Descent(Improvement, dd.convex(free([-1]), constraints=[ball([0])], start=9)), 4)
    assert len(found) == 5
    assert (np.diff(np.ravel(found)) < 0).all()
    assert found[-1] > 1


def test_a_step_out_of_the_feasible_set_is_null_however_much_it_gains():
    run = Descent(Improvement, dd.convex(free([-1]), constraints=[ball([0])], start=0.1))
    run.rule.t = 100.0
    step = run.rule.propose()
    assert step.x > 1
    assert not run.take(step)
    assert run.rule.centre == pytest.approx([0.1])


def test_the_first_weight_makes_the_slopes_of_objective_and_constraint_alike():
    run = Descent(Improvement, dd.convex(free([30, 40]), constraints=[affine([0, 2], -9)], start=0))
    assert run.rule.weight == pytest.approx(50 / 2)


def test_the_weight_grows_only_while_the_constraint_holds_the_steps_back():
    def weight_after_two_steps(limit):
        run = Descent(Improvement, dd.convex(free([-1]), constraints=[affine([1], -limit)], start=0))
        assert len(centres(run, 2)) == 3
        return run.rule.weight

    assert weight_after_two_steps(1000) == pytest.approx(1)
    assert weight_after_two_steps(0.01) >= 2


def test_a_bundle_of_two_cuts_keeps_the_centres_feasible_and_their_cost_falling():
    with work.metered(work.Meter()) as meter:
        found = centres(Descent(Improvement, rosen_suzuki(0), max_cuts=2), 9)
    costs = [ROSEN_OBJECTIVE(x)[0] for x in found]
    assert meter.counts[Count.AGGREGATE_CUTS] == 8  # at every step but the first, which has one cut
    assert max(map(worst_constraint, found)) < 0
    assert (np.diff(costs) < 0).all()
    assert costs[-1] < -30


def test_the_feasibility_cuts_of_the_recourse_are_rows_and_no_part_of_the_improvement_function():
    core = dd.model([1, 0], [[1, 1]], row_lower=1, upper=[9, 1])  # the second scenario needs x0 >= 2
    problem = dd.two_stage(core, ["x0"], [dd.Scenario(0.5), dd.Scenario(0.5, row_lower={0: 3})])
    run = Descent(Improvement, dd.convex(problem, constraints=[affine([1], -8)], start=3))
    run.rule.t = 2.0
    assert not run.take(run.rule.propose())
    assert run.rule.propose().x == pytest.approx([2], abs=1e-2)
