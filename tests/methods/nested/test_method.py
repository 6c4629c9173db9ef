"""Nested Benders and SDDP against an independent solve of random trees."""

from collections import Counter
from functools import cache
from itertools import combinations

import numpy as np
import pyarrow.parquet as pq
import pytest
from random_models import assert_solves, independent_stages, random_program, truth

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.cli import execute
from distdecomp.engines import quiet_ray

SEEDS = range(40)
GROUPINGS = [[1, *rest] for size in range(4) for rest in combinations((2, 3, 4), size)]


@cache
def case(seed, shared=False):
    problem = random_program(seed, stages=4, branches=3)
    problem = independent_stages(problem) if shared else problem
    return problem, truth(problem)


def test_the_trees_cover_every_ending():
    endings = Counter(case(seed)[1].status for seed in SEEDS)
    assert min(endings[status] for status in ("optimal", "infeasible", "unbounded")) >= 3


@pytest.mark.parametrize("shared", [False, True], ids=["tree", "independent"])
@pytest.mark.parametrize("roots", [None, *GROUPINGS], ids=str)
def test_every_grouping_matches_the_independent_answer(roots, shared):
    for seed in SEEDS:
        problem, expected = case(seed, shared)
        result = dd.solve(
            problem, method="nested", roots=roots, groups=(1, "all")[seed % 2], workers=1 + seed % 3
        )
        assert_solves(problem, result, expected=expected)


@pytest.mark.parametrize("shared", [False, True], ids=["tree", "independent"])
def test_sddp_is_exact_on_a_small_tree(shared):
    for seed in SEEDS:
        problem, expected = case(seed, shared)
        assert_solves(problem, dd.solve(problem, method="sddp"), expected=expected)


def test_ray_matches_the_independent_answer():
    with quiet_ray(2):
        for seed in range(12):
            problem, expected = case(seed, seed % 2 == 0)
            method = "nested" if seed % 3 else "sddp"
            result = dd.solve(problem, method=method, roots=[1, 2, 3, 4], engine="ray", workers=2)
            assert_solves(problem, result, expected=expected)


def test_one_scenario_with_many_periods_decomposes():
    problem = hydrothermal(stages=30, samples=1)
    result = dd.solve(problem, method="nested", roots=range(1, 31, 3))
    assert result.iterations > 1
    assert result.objective == pytest.approx(truth(problem).objective, rel=1e-6)


def test_sddp_estimates_what_it_cannot_walk():
    problem = hydrothermal(stages=5, samples=4)
    optimum = dd.solve(problem, method="extensive").objective
    result = dd.solve(problem, method="sddp", paths=50)
    assert result.status == "estimated"
    assert 0.99 * optimum < result.bound <= optimum * (1 + 1e-9)
    low, high = result.interval
    assert low < result.objective < high and abs(result.objective - optimum) < high - low


@pytest.mark.parametrize(
    "options", [{"method": "extensive"}, {"method": "nested"}, {"method": "nested", "roots": [1, 3]}], ids=str
)
@pytest.mark.parametrize("shared", [False, True])
def test_the_table_of_nodes_is_a_tree_that_costs_the_objective(options, shared):
    problem = next(
        p
        for p, t in (case(s, shared) for s in SEEDS)
        if t.status == "optimal" and not set(p.entries.kind) & {0, 7} and p.distribution.count > 4
    )
    result = dd.solve(problem, nodes=True, **options)
    rows = [row for row in result.tables["nodes"].to_pylist() if row["kind"] == "variable"]
    cost = dict(zip(problem.core.names, problem.core.cost, strict=True))
    total = problem.core.offset + sum(row["probability"] * row["value"] * cost[row["name"]] for row in rows)
    assert total == pytest.approx(result.objective)
    nodes = {row["node"]: row for row in rows}
    assert sum(node["stage"] == 4 for node in nodes.values()) == problem.distribution.count
    for number, node in nodes.items():
        children = [child for child in nodes.values() if child["parent"] == number]
        assert all(child["stage"] == node["stage"] + 1 for child in children)
        assert node["stage"] == 4 or sum(child["probability"] for child in children) == pytest.approx(
            node["probability"]
        )


@pytest.mark.parametrize("method", ["extensive", "nested", "level"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_price_is_the_marginal_cost_in_its_own_scenario(method, sign):
    core = dd.model([sign, 3 * sign], [[1, 1]], row_lower=0, row_names=["demand"], maximize=sign < 0)
    problem = dd.two_stage(core, [0], [dd.Scenario(0.8, rhs={0: 1}), dd.Scenario(0.2, rhs={0: 5})])
    rows = dd.solve(problem, method=method, nodes=True).tables["nodes"].to_pylist()
    assert [row["value"] for row in rows if row["kind"] == "price" and row["probability"] < 0.5] == [
        pytest.approx(3 * sign)
    ]


def test_a_saved_policy_is_simulated_on_fresh_and_given_paths(tmp_path):
    model = ["problem=hydrothermal", "problem.stages=3", "problem.samples=2", "verbose=false"]
    assert execute([*model, "method=sddp", f"out={tmp_path}/train"]) == 0
    assert (
        execute(
            [
                *model,
                "task=evaluate",
                f"task.policy={tmp_path}/train",
                "task.paths=7",
                f"out={tmp_path}/fresh",
            ]
        )
        == 0
    )
    table = pq.read_table(tmp_path / "fresh/simulation.parquet").to_pydict()
    assert set(zip(table["path"], table["stage"], strict=True)) == {
        (p, s) for p in range(1, 8) for s in (1, 2, 3)
    }

    problem = hydrothermal(stages=3, samples=2)
    names = ";".join(problem.core.row_names[row] for row in problem.entries.row)
    np.savetxt(
        tmp_path / "paths.csv",
        problem.distribution.values(np.arange(4)),
        "%.1f",
        ";",
        header=names,
        comments="",
    )
    result = dd.evaluate(problem, policy=tmp_path / "train", scenarios=tmp_path / "paths.csv")
    assert result.objective == pytest.approx(truth(problem).objective, rel=1e-5)
    with pytest.raises(dd.InputError, match="different problem"):
        dd.evaluate(hydrothermal(stages=3, samples=3), policy=tmp_path / "train")


@pytest.mark.parametrize("roots", [[2, 3], [1, 1], [1, 9], "12", [1, 2.5]])
def test_bad_roots_are_refused(roots):
    with pytest.raises(dd.InputError, match="roots"):
        dd.solve(case(0)[0], method="nested", roots=roots)
