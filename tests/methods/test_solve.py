"""Limits, interruptions, diagnoses and what auto decides."""

import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from random_models import assert_solves, truth

import distdecomp as dd
from distdecomp.engines import choose, local, quiet_ray
from distdecomp.methods import choice, run
from distdecomp.records import Iteration, Snapshot
from distdecomp.settings import Settings

RULES = ["lshaped", "trust_region", "level", "proximal", "doubly_stabilized"]


def newsvendor(count=300, products=4):
    """Order x, then sell up to x and up to demand, with a shared limit on sales."""
    rng, unit = np.random.default_rng(0), np.eye(products)
    matrix = np.block([[-unit, unit], [0 * unit, unit], [np.zeros(products), np.ones(products)]])
    cost = np.append(np.ones(products), -rng.uniform(1.5, 4, products))
    core = dd.model(cost, matrix, row_upper=[0] * 2 * products + [55 * products], upper=1000)
    demands = rng.uniform(10, 100, (count, products))
    scenarios = [dd.Scenario(1 / count, rhs=dict(enumerate(row, products))) for row in demands]
    return dd.two_stage(core, range(products), scenarios)


@pytest.mark.parametrize("method", ["extensive", *RULES])
def test_an_infeasible_model_names_its_scenario_and_rows(method):
    core = dd.model(
        [1, 1], [[1, 0], [-1, 1], [0, 1]], row_lower=[0, -np.inf, 0], row_upper=[10, 0, np.inf],
        row_names=["budget", "capacity", "demand"],
    )  # fmt: skip
    scenarios = [
        dd.Scenario(0.5, name=name, rhs={"demand": need}) for name, need in (("mild", 5), ("cold", 12))
    ]
    result = dd.solve(dd.two_stage(core, [0], scenarios), method=method)
    assert result.status == "infeasible"
    assert all(word in result.reason for word in ("cold", "budget", "capacity", "demand"))
    assert "mild" not in result.reason


@pytest.mark.parametrize("method", RULES)
def test_a_limit_returns_a_priced_plan_and_a_bound(method):
    problem = newsvendor()
    result = dd.solve(problem, method=method, iterations=2)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert result.bound <= truth(problem).objective <= result.objective
    plan = np.array(list(result.solution.values()))
    assert result.objective == pytest.approx(truth(problem, plan).objective)


def test_an_interrupted_run_goes_on_from_its_snapshot():
    problem, events = newsvendor(), []
    job = partial(run, problem, Settings("proximal"))
    first = choose("local").run(
        job, events.append, lambda: sum(isinstance(e, Iteration) for e in events) >= 3
    )
    assert first.status == "interrupted" and first.bound <= first.objective
    assert isinstance(events[-1], Snapshot) and len(events[-1].arrays["cut_group"])
    second = choose("local", 3).run(partial(job, resume=events[-1]), events.append, lambda: False)
    assert second.status == "optimal" and second.iterations > first.iterations
    assert second.objective == pytest.approx(truth(problem).objective, rel=1e-6)


def test_on_demand_accuracy_saves_solves():
    problem = newsvendor(products=12)
    solves = {
        o: dd.solve(problem, method="level", oracle=o).subproblem_solves for o in ("exact", "on_demand")
    }
    assert solves["on_demand"] < solves["exact"]


def test_auto_decomposes_only_what_is_large(capsys):
    assert dd.solve(newsvendor(10), verbose=True).method == "extensive"
    assert "method=auto: extensive, since" in capsys.readouterr().out
    assert dd.solve(newsvendor(3000)).method == "proximal"


def test_auto_falls_back_on_the_whole_model_when_decomposition_is_slow(monkeypatch):
    monkeypatch.setattr(choice, "_SMALL", 0)
    monkeypatch.setattr(choice, "_LEAST_TURN", 0)
    monkeypatch.setattr(choice, "_extensive_seconds", lambda problem: 0)
    problem = newsvendor(50)
    result = dd.solve(problem)
    assert result.method == "extensive" and result.iterations > 1
    assert_solves(problem, result)


def test_auto_moves_to_ray_when_threads_wait(monkeypatch):
    for name, value in {"SECONDS": 1e-3, "WORKERS": 1, "SHARE": 10}.items():
        monkeypatch.setattr(local, f"OUTGROW_{name}", value)
    problem = newsvendor(50)
    with quiet_ray(1):
        result = dd.solve(problem, method="level", workers=1)
    assert result.engine == "ray"
    assert_solves(problem, result)


def test_a_small_model_does_not_import_ray():
    code = (
        "import sys, distdecomp as dd; from distdecomp.applications.farmer import farmer; dd.solve(farmer())"
    )
    subprocess.run([sys.executable, "-c", f"{code}; assert 'ray' not in sys.modules"], check=True)


def test_maximising_is_negated_minimising():
    problem = newsvendor(20)
    core = problem.core
    mirrored = replace(
        problem, core=replace(core, cost=-core.cost, offset=-core.offset, maximize=not core.maximize)
    )
    results = [dd.solve(p, method="lshaped") for p in (problem, mirrored)]
    assert results[0].objective == pytest.approx(-results[1].objective)


def test_an_infeasible_first_stage_is_named():
    core = dd.model([1, 1], [[1, 0], [1, 1]], row_lower=2, upper=1, row_names=["floor", "demand"])
    result = dd.solve(dd.two_stage(core, [0], [dd.Scenario(1)]), method="level")
    assert result.status == "infeasible" and "floor" in result.reason
