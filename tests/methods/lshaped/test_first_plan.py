"""The point from which a two-stage run starts."""

import numpy as np
import pytest

import distdecomp as dd
from distdecomp.bundle.master import Master
from distdecomp.methods.lshaped.first_plan import first_plan
from distdecomp.problems.structure.two_stage import two_stage


def start(scenarios=200, cost=0, budget=10, upper=np.inf):
    """Two sites share a budget of stock. Each pays for a shortfall, and its mean demand is one."""
    core = dd.model(
        [cost, cost, 3, 3],
        [[1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1]],
        row_lower=[-np.inf, 0, 0],
        row_upper=[budget, np.inf, np.inf],
        upper=upper,
    )
    demands = np.linspace(0, 2, scenarios)
    problem = dd.two_stage(core, [0, 1], [dd.Scenario(1 / scenarios, rhs={1: d, 2: 2 - d}) for d in demands])
    split = two_stage(problem)
    return first_plan(problem, split, Master(split.first, 1, 1e-6))


def test_what_is_to_spare_is_spread_over_the_sites():
    plan = start(budget=4)
    assert plan.min() > 1.2
    assert plan.sum() <= 4


def test_a_few_scenarios_start_from_a_vertex():
    assert start(scenarios=20, budget=4).min() == pytest.approx(1)


def test_the_only_best_plan_comes_without_noise():
    assert start(cost=1) == pytest.approx([1, 1], abs=1e-12)


def test_a_plan_does_not_drift_far_where_nothing_costs():
    assert start(budget=1e6, upper=1e5) == pytest.approx([1, 1])
