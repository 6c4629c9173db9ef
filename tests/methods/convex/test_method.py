"""Convex programs from start to end, against published values, linear programs and closed forms."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from convex_cases import ROSEN, Recorded, affine, ball, free, point, quadratic, rosen_suzuki
from random_models import random_program, truth

import distdecomp as dd
from distdecomp.applications import expansion as gep
from distdecomp.applications.farmer import farmer
from distdecomp.applications.hydro_wind import hydro_wind
from distdecomp.settings import CONSTRAINED, OUTER, STEP_RULES


@pytest.mark.parametrize(("method", "start", "max_cuts"), list(product(CONSTRAINED, [0, 30], [None, 2])))
def test_rosen_suzuki_has_its_published_optimum_and_multipliers(method, start, max_cuts):
    result = dd.solve(rosen_suzuki(start), method=method, max_cuts=max_cuts, iterations=3000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-44, rel=1e-6)
    assert result.bound <= -44 + 1e-8
    assert max(limit(point(result))[0] for limit in ROSEN) <= 1e-6
    multipliers = result.tables["multipliers"]["multiplier"].to_numpy()
    subgradients = result.tables["subgradients"]["value"].to_numpy().reshape(4, 4)
    assert multipliers == pytest.approx([1, 0, 2], abs=0.02)
    assert np.append(1, multipliers) @ subgradients == pytest.approx(0, abs=1e-6)
    assert result.work["proximal_steps"] >= result.work.get("cutting_plane_steps", 0)
    assert ("aggregate_cuts" in result.work) == bool(max_cuts)


@pytest.mark.parametrize(("method", "second"), [("penalty_proximal", 1), ("constrained_proximal", 0.99)])
def test_the_penalty_steps_onto_a_boundary_and_the_improvement_function_halfway(method, second):
    # From 0.98, h(x) = max(0.98 - x, x - 1) is least at 0.99.
    limit = Recorded(affine([1], -1))
    dd.solve(dd.convex(free([-1]), constraints=[limit], start=0.98), method=method)
    assert limit.points[1] == pytest.approx([second], abs=1e-3)


def test_a_convex_run_resumes_by_another_method(tmp_path):
    first = dd.solve(rosen_suzuki(30), iterations=15, out=tmp_path)
    second = dd.solve(rosen_suzuki(30), resume=tmp_path, method="constrained_proximal")
    assert first.status == "iteration_limit"
    assert second.objective == pytest.approx(-44, rel=1e-6)


def test_a_resumed_run_starts_at_the_best_plan_with_the_cuts_it_had(tmp_path):
    objective = Recorded(ball([3, -2], 0))
    problem = dd.convex(dd.model([0, 0], [], lower=-9, upper=9), objective=objective, start=[-8, 8])
    dd.solve(problem, method="lshaped", iterations=7)
    unbroken = objective.points[-1]
    first = dd.solve(problem, method="lshaped", iterations=6, out=tmp_path)
    dd.solve(problem, method="lshaped", iterations=2, resume=tmp_path)
    assert objective.points[-2] == pytest.approx(point(first), abs=1e-3)
    assert objective.points[-1] == pytest.approx(unbroken, abs=1e-3)


@pytest.mark.parametrize("method", CONSTRAINED)
def test_a_program_without_an_optimum_gets_its_verdict(method):
    strip, never = quadratic([0, 1], [0, 0], -1), quadratic([1, 1], [0, 0], 1)
    assert dd.solve(dd.convex(free([1, 0]), constraints=[strip]), method=method).status == "unbounded"
    result = dd.solve(dd.convex(free([1, 0]), constraints={"never": never}, start=3), method=method)
    assert result.status == "infeasible"
    assert "never" in result.reason


@pytest.mark.parametrize("method", [*CONSTRAINED, *OUTER])
def test_a_descent_direction_without_a_feasible_point_is_infeasible(method):
    never = quadratic([0, *np.geomspace(1, 100, 8)], np.zeros(9), 1e-3)  # its cuts are slow to conflict
    result = dd.solve(dd.convex(free(np.eye(9)[0]), constraints=[never], start=3), method=method)
    assert result.status == "infeasible"


def test_a_polyhedral_program_ends_at_its_exact_vertex_even_with_a_wide_gap():
    problem = dd.convex(free([-1]), constraints=[affine([1], -1)], start=0)
    result = dd.solve(problem, method="constrained_proximal", gap=1e-2)
    assert point(result) == pytest.approx([1], abs=1e-12)


@pytest.mark.parametrize(
    ("integer", "given", "method", "fitting"),
    [
        (False, {"constraints": [ball([0])]}, "level", "penalty_proximal, constrained_proximal, outer"),
        (True, {"constraints": [ball([0])]}, "penalty_proximal", "outer_approximation, extended"),
        (False, {"objective": ball([0]), "exact": False}, "level", r"proximal\.$"),
    ],
)
def test_a_method_that_does_not_fit_is_refused_with_those_that_do(integer, given, method, fitting):
    with pytest.raises(dd.InputError, match=f"method={method} cannot .* Choose from {fitting}"):
        dd.solve(dd.convex(dd.model([1], [], integer=integer), **given), method=method)


def test_integer_recourse_is_refused():
    core = dd.model([1, 3], [[1, 1]], row_lower=4, integer=[0, 1])
    problem = dd.two_stage(core, ["x0"], [dd.Scenario(0.5), dd.Scenario(0.5, row_lower={0: 8})])
    with pytest.raises(dd.InputError, match="no integers in the second"):
        dd.solve(dd.convex(problem, objective=ball([0])), method="outer_approximation")


@pytest.mark.parametrize("method", [*CONSTRAINED, *OUTER])
def test_awkward_two_stage_models_keep_their_optimum_with_first_stage_rows_as_functions(method):
    for seed in range(25):
        problem = random_program(seed, integer=(0,) * (method in OUTER))
        core, first, rows = problem.core, problem.column_stage == 0, problem.row_stage == 0
        matrix = core.matrix.toarray()[rows][:, first]
        matrix, sides = np.vstack([matrix, -matrix]), np.append(core.row_upper[rows], -core.row_lower[rows])
        limits = [
            quadratic(0 * row, row, -side) for row, side in zip(matrix, sides, strict=True) if side < np.inf
        ]
        without_rows = replace(
            core,
            row_lower=np.where(rows, -np.inf, core.row_lower),
            row_upper=np.where(rows, np.inf, core.row_upper),
        )
        with_functions = dd.convex(replace(problem, core=without_rows), constraints=limits)
        result = dd.solve(with_functions, method=method, gap=1e-6, seconds=20)
        expected = truth(problem)
        assert result.status == expected.status, seed
        if expected.status == "optimal":
            slack = 1e-5 * np.abs(core.cost).max()
            assert result.objective == pytest.approx(expected.objective, rel=2e-6, abs=slack), seed


def test_hydro_wind_has_nearly_the_same_optimum_under_a_normal_and_a_copula():
    result = dd.solve(hydro_wind(hours=12))
    assert (result.status, result.objective) == ("optimal", pytest.approx(19315.87, rel=1e-4))
    assert result.bound >= 19315.86
    assert 0.8 <= result.probabilities["demand"] < 0.801
    assert not result.warnings
    fitted = dd.solve(hydro_wind(hours=12, law="copula"))
    assert fitted.objective == pytest.approx(19315.87, rel=5e-3)
    assert fitted.probabilities["demand"] == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize(
    ("method", "engine"), [(CONSTRAINED[0], "local"), (CONSTRAINED[1], "local"), (CONSTRAINED[0], "ray")]
)
def test_one_plant_a_river_is_an_lp(method, engine):
    result = dd.solve(gep.expansion(rivers="separate"), method=method, engine=engine)
    linear = dd.solve(gep.linear_expansion(range(gep.YEARS)))
    assert result.objective == pytest.approx(linear.objective, rel=2e-6)


def test_the_water_limit_binds_and_changes_the_plan(tmp_path):
    result = dd.solve(gep.expansion(), out=tmp_path)
    plans = result.tables["comparison"]
    assert result.status == "optimal"
    assert result.tables["multipliers"]["multiplier"].to_numpy().max() > 1
    assert np.abs(plans["with_limits"].to_numpy() - plans["without_limits"].to_numpy()).max() > 0.1
    without = dd.solve(gep.expansion(water=False))
    assert result.comparison["objective_without_limits"] == pytest.approx(without.objective)
    assert "The two plans" in (tmp_path / "report.html").read_text()


def test_methods_agree_on_a_finite_chance_constraint_in_a_two_stage_model():
    needs = np.random.default_rng(0).uniform(50, 150, (20, 3))
    problem = dd.convex(farmer(), constraints=[dd.Chance(np.eye(3), dd.Finite(needs), 0.8)])
    results = [dd.solve(problem, method=method) for method in ("extensive", "integer_lshaped", OUTER[0])]
    assert [result.objective for result in results] == pytest.approx([results[0].objective] * 3, rel=1e-4)
    assert all(len(result.solution) == 3 and result.probabilities["c0"] >= 0.8 - 1e-9 for result in results)


def maxquad(x):
    i, k = np.arange(1, 11), np.arange(1, 6)[:, None]
    pairs = np.triu(np.exp(i[:, None] / i) * np.cos(i[:, None] * i), 1) * np.sin(k)[..., None]
    pairs = pairs + pairs.transpose(0, 2, 1)
    matrices = pairs + (np.abs(pairs).sum(axis=2) + i / 10 * np.abs(np.sin(k)))[..., None] * np.eye(10)
    linear = np.exp(i / k) * np.sin(i * k)
    top = np.argmax(values := matrices @ x @ x - linear @ x)
    return values[top], 2 * matrices[top] @ x - linear[top]


@pytest.mark.parametrize("method", STEP_RULES[:-1])
def test_maxquad_has_its_published_minimum(method):
    result = dd.solve(dd.convex(free(np.zeros(10)), objective=maxquad, start=1), method=method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-0.8414083, abs=1.1e-6)
    assert result.bound <= -0.8414083
    own_steps = {"lshaped": "cutting_plane_steps", "doubly_stabilized": "proximal_steps"}
    assert result.work[own_steps.get(method, f"{method}_steps")] > 10


def test_noise_is_attenuated_and_proves_no_bound():
    rng = np.random.default_rng(0)

    def noisy(x):
        value, slope = maxquad(x)
        return value + rng.uniform(-1e-3, 1e-3), slope

    result = dd.solve(dd.convex(free(np.zeros(10)), objective=noisy, start=1, exact=False))
    assert result.bound is None
    assert maxquad(point(result))[0] < -0.8414083 + 4e-3
    assert result.work["noise_attenuations"] > 0
    assert "errors of its own" in result.warnings[0]
