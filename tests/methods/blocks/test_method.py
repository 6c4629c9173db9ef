from dataclasses import replace

import numpy as np
import pytest
from planning_cases import INF, assert_solves, in_blocks, optimum, shuffled, tangle, values_of, year

import distdecomp as dd
from distdecomp.problems.builders.splitting import split, with_blocks


def by_blocks(model, blocks, **options):
    result = dd.solve(in_blocks(model, blocks), **options)
    assert result.method == "interior_level" and "method_fallbacks" not in result.work
    return result


@pytest.mark.parametrize("seed", [*range(24), 96])
def test_random_chains_cycles_and_linking_rows_match_the_whole_model(seed):
    model = shuffled(tangle(seed), seed)
    assert_solves(by_blocks(model, 2 + seed % 5), model)


@pytest.mark.parametrize("seed", range(16))
def test_random_years_match_the_whole_model(seed):
    rng = np.random.default_rng(seed)
    options = {
        "co2": rng.choice([None, 0.1, 0.3]),
        "cyclic": seed % 2,
        "lost_load": rng.choice([None, 1e3, 1e6]),
        "years": 1 + seed % 3,
        "cvar": rng.choice([0, 0.5, 1]) if seed % 3 else 0,
    }
    model = shuffled(year(seed, **options), seed)
    assert_solves(by_blocks(model, 3 + seed % 4), model)


@pytest.mark.parametrize("seed", range(7))
def test_an_infeasible_model_is_shown_to_be_so(seed):
    model = shuffled(tangle(seed, "infeasible"), seed)
    assert optimum(model) == INF
    assert by_blocks(model, 2 + seed % 3).status == "infeasible"


def test_the_rows_of_an_infeasible_model_are_named():
    model = year(co2=0.05, most_wind=50)
    named = replace(model, row_names=[*model.row_names[:-1], "carbon"])
    result = by_blocks(named, 4)
    assert result.status == "infeasible" and "carbon" in result.reason
    assert result.structure["blocks"] == 4


@pytest.mark.parametrize("seed", range(4, 10))
def test_an_unbounded_model_is_shown_to_be_so(seed):
    model = shuffled(tangle(seed, "unbounded"), seed)
    assert optimum(model) == -INF
    assert dd.solve(in_blocks(model, 2 + seed % 3)).status == "unbounded"


def test_a_large_master_is_solved_without_the_simplex_method():
    model = year(hours=1400, co2=0.2)
    result = by_blocks(model, 200)
    assert_solves(result, model)
    assert "cutting_plane_steps" not in result.work


def test_maximising_is_negated_minimising():
    model = year(hours=96, co2=0.1)
    result = by_blocks(replace(model, cost=-model.cost, maximize=True), 4)
    assert result.objective == pytest.approx(-optimum(model), rel=1e-6)
    assert result.tables["prices"]["price"][-1].as_py() > 0


def test_a_first_stage_is_completed_without_a_warning():
    model = year(co2=0.2)
    problem = split(model, [model.names[0]])
    result = dd.solve(with_blocks(problem, 4))
    assert problem.warnings and not result.warnings
    assert result.structure == {"blocks": 4, "linking_columns": 7, "linking_rows": 1}
    assert_solves(result, model)


def test_a_stopped_run_returns_a_plan_without_slack():
    model = year(co2=0.2)
    result = by_blocks(model, 4, iterations=8)
    assert result.status == "iteration_limit" and result.objective > optimum(model)
    assert model.violation(values_of(result, model)) < 1e-6


def test_a_run_goes_on_from_its_checkpoint_and_still_has_prices(tmp_path):
    model = year(hours=96, co2=0.2)
    fresh = by_blocks(model, 4)
    by_blocks(model, 4, iterations=fresh.iterations - 6, out=tmp_path / "run")
    result = by_blocks(model, 4, resume=tmp_path / "run")
    assert_solves(result, model)
    assert result.iterations < 1.7 * fresh.iterations


def test_both_engines_take_the_same_steps():
    model = year(co2=0.2, years=2, cvar=0.5)
    local, ray = (by_blocks(model, 4, engine=engine, workers=2) for engine in ("local", "ray"))
    assert (local.iterations, local.solution) == (ray.iterations, ray.solution)
