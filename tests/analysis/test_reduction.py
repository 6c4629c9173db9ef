"""Scenario reduction, against independent answers."""

import json

import numpy as np
import pytest
from depots import write_depots
from problem_cases import shop
from random_models import truth
from scipy.spatial.distance import cdist
from study_cases import stop_after

import distdecomp as dd
from distdecomp.analysis import reduction
from distdecomp.analysis.reduction import Selection
from distdecomp.applications.farmer import farmer
from distdecomp.cli import execute


@pytest.mark.parametrize("seed", range(10))
def test_forward_selection_is_the_greedy_search(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.normal(size=(200, 3)) + 1e4, rng.dirichlet(np.ones(200))
    distance, kept = cdist(values, values), []
    for _ in range(12):
        kept.append(min(range(200), key=lambda u: weights @ distance[:, [*kept, u]].min(axis=1)))
    selection = Selection(values, weights)
    selection.forward(12)
    assert selection.kept == kept
    assert selection.distance == pytest.approx(weights @ distance[:, kept].min(axis=1))
    assert selection.probabilities == pytest.approx(np.bincount(distance[:, kept].argmin(axis=1), weights))


def test_a_reduced_model_is_written_solved_and_priced(tmp_path):
    problem = dd.read(write_depots(tmp_path / "depots", 4), samples=60)
    result = dd.reduce(problem, 5, out=tmp_path / "run")
    assert result.objective == pytest.approx(
        truth(problem, np.array(list(result.solution.values()))).objective
    )
    assert dd.solve(dd.read(tmp_path / "run")).objective == pytest.approx(result.reduction["objective"])
    assert dd.evaluate(problem, plan=tmp_path / "run").objective == pytest.approx(result.objective)
    assert "breaks" in dd.evaluate(problem, plan=dict.fromkeys(result.solution, -1)).reason
    with pytest.raises(dd.InputError, match="no value for STOCK1"):
        dd.evaluate(problem, plan={"STOCK0": 1})


def test_the_first_stage_cost_of_a_risk_averse_reduction_is_the_plan_s():
    result = dd.reduce(dd.mean_cvar(farmer()), 2)
    assert result.reduction["first_stage"] == pytest.approx(
        np.dot([150, 230, 260], list(result.solution.values()))
    )


def test_a_plan_that_fails_on_other_scenarios_is_not_an_infeasible_model():
    core = dd.model([1, 0], [[1, -1]], row_lower=0)
    problem = dd.two_stage(core, [0], [dd.Scenario(1 / 3, rhs={0: d}) for d in (1, 2, 3)])
    assert "raise task.keep" in dd.reduce(problem, 1).reason
    assert "fails on sample" in dd.validate(problem, plan={"x0": 1}, samples=9).reason


def test_the_gas_study_runs_on_the_small_case(tmp_path):
    assert (
        execute(
            ["-m", "problem=gas", "problem.samples=12", "task=reduce", "task.keep=3,12", f"out={tmp_path}"]
        )
        == 0
    )
    few, every = (json.loads((tmp_path / f"{k}/result.json").read_text()) for k in (0, 1))
    assert every["reduction"]["distance"] == 0 and few["objective"] >= every["objective"] - 1e-6 * abs(
        few["objective"]
    )


@pytest.mark.parametrize(("step", "objective"), [("solve_separately", None), ("evaluate_plan", 2)])
def test_a_stopped_reduction_keeps_its_scenarios_and_claims_no_cost(step, objective, tmp_path, monkeypatch):
    stop_after(0, monkeypatch, reduction, step)
    result = dd.reduce(shop(), 1, out=tmp_path)
    assert (result.status, result.objective, result.solution) == ("time_limit", None, {})
    assert result.tables["reduction"].to_pydict() == {"scenario": ["calm"], "probability": [1]}
    assert (result.reduction["distance"], result.reduction.get("objective")) == (0.25 * 6, objective)
    assert "full_recourse" not in result.reduction
    assert truth(dd.read(tmp_path)).objective == pytest.approx(2)


def test_a_reduction_whose_plan_fails_keeps_its_scenarios_and_figures(tmp_path):
    result = dd.reduce(shop(upper=[np.inf, 1]), 1, out=tmp_path)
    assert (result.status, result.objective) == ("infeasible", None)
    assert "busy" in result.reason
    assert result.tables["reduction"].to_pydict() == {"scenario": ["calm"], "probability": [1]}
    assert (result.reduction["kept"], result.reduction["objective"]) == (1, 2)
    assert truth(dd.read(tmp_path)).objective == pytest.approx(2)
