"""What auto chooses, and when it falls back."""

import numpy as np
import planning_cases
import pytest
from random_models import assert_solves
from two_stage_cases import newsvendor

import distdecomp as dd
from distdecomp.methods import auto
from distdecomp.problems.builders.splitting import split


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


def servers(sites, scenarios, clients):
    """Open sites, and then serve each client from one of them, as one model."""
    rng, sheet = np.random.default_rng(0), planning_cases.Sheet()
    opened = [sheet.column(rng.uniform(40, 80), upper=1, integer=True) for _ in range(sites)]
    for _ in range(scenarios):
        costs = -rng.uniform(0, 25, (clients, sites)) / scenarios
        served = np.array([[sheet.column(cost, upper=1, integer=True) for cost in own] for own in costs])
        for own in served:
            sheet.row([(column, 1) for column in own], upper=1)
        for site, own in zip(opened, served.T, strict=True):
            sheet.row([(site, -clients / 2), *((column, 1) for column in own)], upper=0)
    return sheet.model()


def test_the_blocks_of_one_model_count_as_scenarios_for_its_integers():
    model = planning_cases.shuffled(servers(4, 20, 12))
    result = dd.solve(planning_cases.in_blocks(model))
    assert result.method == "integer_lshaped"
    assert result.structure == {"blocks": 20, "linking_columns": 4, "linking_rows": 0}
    planning_cases.assert_solves(result, model, 1e-4)


@pytest.mark.parametrize(("sites", "searches"), [(15, True), (16, False)])
def test_five_scenarios_may_depend_on_fifteen_integers(sites, searches):
    problem = split(servers(sites, 5, 20), list(range(sites)))
    assert bool(auto._branch_and_cut(problem, 10_000)) == searches
