"""Price decomposition from start to end, against direct solves, enumeration and the paper's example."""

from dataclasses import replace

import numpy as np
import pytest
from lagrangian_cases import P, example, hydro, meeting, plant, prices, random_blocks, random_mip, thermal
from random_models import random_program

import distdecomp as dd
from distdecomp.driver import drive
from distdecomp.methods.lagrangian.dual import DualAscent
from distdecomp.settings import STEP_RULES, Options, Settings, Techniques

VARIANTS = [
    *({"rule": rule} for rule in STEP_RULES[:-1]),
    {"groups": 1},
    {"max_cuts": 2},
    {"oracle": "exact"},
]


def test_the_example_has_a_gap_of_an_eighth():
    result = dd.solve(example(), gap=1e-7)
    assert result.status == "feasible"
    assert prices(result) == pytest.approx([P], rel=2e-3)
    assert [result.bound, result.duality["duality_gap"]] == pytest.approx([P**2, P**2 / 8], rel=1e-6)
    assert result.tables["convexified"]["value"].to_pylist() == pytest.approx([P / 2, 0.5, P], abs=1e-2)


@pytest.mark.parametrize("options", [*VARIANTS, {"easy": True}], ids=str)
def test_block_lps_give_the_value_and_prices_of_a_direct_solve(options, monkeypatch):
    # With prices to start from, the linear relaxation of even these small models is not to be solved first.
    monkeypatch.setattr("distdecomp.methods.lagrangian.method._QUICK_LP", 0)
    own = {key: value for key, value in options.items() if key != "easy"}
    settings = Settings("lagrangian", techniques=Techniques(easy_blocks="easy" in options), **own)
    for seed in range(12):
        blocks, lower, upper, _ = random_blocks(seed, integer=False)
        problem = dd.coupled(blocks, row_lower=lower, row_upper=upper)
        direct = dd.solve(problem, method="extensive")
        for start in (problem, replace(problem, coupling=replace(problem.coupling, prices=np.zeros(4)))):
            result = drive(lambda start=start: start, Options(settings))
            assert result.status == direct.status == "optimal"
            assert result.duality["dual_value"] == pytest.approx(direct.objective, abs=1e-6)
            assert result.objective == pytest.approx(direct.objective, abs=1e-6)
            assert prices(result) == pytest.approx(prices(direct)[-4:], abs=1e-6)


@pytest.mark.parametrize(
    "options", [*VARIANTS, {"augmented": "sharp"}, {"rule": "subgradient", "iterations": 60}], ids=str
)
def test_small_mips_reach_the_convex_hull(options):
    for case in map(random_mip, range(5)):
        result = dd.solve(case.problem, method="lagrangian", gap=1e-6, **options)
        assert case.sign * (result.duality["dual_value"] - case.hull) <= 1e-6
        assert case.sign * (result.bound - case.optimum) <= 1e-6
        if "iterations" not in options:
            x, core = np.array(list(result.solution.values())), case.problem.core
            assert result.duality["dual_value"] == pytest.approx(case.hull, abs=2e-5)
            assert core.violation(x) <= 1e-6
            assert (x == x.round()).all()
            cost = case.optimum if "augmented" in options else core.cost @ x
            assert result.objective == pytest.approx(cost, abs=2e-5)


def test_a_run_on_a_file_resumes_on_ray(tmp_path):
    rows = " load: a + b + c >= 5\n ua: a - 4 x = 0\n ub: b - 4 y = 0\nBounds\n c <= 1\nBinary\n x y\nEnd\n"
    (tmp_path / "m.lp").write_text(f"Minimize\n obj: a + 2 b + 9 c\nSubject To\n{rows}")
    problem = dd.read(tmp_path / "m.lp", coupling="lo*")
    dd.solve(problem, iterations=1, out=tmp_path / "run")
    result = dd.solve(problem, engine="ray", resume=tmp_path / "run")
    assert (result.objective, result.duality["dual_value"]) == pytest.approx((12, 6), rel=1e-4)
    assert result.tables["prices"].to_pydict() == {"row": ["load"], "price": [pytest.approx(2, rel=1e-3)]}


def test_the_first_prices_are_those_of_the_linear_relaxation():
    # At full output the plants cost 2 and 5 a unit, and the dearer one is marginal.
    result = dd.solve(meeting(6, plant(1, 4, 4), plant(3, 8, 4)), iterations=1)
    assert prices(result) == pytest.approx([5])
    assert result.bound == pytest.approx(4 * 2 + 2 * 5)


@pytest.mark.parametrize(("seconds", "share"), [(6, 0.4), (1000, 0.7)])
def test_the_dual_pauses_earlier_under_a_short_time_limit(monkeypatch, seconds, share):
    shares, run = [], DualAscent.run
    monkeypatch.setattr(DualAscent, "run", lambda dual, *own: shares.extend(own) or run(dual, *own))
    dd.solve(example(), seconds=seconds)
    assert shares == [share]


def test_a_stopped_run_still_recovers_a_plan():
    result = dd.solve(example(), iterations=1)
    assert result.status == "iteration_limit"
    assert result.objective == pytest.approx(9 * P**2 / 8)
    assert result.duality["duality_gap"] == pytest.approx(result.objective - result.duality["dual_value"])


@pytest.mark.parametrize("squares", [0, 1])
def test_a_demand_beyond_all_capacity_is_infeasible_and_named(squares):
    result = dd.solve(meeting(9, plant(1, 4, 4), replace(plant(3, 8, 4), squares=[squares, 0])))
    assert result.status == "infeasible"
    assert "demand" in result.reason


@pytest.mark.parametrize("squares", [0, 1])
def test_a_block_that_no_price_can_bound_makes_the_model_unbounded(squares):
    endless = dd.Block(dd.model([-1], [], integer=True), [[0]])
    assert dd.solve(meeting(2, replace(plant(1, 4, 4), squares=[squares, 0]), endless)).status == "unbounded"


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: random_program(0, stages=3), {}, "needs coupling rows .* or two stages"),
        (lambda: random_program(0), {"augmented": "sharp"}, "augmented needs coupling rows"),
        (lambda: meeting(3, dd.Block(thermal, [[1]])), {"augmented": "sharp"}, "not functions"),
        (example, {"jacobi": True}, "jacobi needs method.augmented"),
        (example, {"augmented": "sharp", "jacobi": True, "rule": "level"}, "needs the proximal rule"),
        (example, {"max_cuts": 2, "rule": "level"}, "max_cuts needs the proximal rule"),
        (lambda: meeting(1, dd.Block(hydro, [[1]], exact=False)), {"rule": "level"}, "An inexact oracle"),
    ],
)
def test_options_that_do_not_apply_are_refused(make, options, message):
    with pytest.raises(dd.InputError, match=message):
        dd.solve(make(), method="lagrangian", **options)
