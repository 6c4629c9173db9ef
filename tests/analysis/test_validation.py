"""Confidence intervals from replicated samples."""

import numpy as np
import pytest

import distdecomp as dd
from distdecomp.analysis import validation
from distdecomp.applications.farmer import farmer
from distdecomp.stopping import Stopped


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
    left, solved = iter(range(1 + finished)), validation.solve_separately

    def limited(*arguments):
        if next(left, None) is None:
            raise Stopped
        return solved(*arguments)

    monkeypatch.setattr(validation, "solve_separately", limited)
    result = dd.validate(farmer(), samples=5)
    assert result.status == "time_limit" and bool(result.solution) == (finished > 1)
    assert (result.validation or {"replications": 1})["replications"] == finished
