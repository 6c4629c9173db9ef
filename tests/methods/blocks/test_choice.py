from dataclasses import replace

import numpy as np
import pytest
from planning_cases import assert_solves, in_blocks, optimum, shuffled, solve_noting, tangle, year

import distdecomp as dd
from distdecomp.methods import auto
from distdecomp.methods.blocks.elastic import ElasticBlock


def test_auto_decomposes_a_large_year_with_no_hints():
    model = shuffled(year(hours=1500, co2=0.2))
    result = dd.solve(in_blocks(model))
    assert (result.method, result.structure["linking_rows"]) == ("interior_level", 1)
    assert_solves(result, model)


def test_a_small_model_or_one_block_is_solved_whole():
    for problem in (in_blocks(year()), in_blocks(year(hours=1000), 1)):
        result = dd.solve(problem)
        assert (result.method, result.structure) == ("extensive", None)


def test_a_count_that_cannot_be_met_gets_a_warning():
    assert "blocks, not 500" in dd.solve(in_blocks(tangle(0), 500)).warnings[0]


def test_the_method_says_so_if_it_cannot_split_a_model():
    result = dd.solve(in_blocks(year()), method="interior_level")
    assert result.method == "extensive" and "all one block" in result.warnings[0]


def test_another_method_says_that_it_ignores_the_count():
    assert "does not use problem.blocks" in dd.solve(in_blocks(year(), 3), method="extensive").warnings[0]


def weather(hours, years):
    """The demand of a year as a scenario."""
    core = year(hours=hours, co2=0.3)
    rows = np.flatnonzero(core.row_lower > 0)
    demands = np.random.default_rng(0).uniform(50, 110, (years, hours))
    scenarios = [dd.Scenario(1 / years, rhs=dict(zip(rows.tolist(), own, strict=True))) for own in demands]
    return dd.two_stage(core, [0, 1, 2], scenarios)


def test_the_method_refuses_scenarios():
    with pytest.raises(dd.InputError, match="without scenarios"):
        dd.solve(weather(24, 2), method="interior_level")


@pytest.mark.parametrize("weight", [0, 0.5])
def test_a_few_long_scenarios_are_cut_in_time_even_under_a_cvar(weight, monkeypatch):
    monkeypatch.setattr(auto, "_LARGE_SCENARIO", 1000)
    problem = dd.mean_cvar(weather(700, 3), weight, 0.6)
    result, whole = dd.solve(problem), dd.solve(problem, method="extensive")
    assert (result.method, result.status, result.work["fallbacks"]) == ("interior_level", "optimal", 0)
    assert result.structure["blocks"] >= 6 and list(result.solution) == list(whole.solution)
    assert result.objective == pytest.approx(whole.objective, rel=1e-6)
    costs, expected = (own.tables["scenarios"]["objective"].to_numpy() for own in (result, whole))
    assert costs == pytest.approx(expected, rel=1e-3)


def test_bounds_that_cross_are_named_as_ever():
    model = year()
    result = dd.solve(in_blocks(replace(model, upper=np.where(model.cost > 500, -1, model.upper)), 3))
    assert result.status == "infeasible" and "lower bound lies above" in result.reason


def test_a_failure_on_a_block_falls_back_on_the_whole_model(monkeypatch):
    def fail(*arguments):
        raise dd.SolverError("HiGHS could not solve block 1.")

    monkeypatch.setattr(ElasticBlock, "solve", fail)
    solution, notes = solve_noting(in_blocks(model := year(), 3))
    assert solution.objective == pytest.approx(optimum(model)) and "could not solve block 1." in notes


@pytest.mark.parametrize("blocks", [0, 2.5, True, "many"])
def test_the_count_must_be_a_whole_number(blocks):
    with pytest.raises(dd.InputError, match="blocks must be a whole number"):
        in_blocks(year(), blocks)


def test_a_model_with_scenarios_takes_no_count(write_shop):
    with pytest.raises(dd.InputError, match="blocks cuts one model"):
        dd.read(write_shop(), blocks=2)
