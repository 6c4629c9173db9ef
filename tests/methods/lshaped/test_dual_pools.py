"""Old duals bound scenarios that were never solved."""

import numpy as np
import pytest
from lshaped_cases import recourse_lp, recourse_oracle, solved
from two_stage_cases import newsvendor, shortfall

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.lshaped.dual_pools import OwnDuals, SharedDuals
from distdecomp.settings import Techniques
from distdecomp.work import Count


def bounds(pool, lp, x):
    count = len(lp.data)
    value, dual = np.full(count, -np.inf), np.zeros((count, lp.parametric.dual_size))
    pool.raise_bounds(np.array(x, dtype=float), np.arange(count), value, dual, only_new=False)
    return value


def test_two_solves_give_every_scenarios_value_at_any_point():
    demands = np.arange(1.0, 10.0)
    lp, ends = recourse_lp(shortfall(demands)), np.array([0, 8])
    pool = SharedDuals(lp.parametric, lp.data)
    pool.add(np.array([5.0]), ends, solved(lp, [5], ends), np.arange(2), np.full(2, -np.inf))
    for x in (0, 2.5, 7):
        assert bounds(pool, lp, [x]) == pytest.approx(3 * np.maximum(demands - x, 0))


def test_an_own_dual_bounds_only_its_scenario():
    lp, last = recourse_lp(shortfall([1, 9])), np.array([1])
    pool, found = OwnDuals(lp.parametric, lp.data), solved(lp, [5], last)
    pool.add(np.array([5.0]), last, found.value, found.dual)
    assert bounds(pool, lp, [7]) == pytest.approx([-np.inf, 6])


def test_by_default_shared_duals_prove_a_point_poor_without_solving_most_scenarios():
    problem = newsvendor(products=12)
    oracle = recourse_oracle(problem, Techniques(shared_bases=False))
    with work.metered(work.Meter()) as meter:
        answer = oracle(np.full(12, 5.0), -1e9, 0)
    assert -np.inf < answer.lower <= recourse_oracle(problem)(np.full(12, 5.0), np.inf, 0).upper + 1e-9
    assert oracle.solves < 10 and meter.counts[Count.SHARED_DUAL_BOUNDS] > 290


def test_a_solve_shares_duals():
    assert dd.solve(newsvendor(products=12), method="level").work["shared_dual_bounds"] > 300
