"""VSS and EVPI, against independent answers."""

from dataclasses import replace
from itertools import count

import pytest
from contexts import run_host
from problem_cases import shop
from random_models import random_program, truth
from study_cases import alone, stop_after

import distdecomp as dd
from distdecomp.analysis import measures
from distdecomp.applications.farmer import farmer
from distdecomp.applications.gas import gas
from distdecomp.methods.job import run_job
from distdecomp.settings import Settings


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


@pytest.mark.parametrize(
    ("step", "calls", "known"),
    [
        ("solve_separately", 0, {"rp": 6.5}),
        ("evaluated", 0, {"rp": 6.5, "ev": 3.5}),
        ("evaluated", 1, {"rp": 6.5, "ev": 3.5, "eev": 6.875, "vss": 0.375}),
    ],
)
def test_a_stopped_study_keeps_its_plan_and_the_measures_so_far(step, calls, known, monkeypatch):
    stop_after(calls, monkeypatch, measures, step)
    result = dd.measures(shop())
    assert result.status == "time_limit"
    assert {name: value for name, value in result.measures.items() if value is not None} == pytest.approx(
        known
    )
    assert result.solution == pytest.approx({"order": 2})
    assert result.tables["scenarios"]["objective"].to_pylist() == pytest.approx([2, 20])


@pytest.mark.parametrize("nodes", [False, True])
def test_wherever_it_is_interrupted_a_study_is_optimal_only_with_all_its_measures(nodes):
    def interrupted_after(looks):
        seen = count()
        host = run_host(interrupted=lambda: next(seen) >= looks)
        return run_job(shop(), Settings("lshaped", nodes=nodes), host, method=measures.measure)

    for looks in count():
        outcome = interrupted_after(looks)
        if outcome.status != "interrupted":
            break
    assert looks > 0 and outcome.status == "optimal"
    assert None not in outcome.sections["measures"].values()


def test_an_infeasible_model_has_no_measures():
    result = dd.measures(shop(upper=3))
    assert (result.status, set(result.measures.values())) == ("infeasible", {None})
    assert "busy" in result.reason


def test_a_bound_that_the_mean_value_plan_refutes_is_dropped(monkeypatch):
    solve = measures.solve
    monkeypatch.setattr(measures, "solve", lambda *given: replace(solve(*given), objective=0.0, bound=0.0))
    result = dd.measures(farmer())
    assert (result.status, result.bound) == ("feasible", None) and "dropped" in result.warnings[0]


def test_a_bound_that_a_scenario_lacks_is_named():
    core = dd.model([1, 3], [[1, 1]], row_lower=4, upper=9, names=["order", "rush"])
    result = dd.measures(
        dd.two_stage(core, [0], [dd.Scenario(0.5), dd.Scenario(0.5, upper={1: float("inf")})])
    )
    assert "lack a bound on rush" in result.warnings[0]


def test_large_scenarios_in_many_pieces_are_decomposed_to_the_same_value(monkeypatch):
    problem = gas(samples=4)
    whole = dd.measures(problem).measures
    monkeypatch.setattr(measures, "_LARGE_SCENARIO", 0)
    monkeypatch.setattr(measures, "_MANY_PIECES", 1)
    monkeypatch.setattr(measures, "clairvoyant", None)
    assert dd.measures(problem).measures == pytest.approx(whole, abs=1e-5 * abs(whole["rp"]))
    assert whole["evpi"] > 1e-3 * abs(whole["rp"])
