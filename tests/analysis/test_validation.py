"""Confidence intervals from replicated samples."""

import numpy as np
import pytest
from problem_cases import shop
from study_cases import stop_after

import distdecomp as dd
from distdecomp.analysis import validation
from distdecomp.applications.farmer import farmer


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
    stop_after(1 + finished, monkeypatch, validation, "solve_separately")
    result = dd.validate(farmer(), samples=5)
    assert result.status == "time_limit" and bool(result.solution) == (finished > 1)
    assert (result.validation or {"replications": 1})["replications"] == finished


def test_a_stopped_validation_has_the_intervals_of_a_shorter_one(monkeypatch):
    options = {"plan": {"order": 5}, "samples": 8}
    shorter = dd.validate(shop(), replications=3, **options)
    stop_after(3, monkeypatch, validation, "solve_separately")
    stopped = dd.validate(shop(), replications=10, **options)
    assert (shorter.status, stopped.status) == ("estimated", "time_limit")
    assert (stopped.validation, stopped.interval) == (shorter.validation, shorter.interval)


def test_a_plan_that_fails_on_a_late_sample_keeps_the_earlier_samples():
    # The plan covers only the calm demand, which is all that the first three samples of this seed hold.
    result = dd.validate(shop(upper=[np.inf, 1]), plan={"order": 3}, samples=1, seed=11)
    assert (result.status, result.objective, result.solution) == ("infeasible", None, {})
    assert "fails on sample 4" in result.reason
    assert result.validation["replications"] == 3
    assert (result.validation["sample_optimum"], result.validation["gap"]) == pytest.approx((2, 1))
