"""The last simulation of a run, and what the result may claim of it."""

import math

import numpy as np
import pytest
from graph_cases import by_recursion, graph_passes, seasons
from nested_cases import LOW_OR_HIGH, warehouse

import distdecomp as dd
from distdecomp.methods.nested import sddp
from distdecomp.methods.nested.assessment import with_simulated_cost
from distdecomp.methods.nested.fans import FAN_PATHS
from distdecomp.methods.run.solution import Estimate

PRICES, RISK = [1, 5, 3, 8, 2, 6], (0.8, 0.6)


@pytest.fixture
def without_inner_approximation(monkeypatch):
    monkeypatch.setattr(sddp, "can_approximate", lambda passes: False)


def test_a_simulated_mean_is_the_objective_of_a_risk_neutral_policy(without_inner_approximation):
    result = dd.solve(seasons(PRICES), method="sddp", paths=100)
    policy = result.policy
    assert (result.status, policy["proven_objective"], policy["simulated_paths"]) == ("estimated", None, 100)
    assert (result.objective, *result.interval) == tuple(
        policy[f"simulated_{k}"] for k in ("mean", "low", "high")
    )
    assert result.interval[0] < by_recursion(PRICES) < result.interval[1]


def test_a_simulated_mean_is_never_the_objective_of_a_risk_averse_policy(without_inner_approximation):
    result = dd.solve(dd.mean_cvar(seasons(PRICES), *RISK), method="sddp", paths=100)
    assert (result.status, result.objective, result.interval, result.gap) == ("feasible", None, None, None)
    assert 0.997 <= result.bound / by_recursion(PRICES, risk=RISK) <= 1 + 1e-9  # the gap of a stall
    assert result.policy["simulated_high"] < result.bound
    assert "says nothing of a risk-averse cost" in result.reason and result.solution
    assert all(record["objective"] is None for record in result.history)


def test_a_proven_cost_is_the_objective_and_the_simulation_stands_beside_it():
    result = dd.solve(dd.mean_cvar(seasons(PRICES), *RISK), method="sddp", paths=100)
    policy = result.policy
    assert (result.status, result.interval) == ("optimal", None)
    assert policy["proven_objective"] == result.objective == pytest.approx(by_recursion(PRICES, risk=RISK))
    assert policy["simulated_high"] < result.objective


def test_a_walked_policy_gets_a_short_simulation():
    result = dd.solve(seasons(PRICES[:3]))
    assert result.policy["simulated_paths"] == FAN_PATHS and "fans" in result.tables


def test_the_interval_of_a_problem_that_maximises_is_in_order():
    core = dd.model([0, 1, 1], [[-1, 1, 1]], row_lower=0, row_upper=0, upper=[5, 5, 2], maximize=True)
    node = dd.Node(core, [dd.Scenario(0.5, rhs={0: amount}) for amount in (0, 1)])
    problem = dd.policy_graph([node] * 3, states={"stock": (0, 1)}, initial={"stock": 1})
    result = dd.solve(problem, method="sddp")
    policy = result.policy
    assert 0 < policy["simulated_low"] < result.objective < policy["simulated_high"] < math.inf


def test_a_tree_that_is_walked_gets_fans_too():
    result = dd.solve(warehouse([1, 2, 4], LOW_OR_HIGH, LOW_OR_HIGH), method="sddp")
    assert np.unique(result.tables["fans"]["stage"]).tolist() == [1, 2, 3]


@pytest.mark.parametrize(("proven", "objective"), [(11, 11), (13, 10)])
def test_a_proven_cost_within_the_interval_is_preferred_to_the_mean(proven, objective):
    passes = graph_passes(seasons(PRICES))
    passes.context.incumbent.offer(proven, np.zeros(1))
    solution = with_simulated_cost(passes.solution(), passes, Estimate(10, 8, 12), 50)
    assert (solution.estimate.mean if solution.estimate else solution.objective) == objective
