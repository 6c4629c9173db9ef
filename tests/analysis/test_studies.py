"""Measures, CVaR, reduction, evaluation and validation, against independent answers."""

import json
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from depots import write_depots
from random_models import random_program, truth
from scipy.spatial.distance import cdist

import distdecomp as dd
from distdecomp.analysis import validation
from distdecomp.analysis.reduction import Selection
from distdecomp.applications.farmer import farmer
from distdecomp.cli import execute
from distdecomp.engines.base import Stopped
from distdecomp.problems.uncertainty.scenarios import Table


def alone(problem, s):
    tree = np.zeros((1, problem.stages), dtype=int)
    return replace(problem, distribution=Table(problem.distribution.rows[[s]], np.ones(1), tree=tree))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_farmer_as_cost_and_as_profit(sign):
    problem = farmer()
    problem = replace(problem, core=replace(problem.core, cost=sign * problem.core.cost, maximize=sign < 0))
    expected = {"ev": -118600, "eev": -107240, "ws": -115405.56, "rp": -108390}
    expected = {name: sign * cost for name, cost in expected.items()} | {"vss": 1150, "evpi": 7015.56}
    assert dd.measures(problem).measures == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("shape", [{}, {"integer": (0, 1)}, {"stages": 3, "branches": 3}])
def test_wait_and_see_is_the_mean_of_single_scenarios(shape):
    for seed in range(25):
        problem = random_program(seed, **shape)
        singles = [truth(alone(problem, s)).objective for s in range(problem.distribution.count)]
        if truth(problem).status == "optimal" and None not in singles:
            found = dd.measures(problem, gap=1e-7).measures
            assert found["ws"] == pytest.approx(problem.distribution.weights @ singles, rel=1e-6, abs=1e-5)


def test_an_infeasible_mean_value_plan_is_said():
    core = dd.model([1, 0], [[1, -1]], row_lower=0, row_names=["demand"])
    result = dd.measures(dd.two_stage(core, [0], [dd.Scenario(0.5, rhs={"demand": d}) for d in (1, 3)]))
    assert result.measures == {"ev": 2, "eev": None, "ws": 2, "rp": 3, "vss": None, "evpi": 1}
    assert "mean-value plan is infeasible" in result.warnings[0] and "demand" in result.warnings[0]


@pytest.mark.parametrize("method", ["extensive", "proximal", "nested"])
def test_cvar_is_the_mean_of_the_tail(method):
    for seed in range(30):
        problem = random_program(seed)
        if truth(problem).status != "optimal" or not problem.distribution.weights.all():
            continue
        result = dd.solve(dd.mean_cvar(problem, 0.6, 0.7), method=method)
        sign, weights = -1 if problem.core.maximize else 1, problem.distribution.weights

        def value(plan, problem=problem, sign=sign, weights=weights):
            costs = sign * np.array([truth(alone(problem, s), plan).objective for s in range(len(weights))])
            tail = min(t + weights @ np.maximum(costs - t, 0) / 0.3 for t in costs)
            return 0.4 * weights @ costs + 0.6 * tail, sign * costs

        slack = 1e-5 * max(abs(result.objective), np.abs(problem.core.cost).max())
        own, costs = value(np.array(list(result.solution.values())))
        assert sign * result.objective == pytest.approx(own, abs=slack)
        assert own <= value(np.array(list(dd.solve(problem).solution.values())))[0] + slack
        if method != "nested":
            assert result.tables["scenarios"]["objective"].to_numpy() == pytest.approx(costs, abs=slack)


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


def test_validation_encloses_the_optimum_and_a_poor_plan_s_gap():
    plan = {"plant_wheat": 120, "plant_corn": 80, "plant_beets": 300}
    runs = [dd.validate(farmer(), plan=plan, samples=100, replications=5, seed=seed) for seed in range(20)]
    assert {run.status for run in runs} == {"estimated"}
    optimum, gap = (
        np.array([run.validation[f"{key}_interval"] for run in runs]) for key in ("optimum", "gap")
    )
    assert (
        np.sum((optimum[:, 0] < -108390) & (optimum[:, 1] > -108390)) >= 17 and np.sum(gap[:, 1] > 1150) >= 17
    )
    assert np.diff(optimum).mean() < 20_000 and gap[:, 1].mean() < 2500


def test_validation_does_not_flatter_a_risk_averse_plan():
    problem = dd.mean_cvar(farmer(), 1, 0.6)
    best = dd.solve(problem)
    result = dd.validate(problem, plan=best.solution, samples=2, replications=100)
    assert result.interval[1] > best.objective


@pytest.mark.parametrize("finished", [1, 3])
def test_a_stopped_validation_keeps_its_finished_samples(finished, monkeypatch):
    left, solved = iter(range(1 + finished)), validation.solved

    def limited(*arguments):
        if next(left, None) is None:
            raise Stopped
        return solved(*arguments)

    monkeypatch.setattr(validation, "solved", limited)
    result = dd.validate(farmer(), samples=5)
    assert result.status == "time_limit" and bool(result.solution) == (finished > 1)
    assert (result.validation or {"replications": 1})["replications"] == finished


def test_a_plan_of_the_wrong_type():
    with pytest.raises(dd.InputError, match="not a list"):
        dd.evaluate(farmer(), plan=[120, 80, 300])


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


@pytest.mark.parametrize("sides", [(-np.inf, 1), (1, 1), (0.5, 1)])
def test_a_row_that_a_scenario_lacks_is_written(sides, tmp_path):
    def build(capped):
        rows = {"row_lower": [0, sides[0]][: 1 + capped], "row_upper": [np.inf, sides[1]][: 1 + capped]}
        return dd.model([1, -3], [[1, -1], [0, 1]][: 1 + capped], upper=5, **rows)

    dd.reduce(dd.from_function(build, [0, 1], "x0"), 2, out=tmp_path)
    assert dd.solve(dd.read(tmp_path)).objective == pytest.approx(5 - 3 * (5 + 1) / 2)


def test_the_report_keeps_names_as_text(tmp_path):
    name = "<script>alert(1)</script>"
    core = dd.model([1, 3], [[1, 1]], row_lower=4, names=[name, "rush"])
    dd.measures(dd.two_stage(core, [0], [dd.Scenario(0.5, rhs={0: d}) for d in (2, 8)]), out=tmp_path)
    parser, tags, texts = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(page := (tmp_path / "report.html").read_text())
    assert name in texts and "svg" in tags and "script" not in tags and "http" not in page and "EVPI" in page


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
