"""What auto chooses, and when it falls back."""

import pytest
from random_models import assert_solves
from two_stage_cases import newsvendor

import distdecomp as dd
from distdecomp.methods import auto


def test_auto_decomposes_only_what_is_large(capsys):
    assert dd.solve(newsvendor(10), verbose=True).method == "extensive"
    assert "method=auto: extensive, since" in capsys.readouterr().out
    assert dd.solve(newsvendor(3000)).method == "proximal"


@pytest.fixture
def no_budget(monkeypatch):
    monkeypatch.setattr(auto, "_SMALL", 0)
    monkeypatch.setattr(auto, "_LEAST_BUDGET", 0)
    monkeypatch.setattr(auto, "_extensive_seconds", lambda problem: 1e-3)


def test_auto_falls_back_on_the_whole_model_when_decomposition_is_slow(no_budget):
    problem = newsvendor(50)
    result = dd.solve(problem)
    assert result.method == "extensive" and result.iterations > 1
    assert result.work["method_fallbacks"] == 1 and result.work["fallbacks"] >= 1
    assert "scenarios" in result.tables
    assert_solves(problem, result)


def test_the_users_own_limit_is_no_reason_to_fall_back(no_budget):
    result = dd.solve(newsvendor(50), iterations=1)
    assert (result.method, result.status) == ("proximal", "iteration_limit")
