"""What a method returns."""

import math

import numpy as np
import pytest
from contexts import run_context
from scipy import stats

from distdecomp.methods.run.solution import Estimate
from distdecomp.stopping import Stopped


def test_an_estimate_has_students_interval():
    costs = np.random.default_rng(0).normal(5, 2, 12)
    low, high = stats.t.interval(0.95, 11, costs.mean(), stats.sem(costs))
    assert Estimate.of(costs) == pytest.approx((costs.mean(), low, high))


def test_a_simulated_cost_is_no_proven_objective():
    solution = run_context().solution().simulated(np.ones(1), Estimate.of(np.array([1.0, 3.0])), 2)
    assert (solution.cost, solution.objective) == (2, math.inf)


def test_a_side_problem_that_was_stopped_stops_its_caller():
    with pytest.raises(Stopped):
        run_context().solution(stopped=True).finished()
