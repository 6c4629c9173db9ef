"""The warm HiGHS object against SciPy, and its retries."""

import tempfile
from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import INF, dual_value, knapsack, random_lp, scipy_minimum

import distdecomp as dd
from distdecomp import work
from distdecomp.errors import SolverError
from distdecomp.solvers.highs import Highs, Status, cost_scale
from distdecomp.stopping import Cancelled, cancel_when
from distdecomp.work import Count


@pytest.mark.parametrize("factor", [1e-15, 1e-9, 1, 1e12, 1e22])
@pytest.mark.parametrize("seed", range(3))
def test_values_and_duals_come_back_in_the_models_own_costs_of_any_size(seed, factor):
    model = random_lp(seed)
    highs = Highs(replace(model, cost=factor * model.cost, offset=factor * model.offset), "an LP")
    assert highs.solve() is Status.OPTIMAL
    least, duals = scipy_minimum(model), highs.row_duals() / factor
    assert highs.objective / factor == highs.bound / factor == pytest.approx(least)
    assert model.cost @ highs.values() + model.offset == pytest.approx(least)
    assert highs.row_values() == pytest.approx(model.matrix @ highs.values())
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
    assert Highs(replace(infeasible, integer=np.full(3, integer)), "a model").solve() is Status.INFEASIBLE


def test_a_model_without_columns_gets_a_verdict():
    empty = replace(dd.model([1], [[1]], row_upper=1).part(np.arange(1), np.arange(0)), offset=5.0)
    highs = Highs(empty, "nothing")
    assert (highs.solve(), highs.objective, len(highs.values())) == (Status.OPTIMAL, 5, 0)
    highs.set_row_bounds(np.arange(1), np.ones(1), np.ones(1))
    assert highs.solve() is Status.INFEASIBLE


def test_basic_rows_are_numbered_after_the_columns():
    highs = Highs(dd.model([1, 2], [[1, 1], [1, 0]], row_lower=[1, -5]), "an LP")
    highs.solve()
    assert highs.basic_variables().tolist() == [0, 3]


def test_a_solve_from_an_optimal_basis_is_charged_less_than_one_from_nothing():
    cold, warm = Highs(random_lp(0), "an LP"), Highs(random_lp(0), "an LP")
    with work.metered(work.Meter()) as first:
        cold.solve()
    warm.basis = cold.basis
    with work.metered(work.Meter()) as second:
        warm.solve()
    assert 0 < second.nominal_seconds < first.nominal_seconds


def test_a_solve_that_gives_no_verdict_is_retried_and_the_options_are_put_back():
    highs = Highs(random_lp(0), "an LP")
    highs.configure(simplex_iteration_limit=0)
    with work.metered(work.Meter()) as meter:
        assert highs.solve() is Status.OPTIMAL
        assert highs.objective == pytest.approx(scipy_minimum(random_lp(0)))
        highs.set_costs(np.arange(5), -random_lp(0).cost)
        assert highs.solve() is Status.OPTIMAL
    assert meter.counts == {Count.SOLVER_FALLBACKS: 2}


def test_a_model_that_no_route_solves_is_named_and_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(SolverError, match="could not solve scenario 7") as error:
        Highs(random_lp(0), "scenario 7").solve_cold(({"simplex_iteration_limit": 0},))
    (saved,) = tmp_path.iterdir()
    assert str(saved) in str(error.value) and "COLUMNS" in saved.read_text()


def test_data_that_highs_refuses_raise_with_the_models_name():
    with pytest.raises(SolverError, match="refused the data of scenario 7"):
        Highs(replace(random_lp(0), matrix=1e30 * random_lp(0).matrix), "scenario 7")


@pytest.mark.parametrize("gap", [0, 30])
def test_a_mip_ends_with_its_optimum_between_a_bound_and_a_cost_within_the_gap(gap):
    highs, least = Highs(knapsack(0), "a MIP", scale=1024.0), scipy_minimum(knapsack(0))
    highs.tune_for_repeats()
    highs.allow_gap(gap)
    assert highs.solve() is Status.OPTIMAL
    assert highs.bound - 1e-6 <= least <= highs.objective + 1e-6
    assert highs.objective - highs.bound <= gap + 1e-6
    assert (highs.objective - highs.bound > 1e-6) == (gap > 0)


def test_a_search_that_is_cancelled_keeps_the_point_it_was_given():
    model = knapsack(0, size=40)
    highs, start = Highs(model, "a MIP"), 1.0 * (np.arange(40) < 10)
    highs.start_from(start)
    with cancel_when(lambda: True), pytest.raises(Cancelled):
        highs.solve()
    assert highs.has_solution and highs.objective <= model.cost @ start + 1e-9
