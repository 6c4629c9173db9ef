"""Relax-and-fix: each of its three ways, and its plans and bounds against SciPy."""

import numpy as np
import pytest
from bundle_cases import knapsack, scipy_minimum

import distdecomp as dd
from distdecomp import work
from distdecomp.solvers.relax_and_fix import HELD, RelaxAndFix


def rounded(model, window):
    return RelaxAndFix(model, np.array(window), 0, gap=0.0, seconds=10.0).plan()


@pytest.mark.parametrize("seed", range(6))
def test_the_plan_is_feasible_and_the_bound_is_the_relaxations(seed):
    model = knapsack(seed)
    plan = rounded(model, np.arange(12) // 4)
    assert model.violation(plan.values) == 0 and not model.fractional(plan.values).any()
    assert plan.bound == pytest.approx(scipy_minimum(model.relaxed()))
    assert plan.objective == pytest.approx(model.cost @ plan.values)
    assert scipy_minimum(model) - 1e-9 <= plan.objective < 0.7 * plan.bound


def test_a_later_window_is_rounded_from_the_lp_with_the_earlier_ones_fixed():
    # The LP has (0.5, 2.5). Once the first is one, the second is whole, and needs no step.
    model = dd.model([1.001, 1], [[1, 0], [1, 1]], row_lower=[0.5, 3], upper=5, integer=True)
    with work.metered(work.Meter()) as meter:
        assert rounded(model, [0, 1]).values.tolist() == [1, 2]
    assert meter.counts["relax_and_fix_steps"] == 1


@pytest.mark.parametrize(("fixed_cost", "built"), [(1, 1), (50, 0)])
def test_all_columns_move_only_after_a_dear_step_in_place(fixed_cost, built):
    # A plant of 2 is half used in the LP. Its output is held, so in place it is built. To buy is cheaper.
    rows = {"row_lower": [1, 0], "upper": [1, 9, 9, 1], "lower": [0, 0, 0, 1], "integer": [1, 0, 0, 0]}
    model = dd.model([fixed_cost, 0, 0.75 * fixed_cost, 1000], [[0, 1, 1, 0], [2, -1, 0, 0]], **rows)
    assert rounded(model, [0, HELD, HELD, 0]).values[0] == built


def test_integers_leave_the_lps_neighbourhood_if_they_must():
    model = dd.model([1, 9], [[2, 5]], row_lower=5, row_upper=5, upper=9, integer=True)  # the LP has (2.5, 0)
    assert rounded(model, [0, 0]).values.tolist() == [0, 1]


def test_a_dead_end_gives_no_plan_but_keeps_the_bound():
    model = dd.model([-1, 0], [[1, -2]], row_lower=0, row_upper=0, upper=3, integer=True)
    plan = rounded(model, [0, 1])
    assert (plan.objective, plan.bound) == (np.inf, pytest.approx(-3))
