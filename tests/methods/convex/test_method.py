"""Convex and chance constraints, against published values, enumeration and closed forms."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from distdecomp.oracles.normal import NormalFunction, log_integral
from random_models import random_program, truth
from scipy import integrate, optimize, stats

import distdecomp as dd
from distdecomp.applications import expansion as gep
from distdecomp.applications.farmer import farmer
from distdecomp.applications.hydro_wind import hydro_wind
from distdecomp.settings import CONSTRAINED, OUTER, VARIANTS

WAYS = [
    *({"method": OUTER[0], "variant": variant} for variant in VARIANTS),
    *({"method": name} for name in OUTER[1:]),
]


def quadratic(squares, linear, constant=0.0):
    return lambda x: (
        np.dot(squares, x**2) + np.dot(linear, x) + constant,
        2 * np.array(squares) * x + linear,
    )


def point(result):
    return np.array(list(result.solution.values()))


ROSEN = [
    quadratic([1, 1, 1, 1], [1, -1, 1, -1], -8),
    quadratic([1, 2, 1, 2], [-1, 0, 0, -1], -10),
    quadratic([2, 1, 1, 0], [2, -1, 0, -1], -5),
]


def rosen_suzuki(start):
    free = dd.model(np.zeros(4), [], lower=-np.inf)
    return dd.convex(
        free, objective=quadratic([1, 1, 2, 1], [-5, -5, -21, 7]), constraints=ROSEN, start=start
    )


@pytest.mark.parametrize(("method", "start", "max_cuts"), list(product(CONSTRAINED, [0, 30], [None, 2])))
def test_rosen_suzuki(method, start, max_cuts):
    result = dd.solve(rosen_suzuki(start), method=method, max_cuts=max_cuts, iterations=3000)
    assert (
        result.status == "optimal"
        and result.objective == pytest.approx(-44, rel=1e-6)
        and result.bound <= -44 + 1e-8
    )
    assert max(limit(point(result))[0] for limit in ROSEN) <= 1e-6
    multipliers = result.tables["multipliers"]["multiplier"].to_numpy()
    assert multipliers == pytest.approx([1, 0, 2], abs=0.02)
    assert np.append(1, multipliers) @ result.tables["subgradients"]["value"].to_numpy().reshape(
        4, 4
    ) == pytest.approx(0, abs=1e-6)


def test_a_convex_run_resumes(tmp_path):
    first = dd.solve(rosen_suzuki(30), iterations=15, out=tmp_path)
    second = dd.solve(rosen_suzuki(30), resume=tmp_path, method="constrained_proximal")
    assert first.status == "iteration_limit" and second.objective == pytest.approx(-44, rel=1e-6)


@pytest.mark.parametrize(("way", "side"), list(product(WAYS, [-1, 1])), ids=str)
def test_the_counterexample_does_not_cycle(way, side):
    def kinked(z):  # at the kink, always the same extreme subgradient
        x, y = z
        return y - 2.5 + abs(x - 1), [np.sign(x - 1) if abs(x - 1) > 1e-9 else side, 1]

    linear = dd.model([2, -1], [[-4, 1]], row_upper=1, upper=[2, 5], integer=[False, True])
    result = dd.solve(dd.convex(linear, constraints=[kinked], start=[1, 3]), iterations=20, **way)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1, abs=1e-6))


def enumerated(cost, objective, limits):
    best = np.inf
    for y, start in product(product(range(3), repeat=2), (0.0, 2.0)):
        rows = [{"type": "ineq", "fun": lambda x, own=own, y=y: -own(np.append(x, y))[0]} for own in limits]
        found = optimize.minimize(
            lambda x, y=y: cost @ np.append(x, y) + objective(np.append(x, y))[0],
            [start] * 2,
            bounds=[(-3, 3)] * 2,
            constraints=rows,
            tol=1e-11,
        )
        if min(row["fun"](found.x) for row in rows) > -1e-7:
            best = min(best, found.fun)
    return best


@pytest.mark.parametrize("way", WAYS, ids=str)
def test_random_minlps_agree_with_enumeration(way):
    statuses = set()
    for seed in range(10):
        rng = np.random.default_rng(seed)
        cost, objective = rng.normal(size=4), quadratic(rng.random(4) * (seed % 2), rng.normal(size=4))
        centres = rng.uniform(0, 2, (2, 4))
        limits = [quadratic(np.ones(4), -2 * c, c @ c - rng.uniform(0.4, 2.5)) for c in centres]
        box = dd.model(cost, [], lower=[-3, -3, 0, 0], upper=[3, 3, 2, 2], integer=[0, 0, 1, 1])
        result, best = (
            dd.solve(dd.convex(box, objective=objective, constraints=limits), **way),
            enumerated(cost, objective, limits),
        )
        statuses.add(result.status)
        assert result.objective == (None if best == np.inf else pytest.approx(best, rel=1e-4, abs=1e-4))
        assert all(row["bound"] is None or row["bound"] <= best + 1e-5 for row in result.history)
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: (np.nan, x), "NaN"),
        (lambda x: (1.0, [1, 2, 3]), "shapes"),
        (lambda x: 1.0, "must return"),
        (lambda x: (1 - x @ x, -2 * x), "not convex"),
    ],
)
def test_a_bad_function(function, message):
    with pytest.raises(dd.InputError, match=f"constraint c0.*{message}"):
        dd.solve(dd.convex(dd.model([1, 2], [], upper=3), constraints=[function], start=0.4))


@pytest.mark.parametrize("method", CONSTRAINED)
def test_no_optimum(method):
    free, ball = dd.model([1, 0], [], lower=-np.inf), quadratic([0, 1], [0, 0], -1)
    assert dd.solve(dd.convex(free, constraints=[ball]), method=method).status == "unbounded"
    result = dd.solve(
        dd.convex(free, constraints={"never": quadratic([1, 1], [0, 0], 1)}, start=3), method=method
    )
    assert result.status == "infeasible" and "never" in result.reason


def equicorrelated(z, rho):
    def given(s):
        return stats.norm.pdf(s) * stats.norm.cdf((z - np.sqrt(rho) * s) / np.sqrt(1 - rho)).prod()

    return integrate.quad(given, -12, 12, epsabs=1e-12, limit=200)[0]


def test_the_normal_function_and_its_gradient():
    z, law = np.linspace(0.8, 2, 6), dd.Normal(0, 0.6 + 0.4 * np.eye(6))
    function = NormalFunction(law, lambda integrals: np.array([log_integral(*own) for own in integrals]))
    (value, error), exact = function.value(z, 12), np.log(equicorrelated(z, 0.6))
    assert abs(value - exact) <= error < 1e-4
    slopes = [(np.log(equicorrelated(z + step, 0.6)) - exact) / 1e-5 for step in 1e-5 * np.eye(6)]
    assert function.gradient(z, value, 14) == pytest.approx(slopes, rel=2e-3)
    assert np.isfinite(far := function.value(z - 60, 10)[0]) and far < -1500


@pytest.mark.parametrize("law", ["normal", "copula", "function"])
def test_independent_rows_from_a_far_start(law):
    laws = {"copula": dd.Copula([stats.norm()] * 3, np.eye(3))}
    rows = (lambda x: (x, np.eye(3))) if law == "function" else np.eye(3)
    chance = dd.Chance(rows, laws.get(law, dd.Normal(0, np.eye(3))), 0.9)
    result = dd.solve(dd.convex(dd.model(np.ones(3), [], lower=-np.inf), constraints=[chance], start=-1e3))
    assert (
        result.objective == pytest.approx(3 * stats.norm.ppf(0.9 ** (1 / 3)), rel=1e-4)
        and not result.warnings
    )
    assert list(result.solution) == ["x0", "x1", "x2"] and result.probabilities["c0"] == pytest.approx(
        0.9, abs=1e-4
    )


def test_a_copula_that_promises_too_much_is_warned_of():
    copula = dd.Copula([stats.norm()] * 3, np.ones((1, 3)), true_law=dd.Normal(0, np.eye(3)))
    result = dd.solve(dd.convex(dd.model(np.ones(3), []), constraints=[dd.Chance(np.eye(3), copula, 0.9)]))
    assert (
        result.probabilities["c0"] == pytest.approx(0.729, abs=1e-4) and "below the 0.9" in result.warnings[0]
    )


@pytest.mark.parametrize(("seed", "radius"), list(product(range(4), [0, 0.3])))
def test_finite_scenarios_agree_with_every_choice_of_those_to_miss(seed, radius):
    rng = np.random.default_rng(seed)
    matrix, needs, cost = rng.uniform(1, 2, (2, 3)), rng.uniform(1, 9, (7, 2)), rng.uniform(1, 2, 3)
    chance = dd.Chance(matrix, dd.Finite(needs), 5 / 7, robust=[radius * np.eye(3)] * 2 * bool(radius))
    result, costs = dd.solve(dd.convex(dd.model(cost, []), constraints=[chance])), []
    for kept in combinations(needs, 5):
        rows = {
            "type": "ineq",
            "fun": lambda x, kept=kept: matrix @ x - radius * np.linalg.norm(x) - np.max(kept, axis=0),
        }
        costs.append(
            optimize.minimize(
                cost.dot, np.full(3, 5.0), bounds=[(0, None)] * 3, constraints=rows, tol=1e-10
            ).fun
        )
    assert (
        result.objective == pytest.approx(min(costs), rel=1e-4) and result.probabilities["c0"] >= 5 / 7 - 1e-9
    )


def test_hydro_wind_with_both_laws():
    result = dd.solve(hydro_wind(hours=12))
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(19315.87, rel=1e-4),
    ) and result.bound >= 19315.86
    assert 0.8 <= result.probabilities["demand"] < 0.801 and not result.warnings
    fitted = dd.solve(hydro_wind(hours=12, law="copula"))
    assert fitted.objective == pytest.approx(19315.87, rel=5e-3) and fitted.probabilities[
        "demand"
    ] == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize(
    ("method", "engine"), [(CONSTRAINED[0], "local"), (CONSTRAINED[1], "local"), (CONSTRAINED[0], "ray")]
)
def test_one_plant_a_river_is_an_lp(method, engine):
    result = dd.solve(gep.expansion(rivers="separate"), method=method, engine=engine)
    assert result.objective == pytest.approx(
        dd.solve(gep.linear_expansion(range(gep.YEARS))).objective, rel=2e-6
    )


def test_the_water_limit_binds_and_changes_the_plan(tmp_path):
    result = dd.solve(gep.expansion(), out=tmp_path)
    plans = result.tables["comparison"]
    assert result.status == "optimal" and result.tables["multipliers"]["multiplier"].to_numpy().max() > 1
    assert np.abs(plans["with_limits"].to_numpy() - plans["without_limits"].to_numpy()).max() > 0.1
    assert result.comparison["objective_without_limits"] == pytest.approx(
        dd.solve(gep.expansion(water=False)).objective
    )
    assert "The two plans" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("method", [*CONSTRAINED, *OUTER])
def test_first_stage_rows_given_as_functions(method):
    """Two-stage models with every awkward feature keep their optimum."""
    for seed in range(25):
        problem = random_program(seed, integer=(0,) * (method in OUTER))
        core, first, rows = problem.core, problem.column_stage == 0, problem.row_stage == 0
        matrix = core.matrix.toarray()[rows][:, first]
        matrix, sides = np.vstack([matrix, -matrix]), np.append(core.row_upper[rows], -core.row_lower[rows])
        limits = [
            quadratic(0 * row, row, -side) for row, side in zip(matrix, sides, strict=True) if side < np.inf
        ]
        free = replace(
            core,
            row_lower=np.where(rows, -np.inf, core.row_lower),
            row_upper=np.where(rows, np.inf, core.row_upper),
        )
        result = dd.solve(
            dd.convex(replace(problem, core=free), constraints=limits), method=method, gap=1e-6, seconds=20
        )
        expected = truth(problem)
        assert result.status == expected.status, seed
        if expected.status == "optimal":
            assert result.objective == pytest.approx(
                expected.objective, rel=2e-6, abs=1e-5 * np.abs(core.cost).max()
            ), seed


@pytest.mark.parametrize(("method", "unit"), list(product(CONSTRAINED, [1e-6, 1, 1e4])))
def test_a_ball_in_any_unit(method, unit):
    cost = np.random.default_rng(0).normal(size=10)
    ball = quadratic(np.full(10, unit), np.zeros(10), -unit)
    result = dd.solve(
        dd.convex(dd.model(cost, [], lower=-np.inf), constraints=[ball], start=5), method=method
    )
    assert result.objective == pytest.approx(-np.linalg.norm(cost), rel=2e-6)
    assert result.tables["multipliers"]["multiplier"][0].as_py() == pytest.approx(
        np.linalg.norm(cost) / 2 / unit, rel=0.01
    )


def test_a_finite_chance_constraint_on_a_two_stage_model():
    needs = np.random.default_rng(0).uniform(50, 150, (20, 3))
    problem = dd.convex(farmer(), constraints=[dd.Chance(np.eye(3), dd.Finite(needs), 0.8)])
    results = [dd.solve(problem, method=method) for method in ("extensive", "integer_lshaped", OUTER[0])]
    assert [result.objective for result in results] == pytest.approx([results[0].objective] * 3, rel=1e-4)
    assert all(len(result.solution) == 3 and result.probabilities["c0"] >= 0.8 - 1e-9 for result in results)


@pytest.mark.parametrize(("unit", "p"), [([1e-7, 1e-7], 0.9), ([1e5, 1e-3], 0.9), ([1, 1], 0.999999)])
@pytest.mark.parametrize("copula", [False, True])
def test_chance_in_any_unit_and_near_certainty(unit, p, copula):
    law = (
        dd.Copula([stats.norm(0, s) for s in unit], np.eye(2)) if copula else dd.Normal(0, np.diag(unit) ** 2)
    )
    result = dd.solve(dd.convex(dd.model([1, 1], []), constraints=[dd.Chance(np.eye(2), law, p)]))
    assert 1 - stats.norm.cdf(point(result) / unit).prod() <= (1 - p) * 1.001


@pytest.mark.parametrize(("unit", "shift"), [(1e-7, 0), (1, 1e6)])
def test_a_finite_probability_in_any_unit(unit, shift):
    cover = dd.Chance(np.eye(2), dd.Finite(shift + unit * np.array([[1, 2], [3, 3], [2, 1]])), 0.6)
    assert dd.solve(dd.convex(dd.model([1, 1], []), constraints=[cover])).probabilities[
        "c0"
    ] == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: dd.Finite([[1]], 1),
        lambda: dd.Copula([stats.gamma], 1),
        lambda: dd.Chance([[1]], dd.Finite([[1]]), 1, robust=0.1),
    ],
)
def test_bad_chance_arguments(make):
    with pytest.raises(dd.InputError):
        make()


def test_a_free_integer_far_from_the_start():
    free = dd.model([0, 0], [], lower=-np.inf, integer=[0, 1])
    result = dd.solve(
        dd.convex(free, objective=lambda x: ((x - 1000.4) @ (x - 1000.4), 2 * (x - 1000.4))), iterations=30
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.16, abs=1e-4))
