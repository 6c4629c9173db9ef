"""The warm HiGHS object against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import INF, dual_value, knapsack, random_lp, scipy_minimum

import distdecomp as dd
from distdecomp import work
from distdecomp.errors import SolverError
from distdecomp.solvers.highs import Highs, Status, cost_scale
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.stopping import Cancelled, cancel_when


@pytest.mark.parametrize("factor", [1e-15, 1e-9, 1, 1e12, 1e22])
@pytest.mark.parametrize("seed", range(3))
def test_values_and_duals_come_back_in_the_models_own_costs_of_any_size(seed, factor):
    model = random_lp(seed)
    highs = Highs(replace(model, cost=factor * model.cost, offset=factor * model.offset), "an LP")
    assert highs.solve() is Status.OPTIMAL
    least, duals = scipy_minimum(model), highs.row_duals() / factor
    assert model.cost @ highs.values() + model.offset == pytest.approx(least)
    assert dual_value(model, duals) == pytest.approx(least)
    assert highs.reduced_costs() / factor == pytest.approx(model.cost - duals @ model.matrix, abs=1e-9)


def test_costs_are_scaled_only_when_extreme_and_then_without_rounding():
    assert cost_scale(np.array([0.0, -1, 500])) == cost_scale(np.zeros(2)) == 1
    up, down = np.log2([cost_scale(np.array([3e-9])), cost_scale(np.array([3e12]))])
    assert up == round(up) > 0 > down == round(down)


@pytest.mark.parametrize("integer", [False, True])
def test_models_without_an_optimum_get_their_verdicts(integer):
    unbounded = dd.model([-1, 0], [[1, -1]], row_upper=1, integer=integer)
    infeasible = dd.model([-1, 0, 0], [[0, 1, 1], [0, 1, 1]], row_lower=[3, -INF], row_upper=[INF, 2])
    assert Highs(unbounded, "a model").solve() is Status.UNBOUNDED
    assert (
        Subproblem(replace(infeasible, integer=np.full(3, integer)), "a model").solve() is Status.INFEASIBLE
    )


def test_a_model_without_columns_gets_a_verdict():
    empty = replace(dd.model([1], [[1]], row_upper=1).part(np.arange(1), np.arange(0)), offset=5.0)
    highs = Highs(empty, "nothing")
    assert (highs.solve(), len(highs.values())) == (Status.OPTIMAL, 0)
    highs.set_row_bounds(np.arange(1), np.ones(1), np.ones(1))
    assert highs.solve() is Status.INFEASIBLE


def test_basic_rows_are_numbered_after_the_columns():
    highs = Highs(dd.model([1, 2], [[1, 1], [1, 0]], row_lower=[1, -5]), "an LP")
    highs.solve()
    assert highs.basic_variables().tolist() == [0, 3]


def test_a_solve_from_an_optimal_basis_is_charged_less_than_one_from_nothing():
    cold, warm = Highs(random_lp(0), "an LP"), Highs(random_lp(0), "an LP")
    with work.metered(work.Meter()) as first:
        basis = cold.hint().basis
    warm.start_from_basis(basis)
    with work.metered(work.Meter()) as second:
        warm.solve()
    assert 0 < second.nominal_seconds < first.nominal_seconds


def test_a_solve_that_ends_early_claims_nothing():
    assert Highs(random_lp(0), "an LP", simplex_iteration_limit=0).solve() is None


def test_data_that_highs_refuses_raise_with_the_models_name():
    with pytest.raises(SolverError, match="refused the data of scenario 7"):
        Highs(replace(random_lp(0), matrix=1e30 * random_lp(0).matrix), "scenario 7")


@pytest.mark.parametrize("gap", [0, 30])
def test_a_mip_ends_with_its_optimum_between_a_bound_and_a_cost_within_the_gap(gap):
    highs, least = Highs(knapsack(0), "a MIP", scale=1024.0), scipy_minimum(knapsack(0))
    highs.tune_for_repeats()
    highs.allow_gap(gap, 0.0)
    assert highs.solve() is Status.OPTIMAL
    x, bound = highs.search_result()
    cost = knapsack(0).cost @ x
    assert bound - 1e-6 <= least <= cost + 1e-6
    assert cost - bound <= gap + 1e-6
    assert (cost - bound > 1e-6) == (gap > 0)


def test_a_search_that_is_cancelled_keeps_the_point_it_was_given():
    model = knapsack(0, size=40)
    highs, start = Highs(model, "a MIP"), 1.0 * (np.arange(40) < 10)
    highs.start_from(start)
    with cancel_when(lambda: True), pytest.raises(Cancelled):
        highs.solve()
    assert model.cost @ highs.search_result()[0] <= model.cost @ start + 1e-9
