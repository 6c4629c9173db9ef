"""Variants of a program, each solved by SciPy."""

import numpy as np
import pytest
from problem_cases import shop
from random_models import random_program, truth

from distdecomp.problems.transforms.variants import (
    clairvoyant,
    costless,
    maximising,
    mean_value,
    minimising,
    recession,
    with_plan,
)


@pytest.fixture(scope="module")
def cases():
    """Random programs with their answers, among which is every status."""
    found = [(problem, truth(problem)) for problem in map(random_program, range(40))]
    assert {answer.status for _, answer in found} == {"optimal", "infeasible", "unbounded"}
    return found


def test_minimising_negates_a_maximum_and_maximising_brings_it_back(cases):
    maxima = [(problem, answer) for problem, answer in cases if problem.core.maximize and answer.objective]
    assert len(maxima) >= 5
    for problem, answer in maxima:
        assert truth(minimising(problem)).objective == pytest.approx(-answer.objective)
        assert truth(maximising(minimising(problem))).objective == pytest.approx(answer.objective)


def test_without_costs_every_feasible_program_has_the_optimum_zero(cases):
    for problem, answer in cases:
        assert truth(costless(problem)).objective == (None if answer.status == "infeasible" else 0)


def test_a_feasible_program_has_a_descending_ray_only_if_it_is_unbounded(cases):
    for problem, answer in cases:
        if answer.status != "infeasible":
            slope = truth(recession(minimising(problem))).objective / np.abs(problem.core.cost).max()
            assert (slope < -1e-7) == (answer.status == "unbounded")


def test_the_mean_value_problem_orders_the_mean_demand():
    assert truth(mean_value(shop(cost=[2, 3]))).objective == pytest.approx(2 * (0.75 * 2 + 0.25 * 8))


def test_a_clairvoyant_orders_each_demand_as_far_as_the_budget_goes():
    problem = clairvoyant(shop(row_upper=[5, np.inf]))
    assert truth(problem).objective == pytest.approx(0.75 * 2 + 0.25 * (5 + 3 * 3))


def test_a_fixed_plan_has_its_own_cost_and_leaves_the_program_free():
    problem = shop()
    assert truth(with_plan(problem, np.array([5.0]))).objective == pytest.approx(5 + 0.25 * 3 * 3)
    assert truth(problem).objective == pytest.approx(6.5)
