"""When the training of SDDP ends."""

import pytest
from nested_cases import LOW_OR_HIGH, equally_likely, warehouse

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.methods.nested import training
from distdecomp.methods.nested.sampling import simulate


def test_training_goes_on_until_the_bound_stalls_however_wide_the_interval():
    problem = hydrothermal(stages=4, samples=4)
    optimum = dd.solve(problem, method="extensive").objective
    result = dd.solve(problem, method="sddp", paths=2, gap=1e-5)
    assert result.bound == pytest.approx(optimum, rel=1e-3)
    assert result.history[result.iterations * 2 // 3]["bound"] == pytest.approx(result.bound, rel=1e-5)


def test_training_goes_on_while_the_simulated_cost_is_far_above_the_bound(monkeypatch):
    problem, options = warehouse(range(7, 0, -1), *[LOW_OR_HIGH] * 6), {"paths": 10, "iterations": 30}
    assert dd.solve(problem, method="sddp", **options).iterations < 30
    monkeypatch.setattr(training, "simulate", lambda *call: simulate(*call) + 1000)
    assert dd.solve(problem, method="sddp", **options).iterations == 30


def test_walks_close_the_gap_once_sampling_gains_little():
    result = dd.solve(hydrothermal(stages=4), method="sddp", iterations=60, workers=2)
    assert result.status == "optimal" and result.work["sampled_passes"] < result.iterations - 1


def test_where_passes_grow_the_bound_stalls_both_by_the_work_and_by_the_iterations():
    problem = warehouse([1, 2, 3, 4, 5, 6], *[equally_likely(range(60))] * 5, room=200)
    result = dd.solve(problem, method="sddp", paths=20)
    assert result.work["shared_dual_bounds"] and result.status == "estimated"
    by_then = [
        record
        for record in result.history
        if record["subproblem_solves"] <= result.history[-2]["subproblem_solves"] / 2
    ]
    assert by_then[-1]["bound"] == pytest.approx(result.bound, rel=1e-2)
    assert result.history[result.iterations * 2 // 3]["bound"] == pytest.approx(result.bound, rel=3e-3)


def test_training_gives_up_on_a_simulation_that_never_agrees(monkeypatch):
    monkeypatch.setattr(training, "simulate", lambda *call: simulate(*call) + 1000)
    result = dd.solve(warehouse(range(7, 0, -1), *[LOW_OR_HIGH] * 6), method="sddp", paths=10, iterations=200)
    assert result.status == "estimated" and "no longer rises" in result.warnings[0]
