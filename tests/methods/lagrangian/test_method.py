"""Price decomposition against direct solves, enumeration and the paper's example."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from random_models import assert_solves, random_program, truth
from scipy.optimize import linprog

import distdecomp as dd
from distdecomp.driver import drive
from distdecomp.settings import STEP_RULES, Options, Settings, Techniques

P = 3.0


def prices(result):
    return result.tables["prices"]["price"].to_numpy()


def example():
    thermal = dd.model(
        [0, 0], [[1, -P]], row_lower=0, row_upper=0, upper=[P, 1], integer=[0, 1], names=["p", "on"]
    )
    hydro = dd.model([0], [], upper=P, names=["p"])
    blocks = [
        dd.Block(thermal, [[1, 0]], squares=[1, 0], name="T"),
        dd.Block(hydro, [[1]], squares=0.5, name="H"),
    ]
    return dd.coupled(blocks, row_lower=1.5 * P, row_upper=1.5 * P)


def test_the_example_has_a_gap_of_an_eighth():
    result = dd.solve(example(), gap=1e-7)
    assert result.status == "feasible" and prices(result) == pytest.approx([P], rel=2e-3)
    assert [result.bound, result.duality["duality_gap"]] == pytest.approx([P**2, P**2 / 8], rel=1e-6)
    assert result.tables["convexified"]["value"].to_pylist() == pytest.approx([P / 2, 0.5, P], abs=1e-2)


@pytest.mark.parametrize("kind", ["sharp", "proximal"])
@pytest.mark.parametrize("jacobi", [False, True])
def test_augmented_lagrangians_on_the_example(kind, jacobi):
    result = dd.solve(example(), method="lagrangian", augmented=kind, jacobi=jacobi)
    assert [result.objective, result.solution["T.p"], result.solution["H.p"]] == pytest.approx(
        [9 * P**2 / 8, P, P / 2]
    )
    assert result.bound == pytest.approx(P**2 if jacobi else 9 * P**2 / 8, rel=1e-4)


@pytest.mark.parametrize("error", [0, 0.02])
def test_the_example_as_functions(error):
    rng = np.random.default_rng(0)

    def thermal(price):
        return (P**2, [P]) if price[0] > P else (0, [0])

    def hydro(price):
        x = np.clip(price + rng.uniform(-error, error), 0, P)
        return x @ x / 2, x

    blocks = [dd.Block(thermal, [[1]]), dd.Block(hydro, [[1]], cost=lambda x: x @ x / 2, exact=not error)]
    result = dd.solve(dd.coupled(blocks, row_lower=1.5 * P, row_upper=1.5 * P))
    assert prices(result) == pytest.approx([P], abs=0.05)
    assert result.bound == (None if error else pytest.approx(P**2))
    assert result.objective is None or result.objective == pytest.approx(9 * P**2 / 8)


def random_blocks(seed, integer):
    """Blocks of three variables, one of them twice, and rows of every kind around a feasible point."""
    rng, blocks, activity, sign = np.random.default_rng(seed), [], 0, 1 if seed % 3 else -1
    for k in range(4):
        point, rows, link = rng.integers(0, 3, 3), rng.normal(size=(2, 3)), rng.normal(size=(4, 3))
        endless = not integer and seed % 4 == 0 and k == 1
        cost, upper = (rng.uniform(1, 2, 3), np.inf) if endless else (rng.normal(size=3), 2)
        own = dd.model(
            sign * cost,
            rows,
            row_upper=rows @ point + rng.random(2),
            upper=upper,
            integer=integer,
            maximize=sign < 0,
        )
        blocks += [dd.Block(own, link)] * (1 + (k == 0))
        activity = activity + (1 + (k == 0)) * link @ (
            point + (0 if integer else 1e-3 * rng.random(3) * (point < 2))
        )
    lower, upper = activity - [0, 0.3, np.inf, 0.2], activity + np.array([0.5 * integer, np.inf, 0.3, 0.4])
    return blocks, lower, upper, sign


def over_mixtures(blocks, lower, upper, sign):
    """Return the optimum over the convex hulls of all whole-numbered points."""
    grid, owner, cost, columns = np.array(list(product(range(3), repeat=3))), [], [], []
    for k, block in enumerate(blocks):
        points = grid[(grid @ block.source.matrix.T <= block.source.row_upper + 1e-9).all(axis=1)]
        owner, cost, columns = (
            [*owner, *[k] * len(points)],
            [*cost, *points @ block.source.cost],
            [*columns, *points @ block.link.T],
        )
    matrix, sides = np.vstack([np.transpose(columns), -np.transpose(columns)]), np.append(upper, -lower)
    mixed, finite = np.arange(len(blocks))[:, None] == owner, np.isfinite(sides)
    return (
        sign * linprog(sign * np.array(cost), matrix[finite], sides[finite], mixed, np.ones(len(blocks))).fun
    )


VARIANTS = [
    *({"rule": rule} for rule in STEP_RULES[:-1]),
    {"groups": 1},
    {"max_cuts": 2},
    {"oracle": "exact"},
]


@pytest.mark.parametrize("options", [*VARIANTS, {"easy": True}], ids=str)
def test_block_lps_give_the_value_and_prices_of_a_direct_solve(options):
    for seed in range(12):
        blocks, lower, upper, _ = random_blocks(seed, integer=False)
        problem = dd.coupled(blocks, row_lower=lower, row_upper=upper)
        direct = dd.solve(problem, method="extensive")
        own = {key: value for key, value in options.items() if key != "easy"}
        settings = Settings("lagrangian", techniques=Techniques(easy_blocks="easy" in options), **own)
        # With prices to start from, the linear relaxation is not solved first.
        for start in (problem, replace(problem, coupling=replace(problem.coupling, prices=np.zeros(4)))):
            result = drive(lambda start=start: start, Options(settings))
            assert result.status == direct.status == "optimal"
            assert [result.duality["dual_value"], result.objective] == pytest.approx(
                [direct.objective] * 2, abs=1e-6
            )
            assert prices(result) == pytest.approx(prices(direct)[-4:], abs=1e-6)


@pytest.fixture(autouse=True)
def _given_prices_replace_the_relaxation(monkeypatch):
    monkeypatch.setattr("distdecomp.methods.lagrangian._QUICK_LP", 0)


@pytest.mark.parametrize(
    "options", [*VARIANTS, {"augmented": "sharp"}, {"rule": "subgradient", "iterations": 60}], ids=str
)
def test_small_mips_reach_the_convex_hull(options):
    for seed in range(5):
        blocks, lower, upper, sign = random_blocks(seed, integer=True)
        problem = dd.coupled(blocks, row_lower=lower, row_upper=upper)
        result, optimum = (
            dd.solve(problem, method="lagrangian", gap=1e-6, **options),
            truth(problem).objective,
        )
        hull = over_mixtures(blocks, lower, upper, sign)
        assert (
            sign * (result.duality["dual_value"] - hull) <= 1e-6 and sign * (result.bound - optimum) <= 1e-6
        )
        if "iterations" not in options:
            x = np.array(list(result.solution.values()))
            assert result.duality["dual_value"] == pytest.approx(hull, abs=2e-5)
            assert problem.core.violation(x) <= 1e-6 and (x == x.round()).all()
            assert result.objective == pytest.approx(
                optimum if "augmented" in options else problem.core.cost @ x, abs=2e-5
            )


def test_relaxed_non_anticipativity():
    for seed in range(30):
        problem = random_program(seed, integer=(0, 1) * (seed % 3 > 0))
        assert_solves(
            problem, dd.solve(problem, method="lagrangian"), gap=1e-4, closes=not problem.core.integer.any()
        )


def test_a_file_on_ray_and_resumed(tmp_path):
    rows = " load: a + b + c >= 5\n ua: a - 4 x = 0\n ub: b - 4 y = 0\nBounds\n c <= 1\nBinary\n x y\nEnd\n"
    (tmp_path / "m.lp").write_text(f"Minimize\n obj: a + 2 b + 9 c\nSubject To\n{rows}")
    problem = dd.read(tmp_path / "m.lp", coupling="lo*")
    dd.solve(problem, iterations=1, out=tmp_path / "run")
    result = dd.solve(problem, engine="ray", resume=tmp_path / "run")
    assert (result.objective, result.duality["dual_value"]) == pytest.approx((12, 6), rel=1e-4)
    assert result.tables["prices"].to_pydict() == {"row": ["load"], "price": [pytest.approx(2, rel=1e-3)]}


def maxquad(x):
    i, k = np.arange(1, 11), np.arange(1, 6)[:, None]
    pairs = np.triu(np.exp(i[:, None] / i) * np.cos(i[:, None] * i), 1) * np.sin(k)[..., None]
    pairs = pairs + pairs.transpose(0, 2, 1)
    matrices = pairs + (np.abs(pairs).sum(axis=2) + i / 10 * np.abs(np.sin(k)))[..., None] * np.eye(10)
    linear = np.exp(i / k) * np.sin(i * k)
    top = np.argmax(values := matrices @ x @ x - linear @ x)
    return values[top], 2 * matrices[top] @ x - linear[top]


@pytest.mark.parametrize("method", STEP_RULES[:-1])
def test_maxquad(method):
    result = dd.solve(
        dd.convex(dd.model(np.zeros(10), [], lower=-np.inf), objective=maxquad, start=1), method=method
    )
    assert result.status == "optimal" and result.objective == pytest.approx(-0.8414083, abs=1.1e-6)
    assert result.bound <= -0.8414083


def test_noise_is_attenuated():
    rng = np.random.default_rng(0)

    def noisy(x):
        value, slope = maxquad(x)
        return value + rng.uniform(-1e-3, 1e-3), slope

    result = dd.solve(
        dd.convex(dd.model(np.zeros(10), [], lower=-np.inf), objective=noisy, start=1, exact=False)
    )
    assert result.bound is None and maxquad(np.array(list(result.solution.values())))[0] < -0.8414083 + 4e-3
