"""From the blocks' columns to a plan, or to the verdict that there is none."""

import numpy as np
import pytest
from lagrangian_cases import P, Parts, add_points, example, hydro, meeting, plant, thermal

import distdecomp as dd
from distdecomp.methods.run.solution import NoOptimum
from distdecomp.solvers.optimum import Status


@pytest.mark.parametrize(
    ("x", "cost"),
    [([P, 1, P / 2], 9 * P**2 / 8), ([P, 1, P], np.inf), ([P / 2, 0.5, P], np.inf), ([P / 2, 1, P], np.inf)],
    ids=["a plan", "breaks the coupling row", "fractional", "breaks a block's row"],
)
def test_only_a_feasible_solution_is_kept_and_at_its_cost_with_squares(x, cost):
    parts = Parts(example())
    parts.recovery.offer(np.array(x))
    assert parts.incumbent.objective == cost


@pytest.mark.parametrize(("fixed", "cost"), [([0, 0], 7), ([0, 1], 15), ([1, 1], 17)])
def test_the_rest_of_the_model_is_solved_around_the_integers_that_are_fixed(fixed, cost):
    parts = Parts(meeting(3, plant(1, 4, 4), plant(3, 8, 4)))
    only_the_dear_one = np.array([0, 0, 0, 1.0])
    mask = np.array([0, fixed[0], 0, fixed[1]], dtype=bool)
    assert parts.recovery.solve_with_fixed(only_the_dear_one, mask) is Status.OPTIMAL
    assert parts.incumbent.objective == pytest.approx(cost)


def test_the_example_is_recovered_from_a_convexified_plan_that_is_half_on():
    parts = Parts(example())
    add_points(parts.oracle.columns, parts.blocks, [[[0, 0], [P, 1]], [[0], [P]]])
    parts.recovery.thorough(np.array([P]))
    assert parts.recovery.convexified == pytest.approx([P / 2, 0.5, P])
    assert parts.recovery.convexified_cost == pytest.approx(P**2)
    assert parts.incumbent.objective == pytest.approx(9 * P**2 / 8)


def test_rounded_integers_get_a_better_dispatch_than_their_columns_know():
    parts = Parts(meeting(6, plant(1, 1, 4), plant(3, 1, 4)))
    add_points(parts.oracle.columns, parts.blocks, [[[2, 1]], [[4, 1]]])
    parts.recovery.quick(np.array([3.0]))
    assert parts.incumbent.plan == pytest.approx([4, 1, 2, 1])


def test_a_thorough_search_frees_the_integers_in_which_columns_differ_and_no_others():
    # The hull takes the first plant and a tenth of the second. The third is better for that last unit.
    # The fourth is better still, but its columns are all off.
    plants = plant(1, 0.5, 4), plant(1, 20, 10), plant(1, 9, 2), plant(1, 5, 1)
    parts = Parts(meeting(5, *plants))
    off = [0, 0]
    add_points(parts.oracle.columns, parts.blocks, [[[4, 1]], [off, [10, 1]], [off, [2, 1]], [off]])
    parts.recovery.thorough(np.array([3.0]))
    assert parts.recovery.convexified[1::2] == pytest.approx([1, 0.1, 0, 0])
    assert parts.incumbent.plan[1::2].tolist() == [1, 0, 1, 0]


def test_where_the_columns_lead_to_no_plan_the_whole_model_is_solved():
    parts = Parts(meeting(3, plant(1, 4, 4), plant(3, 8, 4)))
    parts.ask(0)
    parts.recovery.quick(np.zeros(1))
    assert not parts.incumbent.has_plan
    parts.recovery.thorough(np.zeros(1))
    assert parts.incumbent.objective == pytest.approx(7)


def test_rows_that_only_a_mixture_can_meet_are_infeasible():
    parts = Parts(meeting(2, plant(1, 0, 4, least=4)))
    parts.ask(0, 9)
    with pytest.raises(NoOptimum, match="No choice of the blocks' own solutions"):
        parts.recovery.thorough(np.ones(1))


@pytest.mark.parametrize(("interrupted", "cost"), [(False, 7), (True, np.inf)])
def test_a_rescue_searches_on_unless_the_user_interrupted(interrupted, cost):
    parts = Parts(meeting(3, plant(1, 4, 4), plant(3, 8, 4)), interrupted=lambda: interrupted)
    parts.ask(0)
    parts.recovery.rescue(np.zeros(1))
    assert parts.incumbent.objective == pytest.approx(cost)


def test_phase_one_raises_prices_until_the_answers_can_meet_the_rows():
    dear = dd.Block(lambda price: (3e6, [3]) if price[0] > 1e6 else (0, [0]), [[1]])
    parts = Parts(meeting(2, dear))
    parts.recovery.require_feasible_combination()
    assert [x.tolist() for x in parts.oracle.columns.x] == [[0], [3]]


def beside_thermal(other, lower, upper=None):
    blocks = [dd.Block(thermal, [[1]]), other]
    return dd.solve(dd.coupled(blocks, row_lower=lower, row_upper=upper or lower, row_names=["demand"]))


@pytest.mark.parametrize(
    ("other", "sides", "reason"),
    [
        (dd.Block(hydro, [[1]]), [10], "demand"),
        (dd.Block(hydro, [[1]]), [4, 3], "demand"),
        (dd.Block(dd.model([1], [[1]], row_lower=5, upper=3), [[1]]), [4], "b1.r0"),
        (dd.Block(dd.model([-1], []), [[0]]), [4], "demand"),
    ],
)
def test_rows_out_of_a_functions_reach_are_named(other, sides, reason):
    result = beside_thermal(other, *sides)
    assert result.status == "infeasible"
    assert reason in result.reason
    assert "prices" not in result.tables


def test_models_are_solved_afresh_beside_a_function():
    model = dd.model([1, 5], [[1, -9]], row_upper=0, upper=[9, 1], integer=[0, 1])
    assert beside_thermal(dd.Block(model, [[1, 0]]), 4.5).objective == pytest.approx(9.5)


def test_functions_whose_answers_meet_the_rows_only_as_a_mixture_leave_a_bound_and_a_warning():
    result = dd.solve(meeting(2, dd.Block(thermal, [[1]])))
    assert (result.objective, result.bound) == (None, pytest.approx(6))
    assert "there is no plan" in result.warnings[0]
