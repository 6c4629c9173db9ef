"""Nested Benders against an independent solve of random trees."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from contexts import run_context
from nested_cases import (
    LOW_OR_HIGH,
    SEEDS,
    equally_likely,
    odd_is_cheapest,
    random_tree,
    shop,
    trucks,
    warehouse,
)
from random_models import assert_solves, integer_case, truth

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.engines import quiet_ray
from distdecomp.methods.nested.method import nodes_of_plan
from distdecomp.settings import TRAVERSALS

GROUPINGS = [[1, *rest] for size in range(4) for rest in combinations((2, 3, 4), size)]


def test_the_trees_cover_every_ending():
    endings = Counter(random_tree(seed)[1].status for seed in SEEDS)
    assert min(endings[status] for status in ("optimal", "infeasible", "unbounded")) >= 3


@pytest.mark.parametrize("shared", [False, True], ids=["tree", "independent"])
@pytest.mark.parametrize("roots", [None, *GROUPINGS], ids=str)
def test_every_grouping_matches_the_independent_answer(roots, shared):
    for seed in SEEDS:
        problem, expected = random_tree(seed, shared)
        result = dd.solve(
            problem, method="nested", roots=roots, groups=(1, "all")[seed % 2], workers=1 + seed % 3
        )
        assert_solves(problem, result, expected=expected)


def test_ray_matches_the_independent_answer():
    with quiet_ray(2):
        for seed in range(12):
            problem, expected = random_tree(seed, seed % 2 == 0)
            method = "nested" if seed % 3 else "sddp"
            result = dd.solve(problem, method=method, roots=[1, 2, 3, 4], engine="ray", workers=2)
            assert_solves(problem, result, expected=expected)


def test_ray_solves_integer_models():
    with quiet_ray(2):
        for seed in range(9):
            problem, expected = integer_case(seed, 3, (0, 1, 2))
            result = dd.solve(problem, method="nested", traversal=TRAVERSALS[seed % 3], engine="ray")
            assert_solves(problem, result, 1e-4, expected, closes=False)


def test_one_scenario_with_many_periods_decomposes():
    problem = hydrothermal(stages=30, samples=1)
    result = dd.solve(problem, method="nested", roots=range(1, 31, 3))
    assert result.iterations > 1
    assert result.objective == pytest.approx(truth(problem).objective, rel=1e-6)


@pytest.mark.parametrize("roots", [[2, 3], [1, 1], [1, 9], "12", [1, 2.5]])
def test_bad_roots_are_refused(roots):
    with pytest.raises(dd.InputError, match="roots"):
        dd.solve(random_tree(0)[0], method="nested", roots=roots)


@pytest.mark.parametrize("traversal", TRAVERSALS)
def test_a_node_that_is_infeasible_inside_the_hull_joins_its_parent(traversal, capsys):
    result = dd.solve(odd_is_cheapest(), method="nested", traversal=traversal, verbose=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))
    assert "merged" in capsys.readouterr().out
    assert result.work["method_fallbacks"] == 1


@pytest.mark.parametrize(("groups", "cuts"), [(1, 1), (4, 4), ("all", 30)])
def test_each_group_of_children_gives_one_cut(groups, cuts):
    problem = warehouse([1, 3], equally_likely(range(30)))
    assert dd.solve(problem, method="nested", groups=groups, iterations=1).work["optimality_cuts"] == cuts


def test_a_tree_too_large_to_walk_is_referred_to_sddp():
    with pytest.raises(dd.InputError, match="method=sddp"):
        dd.solve(warehouse([1] * 61, *[LOW_OR_HIGH] * 60), method="nested")


def test_an_infeasible_tree_names_the_rows_of_each_stage_in_the_conflict():
    result = dd.solve(warehouse([1, 2, 3], {1: 1}, LOW_OR_HIGH, most=2), method="nested", roots=[1, 2, 3])
    assert result.status == "infeasible"
    assert all(row in result.reason for row in ("demand1", "demand2", "demand3 in outcome 2 of stage 3"))


def test_a_run_stopped_in_the_relaxation_has_its_bound_but_not_its_plan():
    result = dd.solve(trucks(0.8, price=0.5), method="nested", iterations=1)
    assert (result.objective, result.solution) == (None, {})
    assert result.bound == pytest.approx(0.5 + 1.7)


def test_a_resumed_run_keeps_its_roots_groups_and_cuts(tmp_path, capsys):
    problem = warehouse([1, 2, 4], *[equally_likely(range(8))] * 2, listed=True)
    options = {"method": "nested", "roots": [1, 2, 3], "groups": 1}
    whole = dd.solve(problem, **options)
    dd.solve(problem, **options, iterations=4, out=tmp_path / "first")
    resumed = dd.solve(problem, method="nested", resume=tmp_path / "first", verbose=True)
    assert_solves(problem, resumed)
    assert "starting at [1, 2, 3]" in capsys.readouterr().out
    assert 4 < resumed.iterations <= whole.iterations + 1
    assert resumed.work["optimality_cuts"] == pytest.approx(whole.work["optimality_cuts"], rel=0.15)


@pytest.mark.parametrize("change", [{"roots": [1, 3]}, {"groups": "all"}], ids=str)
def test_saved_cuts_that_do_not_fit_are_left_out(change, tmp_path):
    problem = warehouse([1, 2, 4], *[equally_likely(range(4))] * 2, listed=True)
    dd.solve(problem, method="nested", roots=[1, 2, 3], groups=1, iterations=2, out=tmp_path / "first")
    assert_solves(problem, dd.solve(problem, method="nested", resume=tmp_path / "first", **change))


def test_the_nodes_of_a_given_plan_hold_its_recourse_and_no_price_of_the_first_stage():
    table = nodes_of_plan(shop(), np.array([5.0, 5.0]), run_context())
    assert table["value"][table["name"] == "buy2"] == pytest.approx([0, 3])
    assert table["value"][table["kind"] == "price"] == pytest.approx([0, 3])
    assert nodes_of_plan(shop(most=2), np.array([2.0, 2.0]), run_context()) is None
