"""The true cost of a given plan."""

from math import inf

import numpy as np
import pytest
from problem_cases import shop
from random_models import random_program, truth
from study_cases import stop_after

import distdecomp as dd
from distdecomp.analysis import evaluation
from distdecomp.problems.transforms.variants import costless


@pytest.mark.parametrize("sign", [1, -1])
def test_a_plan_has_its_cost_in_each_scenario_and_no_bound(sign):
    result = dd.evaluate(shop(cost=[sign, 3 * sign], maximize=sign < 0), plan={"order": 5})
    assert (result.status, result.bound, result.solution) == ("feasible", None, {"order": 5})
    assert result.objective == pytest.approx(sign * (5 + 0.25 * 9))
    assert result.tables["scenarios"]["objective"].to_pylist() == pytest.approx([sign * 5, sign * 14])


def test_even_the_best_plan_is_not_called_optimal():
    assert dd.evaluate(shop(), plan={"order": 2}).status == "feasible"


@pytest.mark.parametrize("shape", [{}, {"integer": (0, 1)}, {"stages": 3, "branches": 3}])
def test_the_plan_of_other_costs_is_priced_as_scipy_prices_it(shape):
    priced = 0
    for seed in range(12):
        problem = random_program(seed, **shape)
        if plan := dd.solve(costless(problem), method="extensive").solution:
            expected = truth(problem, np.array(list(plan.values())))
            result = dd.evaluate(problem, plan=plan, gap=1e-7)
            if expected.status == "optimal":
                slack = 1e-5 * np.abs(problem.core.cost).max()
                assert result.objective == pytest.approx(expected.objective, rel=1e-6, abs=slack)
                priced += 1
            else:
                assert result.status == expected.status
    assert priced >= 6


def test_integer_recourse_is_not_relaxed():
    result = dd.evaluate(shop(integer=[False, True]), plan={"order": 1.5})
    assert result.objective == pytest.approx(1.5 + 3 * (0.75 * 1 + 0.25 * 7))


@pytest.mark.parametrize(
    ("changes", "order", "reason"),
    [
        ({}, 11, "breaks row budget"),
        ({}, -1, "breaks the bounds or integrality of order"),
        ({"integer": True}, 2.5, "breaks the bounds or integrality of order"),
        ({"upper": [inf, 1]}, 2, "busy"),
        ({"integer": [False, True], "upper": [inf, 5.9]}, 2.5, "demand in scenario busy"),
        (
            {"integer": [False, True], "matrix": [[1, 1], [1, 1]], "row_upper": [8.4, inf]},
            2.5,
            "busy without a whole-numbered solution",
        ),
    ],
)
def test_an_infeasible_plan_has_a_reason_and_no_cost(changes, order, reason):
    result = dd.evaluate(shop(**changes), plan={"order": order})
    assert (result.status, result.objective, result.solution) == ("infeasible", None, {})
    assert reason in result.reason


def test_a_plan_that_is_off_by_rounding_is_feasible():
    assert dd.evaluate(shop(), plan={"order": 10 + 1e-8}).objective == pytest.approx(10)


def test_a_stopped_evaluation_claims_no_cost(monkeypatch):
    stop_after(0, monkeypatch, evaluation.RecourseOracle, "integer_excess")
    result = dd.evaluate(shop(integer=[False, True]), plan={"order": 1.5})
    assert (result.status, result.objective, result.solution) == ("time_limit", None, {})
