"""The exact-penalty rule, step by step, against QPs solved by hand or by SciPy."""

import numpy as np
import pytest
from convex_cases import Descent, affine, ball, constrained_minimum, free, linearisations, quadratic

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.convex.exact_penalty import ExactPenalty
from distdecomp.work import Count


def descent(cost, constraints, start, t):
    box = dd.model(cost, [], lower=-50, upper=50)
    run = Descent(ExactPenalty, dd.convex(box, constraints=constraints, start=start))
    run.rule.t = t
    return run


@pytest.mark.parametrize("seed", range(3))
def test_each_step_is_the_proximal_point_within_the_cuts_of_the_constraint(seed):
    rng = np.random.default_rng(seed)
    objective, limit = quadratic(rng.uniform(1, 2, 3), 5 * rng.normal(size=3)), ball(rng.normal(size=3))
    box = dd.model(np.zeros(3), [], lower=-9, upper=9)
    run = Descent(ExactPenalty, dd.convex(box, objective=objective, constraints=[limit], start=3))

    def proximal(z):  # of x, and the model's value
        return z[-1] + np.sum((z[:-1] - run.rule.centre) ** 2) / (2 * run.rule.t)

    def cuts(z):
        below_model = linearisations(objective, run.points, z[:-1]) - z[-1]
        return np.append(below_model, linearisations(limit, run.points, z[:-1]))

    for _ in range(5):
        expected = constrained_minimum(proximal, np.zeros(4), cuts)[:-1]
        step = run.rule.propose()
        assert step.kind is Count.PROXIMAL_STEPS
        assert step.x == pytest.approx(expected, abs=1e-3)
        run.take(step)


def test_the_penalty_is_twice_the_largest_multiplier():
    # The QP ends at (1, 1), where cost + (x - centre) / t + multipliers = 0 for the multipliers 2 and 6.
    run = descent([-3, -7], [affine([1, 0], -1), affine([0, 1], -1)], start=0, t=1.0)
    assert run.rule.propose().x == pytest.approx([1, 1], abs=1e-6)
    assert run.rule.penalty == pytest.approx(12, rel=1e-5)


def test_the_multiplier_of_a_constraint_is_the_sum_over_its_cuts():
    def kinked(x):  # its two cuts meet at (0, 1), where each has the multiplier 2
        return abs(x[0]) + x[1] - 1, [1 if x[0] > 0 else -1, 1]

    run = descent([0, -5], [kinked], start=0, t=1.0)
    other_side = np.array([1.0, 1.0])
    run.master.learn(other_side, run.oracle(other_side, np.inf, 0.0))
    assert run.rule.propose().x == pytest.approx([0, 1], abs=1e-6)
    assert run.rule.penalty == pytest.approx(8, rel=1e-5)


def test_the_penalty_halves_at_each_step_once_the_constraint_is_slack():
    run = descent([-3], [affine([1], -1)], start=0, t=1.0)
    run.rule.propose()
    run.rule.t = 0.01
    penalties = [run.rule.penalty]
    for _ in range(2):
        run.rule.propose()
        penalties.append(run.rule.penalty)
    assert penalties == pytest.approx([4, 2, 1], rel=1e-5)


def test_a_step_that_raises_the_cost_is_serious_if_it_nears_the_feasible_set():
    run = descent([-1], [ball([0])], start=3, t=1.0)
    step = run.rule.propose()
    assert step.x == pytest.approx([5 / 3], abs=1e-6)  # the root of the tangent at 3
    assert run.take(step)
    assert run.rule.centre == pytest.approx([5 / 3], abs=1e-6)


def test_a_step_that_lowers_the_cost_is_null_if_it_breaks_the_constraint_by_too_much():
    run = descent([-1], [ball([0])], start=0.1, t=100.0)
    step = run.rule.propose()
    assert step.x == pytest.approx([5.05], abs=1e-5)  # the root of the tangent at 0.1
    assert not run.take(step)
    assert run.rule.centre == pytest.approx([0.1])


def test_each_constraint_is_compressed_by_itself_and_the_centres_still_converge():
    # The two discs meet in a lens, whose top is at (0, 1).
    lens = [ball([-1, 0], np.sqrt(2)), ball([1, 0], np.sqrt(2))]
    run = Descent(ExactPenalty, dd.convex(free([0, -1]), constraints=lens, start=[0.5, 3]), max_cuts=2)
    aggregates = []
    for _ in range(8):
        with work.metered(work.Meter()) as meter:
            run.take(run.rule.propose())
        aggregates.append(meter.counts[Count.AGGREGATE_CUTS])
    assert max(aggregates) == 2
    assert run.rule.centre == pytest.approx([0, 1], abs=1e-3)
