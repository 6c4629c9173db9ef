"""Every rule, oracle and engine against an independent solve of random models."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from random_models import assert_solves, random_program, truth
from two_stage_cases import RULES, grid_and_shed, newsvendor, shortfall

import distdecomp as dd
from distdecomp.engines import quiet_ray
from distdecomp.methods.lshaped import method
from distdecomp.problems.structure.two_stage import two_stage

SEEDS = range(60)
WAYS = [
    {"method": "extensive"},
    {"method": "auto"},
    *({"method": "lshaped", "groups": groups} for groups in (1, 2, "all")),
    {"method": "trust_region"},
    {"method": "doubly_stabilized"},
    {"method": "level"},
    {"method": "level", "groups": "all"},
    {"method": "proximal"},
    {"method": "proximal", "groups": 1},
    {"method": "proximal", "groups": 1, "max_cuts": 2},
]
GRID = [rule | {"oracle": oracle} for rule in WAYS[1:] for oracle in ("exact", "on_demand")] + WAYS[:1]


def label(options):
    return "-".join(map(str, options.values()))


@cache
def case(seed):
    problem = random_program(seed)
    return problem, truth(problem)


def test_the_models_cover_every_ending():
    endings = Counter(case(seed)[1].status for seed in SEEDS)
    assert min(endings[status] for status in ("optimal", "infeasible", "unbounded")) >= 3


@pytest.mark.parametrize("options", GRID, ids=label)
def test_matches_the_independent_answer(options):
    for seed in SEEDS:
        problem, expected = case(seed)
        result = dd.solve(problem, engine="local", workers=(1, 2, 8)[seed % 3], iterations=2000, **options)
        assert_solves(problem, result, expected=expected)


def test_ray_matches_the_independent_answer():
    with quiet_ray(3):
        for number, options in enumerate(GRID):
            for seed in SEEDS[number::10]:
                problem, expected = case(seed)
                assert_solves(
                    problem, dd.solve(problem, engine="ray", workers=3, **options), expected=expected
                )


@pytest.mark.parametrize("seed", range(40))
def test_many_scenarios_share_duals_and_bases(seed):
    problem = random_program(seed, scenarios=150)
    assert_solves(problem, dd.solve(problem, method="proximal", engine="local", workers=1 + seed % 2))


@pytest.mark.parametrize("method", ["proximal", "nested", "extensive"])
def test_the_first_stage_need_not_come_first(method):
    for seed in range(25):
        problem = random_program(seed, integer=(0, 1) * (seed % 3 == 0))
        core, entries, order = problem.core, problem.entries, np.arange(len(problem.core.cost))[::-1]
        core = replace(core.part(np.arange(len(core.row_lower)), order), offset=core.offset)
        entries = replace(entries, column=np.append(order, -1)[entries.column])
        problem = replace(problem, core=core, entries=entries, column_stage=problem.column_stage[order])
        assert_solves(problem, dd.solve(problem, method=method, gap=1e-6), closes=method != "nested")


@pytest.mark.parametrize("method", RULES)
def test_a_limit_returns_a_priced_plan_and_a_bound(method):
    problem = newsvendor()
    result = dd.solve(problem, method=method, iterations=2)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert result.bound <= truth(problem).objective <= result.objective
    plan = np.array(list(result.solution.values()))
    assert result.objective == pytest.approx(truth(problem, plan).objective)


def test_on_demand_accuracy_saves_solves():
    problem = newsvendor(products=12)
    solves = {
        o: dd.solve(problem, method="level", oracle=o).subproblem_solves for o in ("exact", "on_demand")
    }
    assert solves["on_demand"] < solves["exact"]


@pytest.mark.parametrize(
    ("method", "own_kind"),
    [
        ("lshaped", "cutting_plane_steps"),
        ("trust_region", "trust_region_steps"),
        ("level", "level_steps"),
        ("proximal", "proximal_steps"),
        ("doubly_stabilized", "proximal_steps"),
    ],
)
def test_each_name_takes_its_own_kind_of_step(method, own_kind):
    result = dd.solve(newsvendor(products=12), method=method, groups=1)
    assert result.work[own_kind] > result.iterations / 2
    assert result.work["serious_steps"] + result.work["null_steps"] == result.iterations


@pytest.mark.parametrize("method", RULES[1:])
def test_stabilising_saves_iterations(method):
    problem, options = newsvendor(50, products=20), {"groups": 1, "oracle": "exact", "gap": 1e-4}
    plain = dd.solve(problem, method="lshaped", **options)
    share = 0.8 if method == "trust_region" else 0.5  # a box steadies the steps less than a norm does
    assert dd.solve(problem, method=method, **options).iterations < share * plain.iterations


def test_a_scenario_that_cannot_be_served_gives_a_feasibility_cut():
    result = dd.solve(shortfall([1, 1, 1, 1, 9], most=2), method="lshaped")
    assert result.solution == {"x": pytest.approx(7)}
    assert result.work["feasibility_cuts"] == 1 and result.work["optimality_cuts"] >= 1


@pytest.mark.parametrize("is_old", [False, True])
def test_a_resumed_run_keeps_the_pieces_of_its_cuts(is_old, tmp_path, monkeypatch, capsys):
    problem, first = grid_and_shed(), tmp_path / "first"
    with monkeypatch.context() as patch:
        if is_old:
            patch.setattr(method, "two_stage", lambda problem, **_: two_stage(problem))
        dd.solve(problem, method="proximal", groups=2, iterations=3, out=first)
    if is_old:  # before format version 4, slivers stood alone and nothing said so
        with np.load(first / "checkpoint.npz") as file:
            arrays = {name: file[name] for name in file.files if name != "state_joins_slivers"}
        np.savez(first / "checkpoint.npz", **arrays)
    result = dd.solve(problem, method="proximal", resume=first, verbose=True)
    assert f"Recourse: {1 + is_old} piece(s)" in capsys.readouterr().out
    assert (result.status, result.work["fallbacks"]) == ("optimal", 0)
    assert result.objective == pytest.approx(truth(problem).objective, rel=1e-6)
