"""No bound, cost or verdict is wrong, however a model is scaled."""

from fractions import Fraction

import numpy as np
import pytest
from convex_cases import ball
from random_models import random_program, truth
from scaling_cases import HARD, INF, Plant, assert_brackets, hard_model, in_other_units
from two_stage_cases import RULES

import distdecomp as dd

ALONE = {"engine": "local", "workers": 1}


def each_stage(problem):
    return {"roots": list(range(1, problem.stages + 1))}


@pytest.mark.parametrize("name", HARD)
def test_models_that_mislead_a_solver_get_their_optima(name):
    problem, optimum = hard_model(name), HARD[name]["optimum"]
    integer = problem.core.integer.any()
    nested = dd.solve(problem, method="nested", **each_stage(problem), **ALONE)
    if integer:  # Lagrangian cuts may leave a gap
        assert nested.bound <= optimum * (1 + 1e-8) and nested.objective >= optimum * (1 - 1e-8)
        assert not nested.warnings
    else:
        assert_brackets(nested, optimum)
    for method in ["extensive", *(RULES if problem.stages == 2 and not integer else [])]:
        assert_brackets(dd.solve(problem, method=method, **ALONE), optimum, 1e-4 if integer else 1e-6)


@pytest.mark.parametrize("method", [*RULES, "nested", "extensive"])
def test_dear_lost_load_beside_cheap_capacity_has_the_exact_optimum(method):
    for seed in range(25):
        plant = Plant.drawn(seed)
        problem = plant.problem()
        result = dd.solve(
            problem, method=method, **(each_stage(problem) if method == "nested" else {}), **ALONE
        )
        assert_brackets(result, plant.optimum())
        # The cost is the plan's own, but for the last digits of its capacity.
        exact = plant.cost(Fraction(result.solution["x0"]) * (1 + Fraction(1, 10**14)))
        assert result.objective == pytest.approx(float(exact), rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("method", ["nested", "sddp"])
def test_dear_lost_load_in_a_tree_has_the_exact_optimum(method):
    for seed in range(25):
        plant = Plant.drawn(seed, stages=3 + seed % 2)
        problem = plant.problem()
        assert_brackets(dd.solve(problem, method=method, **each_stage(problem), **ALONE), plant.optimum())


@pytest.mark.parametrize(
    ("method", "shape"),
    [
        *((method, {}) for method in ("lshaped", "level", "proximal", "extensive")),
        ("nested", {"stages": 3, "branches": 3}),
        ("integer_lshaped", {"integer": (0,)}),
        ("extensive", {"integer": (0, 1)}),
    ],
    ids=str,
)
def test_the_answer_does_not_depend_on_the_units(method, shape):
    statuses = set()
    for seed in range(30):
        problem = random_program(seed, **shape)
        expected, (other, unit) = truth(problem), in_other_units(problem, seed)
        result = dd.solve(
            other, method=method, **(each_stage(problem) if method == "nested" else {}), **ALONE
        )
        statuses.add(result.status)
        assert result.status == expected.status
        if expected.status == "optimal":
            close = {"rel": 2e-4, "abs": 2e-4} if "integer" in shape else {"rel": 3e-6, "abs": 3e-6}
            assert result.objective == pytest.approx(expected.objective, **close)
            assert result.checks["row_violation"] <= 1e-7
            plan = np.array(list(result.solution.values())) / unit[problem.column_stage == 0]
            assert truth(problem, plan).objective == pytest.approx(
                expected.objective, rel=3e-4, abs=1e-3 + 1e-5 * np.abs(problem.core.cost).max()
            )
    assert {"optimal", "infeasible"} <= statuses


def trade(most):
    """Capacity costs 1e6 a unit and lost load 1e7. Beside that, each unit bought for 1e-3 sells for 2e-3."""
    core = dd.model(
        [1e6, 1e-3, -2e-3, 1e7],
        [[1, 0, 0, 1], [0, -1, 1, 0]],
        row_lower=[1e4, -INF],
        row_upper=[INF, 0],
        upper=[INF, INF, most, INF],
    )
    return dd.two_stage(core, [0, 1], [dd.Scenario(0.5, rhs={0: 1e4}), dd.Scenario(0.5, rhs={0: 2e4})])


@pytest.mark.parametrize("method", [*RULES, "nested", "extensive"])
def test_a_cheap_column_is_not_lost_beside_a_large_objective(method):
    assert_brackets(dd.solve(trade(1e9), method=method, **ALONE), 2e10 - 1e6)
    assert dd.solve(trade(INF), method=method, **ALONE).status == "unbounded"


@pytest.mark.parametrize("method", ["lshaped", "proximal", "nested"])
@pytest.mark.parametrize("no_limit", [INF, 1e20, 1e30])
def test_a_ray_is_found_beside_a_large_penalty_and_bounds_that_stand_for_none(method, no_limit):
    core = dd.model(
        [10, 1, -1.5, 1e9],
        [[1, 0, 0, 1], [0, -1, 1, 0]],
        row_lower=[1, -INF],
        row_upper=[no_limit, 0],
        upper=no_limit,
    )
    scenarios = [dd.Scenario(0.5, rhs={0: 1}), dd.Scenario(0.5, rhs={0: 2}, upper={2: 2 * no_limit})]
    problem = dd.two_stage(core, [0, 1], scenarios)
    assert (
        dd.solve(problem, method=method, **(each_stage(problem) if method == "nested" else {})).status
        == "unbounded"
    )


@pytest.mark.parametrize("method", ["level", "integer_lshaped", "nested", "lagrangian", "extensive"])
@pytest.mark.parametrize("big_m", [1e7, 1e9, 1e12])
@pytest.mark.parametrize("stage_of_link", [1, 2])
def test_a_big_m_builds_nothing_without_its_binary(method, big_m, stage_of_link):
    # To open costs 1, and allows building at 2 what would otherwise be bought at 3 + 3.
    core = dd.model(
        [2, 1, 6],
        [[1, 0, 1], [1, -big_m, 0]],
        row_lower=[5, -INF],
        row_upper=[INF, 0],
        upper=[INF, 1, INF],
        integer=[0, 1, 0],
    )
    scenarios = [dd.Scenario(0.5, rhs={0: 4}), dd.Scenario(0.5, rhs={0: 6})]
    result = dd.solve(
        dd.two_stage(core, [0, 1] if stage_of_link == 1 else [1], scenarios), method=method, **ALONE
    )
    assert result.solution["x1"] == 1
    assert result.objective == pytest.approx(13 if stage_of_link == 1 else 11, rel=1e-4)
    assert result.bound <= result.objective and not result.warnings


@pytest.mark.parametrize("method", ["penalty_proximal", "constrained_proximal"])
@pytest.mark.parametrize("factor", [1e-9, 1e-6, 1e9])
@pytest.mark.parametrize("start", [None, 1e6])
def test_a_convex_constraint_holds_whatever_its_unit_and_the_start(method, factor, start):
    disc = {"disc": lambda x: (factor * (x @ x - 25), 2 * factor * x)}
    problem = dd.convex(dd.model([3, 4], [], maximize=True, upper=1e9), constraints=disc, start=start)
    result = dd.solve(problem, method=method, **ALONE)
    assert result.status == "optimal" and result.objective == pytest.approx(25, rel=2e-6)
    assert np.hypot(*result.solution.values()) <= 5 + 1e-6


@pytest.mark.parametrize("method", ["outer_approximation", "extended_cutting_plane", "extended_level"])
def test_a_master_without_a_minimum_does_not_make_a_disc_unbounded(method):
    unit, in_units = np.array([1, 1e5]), ball([2.5, 2.5], 2)

    def disc(x):
        value, slope = in_units(x / unit)
        return value, slope / unit

    core = dd.model(-1 / unit, [], lower=[0, -INF], upper=[8, INF], integer=[True, False])
    result = dd.solve(dd.convex(core, constraints=[disc]), method=method, **ALONE)
    assert result.status == "optimal" and result.objective == pytest.approx(-6.5 - 1.75**0.5, rel=1e-4)


@pytest.mark.parametrize("method", ["lshaped", "level", "nested", "extensive"])
@pytest.mark.parametrize(("most", "status"), [(INF, "optimal"), (0.015, "infeasible")])
def test_large_limits_that_never_bind_do_not_hide_a_small_demand(method, most, status):
    rows = {"row_lower": [-INF] * 4 + [0.01], "row_upper": [1e8, 2e8, 5e8, 0, INF]}
    core = dd.model([1000, 100], [[1, 0], [1, 1], [0, 1], [-1, 1], [0, 1]], **rows, upper=[most, INF])
    problem = dd.two_stage(core, [0], [dd.Scenario(0.5, rhs={4: 0.01}), dd.Scenario(0.5, rhs={4: 0.02})])
    result = dd.solve(problem, method=method, **(each_stage(problem) if method == "nested" else {}))
    assert result.status == status and result.objective in (None, pytest.approx(21.5))


@pytest.mark.parametrize("method", ["integer_lshaped", "nested", "lagrangian", "extensive"])
def test_integers_stay_whole_within_bounds_that_are_not(method):
    core = dd.model([-1, -1], [[1, 1]], row_upper=99, upper=[2.9999999, 9], integer=True)
    problem = dd.two_stage(core, [0], [dd.Scenario(0.5, upper={1: 4.5}), dd.Scenario(0.5, upper={1: 2.5})])
    result = dd.solve(problem, method=method, **(each_stage(problem) if method == "nested" else {}), **ALONE)
    assert (result.objective, result.solution) == (pytest.approx(-2 - 3), {"x0": 2})


@pytest.mark.parametrize(("margin", "most", "integer"), [(1e-8, 1e9, True), (1e-10, 1e11, False)])
def test_a_small_margin_adds_up_on_the_way_to_a_far_bound(margin, most, integer):
    core = dd.model(
        [1, -1 - margin, 2],
        [[-1, 1, 0], [0, 0, 1]],
        row_lower=[-INF, 3],
        row_upper=[0, INF],
        upper=[most, most, 9],
        integer=[0, 0, integer],
    )
    result = dd.solve(dd.two_stage(core, [0], [dd.Scenario(1)]), method="extensive")
    assert result.bound <= -4 + 1e-4 and result.objective == pytest.approx(-4, abs=1e-3)


def test_scaling_up_leaves_a_huge_bound_finite():
    core = dd.model([-1, 1], [[1, 1]], row_lower=1e-5, upper=[1e15, INF])
    assert dd.solve(dd.two_stage(core, [0], [dd.Scenario(1)])).objective == pytest.approx(-1e15)


def test_a_plan_that_is_given_is_rounded_before_it_is_priced():
    core = dd.model(
        [1000, 1, 100],
        [[-1e8, 1, 0], [0, 1, 1]],
        row_lower=[-INF, 30],
        row_upper=[0, INF],
        upper=[1, INF, INF],
        integer=[1, 0, 0],
    )
    result = dd.evaluate(dd.two_stage(core, [0], [dd.Scenario(1)]), plan={"x0": 5e-7})
    assert (result.objective, result.solution) == (pytest.approx(3000), {"x0": 0})


@pytest.mark.parametrize(("capacity", "status"), [(3.3333333, "feasible"), (3.3333, "infeasible")])
def test_a_given_plan_may_miss_in_its_last_digits_only(capacity, status):
    core = dd.model([1, 1], [[-3, 1], [0, 1]], row_lower=[-INF, 10], row_upper=[0, INF])
    result = dd.evaluate(dd.two_stage(core, [0], [dd.Scenario(1)]), plan={"x0": capacity})
    assert result.status == status and len(result.warnings) == (status == "feasible")
