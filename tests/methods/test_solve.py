"""The steps around a method: whether it fits, and what is added to its plan."""

import numpy as np
import pytest
from random_models import truth
from two_stage_cases import capacity_lp, newsvendor

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.methods import solve
from distdecomp.stopping import Stopped, seconds_left


def test_a_step_rule_gives_way_to_auto_on_a_tree():
    problem = hydrothermal(stages=3, samples=2)
    result = dd.solve(problem, method="level")
    assert "using auto" in result.warnings[0] and result.work["method_fallbacks"] == 1
    assert result.objective == pytest.approx(truth(problem).objective, rel=1e-6)


def test_only_a_split_model_keeps_some_of_its_time_limit_for_completion(tmp_path, monkeypatch):
    given = []

    def run_method(*call):
        given.append(seconds_left())
        raise Stopped

    monkeypatch.setattr(solve, "run_method", run_method)
    (tmp_path / "plants.lp").write_text(capacity_lp())
    for problem in (dd.read(tmp_path / "plants.lp", first_stage="build_*"), newsvendor(20)):
        dd.solve(problem, method="level", seconds=1000)
    assert 800 < given[0] <= 900 < given[1]


def test_a_closed_gap_is_not_solved_again(tmp_path):
    first = dd.solve(newsvendor(20), method="level", out=tmp_path)
    again = dd.solve(newsvendor(20), method="proximal", resume=tmp_path)
    assert (again.status, again.solution, again.iterations) == ("optimal", first.solution, first.iterations)


def test_a_split_model_that_is_stopped_has_all_its_columns_and_no_prices(tmp_path):
    (tmp_path / "plants.lp").write_text(capacity_lp())
    problem = dd.read(tmp_path / "plants.lp", first_stage="build_*")
    whole = dd.solve(problem, method="trust_region")
    result = dd.solve(problem, method="trust_region", iterations=whole.iterations - 2)
    x = np.array(list(result.solution.values()))
    assert result.status == "iteration_limit" and "prices" not in result.tables
    assert problem.core.violation(x) <= 1e-6 and problem.core.cost @ x == pytest.approx(result.objective)
