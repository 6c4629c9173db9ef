"""Any duals give a valid bound, and only a right answer passes as exact."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import INF, random_lp, scipy_minimum

import distdecomp as dd
from distdecomp.problems.entries import Entries, Kind
from distdecomp.solvers.checks import Checker, Numbers, is_feasible
from distdecomp.solvers.highs import Highs

# Made and lost load meet a demand of one.
SUPPLY = dd.model([1, 1e9], [[1, 1]], row_lower=1, row_upper=1, upper=[2, INF])


def check(model, values, duals):
    return Checker(model.matrix).check(Numbers.of(model), np.array(values, float), np.array(duals, float))


@pytest.mark.parametrize("seed", range(5))
def test_any_duals_give_a_bound_and_the_optimal_ones_give_the_optimum(seed):
    model, rng = random_lp(seed), np.random.default_rng(seed)
    least, hint = scipy_minimum(model) - model.offset, Highs(model, "an LP").hint()
    errors = rng.normal(size=(50, 10)) * np.geomspace(1e-6, 10, 50)[:, None]
    found = check(model, rng.uniform(-1, 2, (50, 5)), hint.row_duals + errors)
    assert (found.bound <= least + 1e-12).all() and found.bound[0] == pytest.approx(least, abs=1e-4)
    assert not found.exact.any()
    right = check(model, hint.values, hint.row_duals)
    assert right.exact and [right.bound, right.cost] == pytest.approx([least] * 2)


def test_lost_load_below_zero_earns_nothing_and_is_refused():
    found = check(SUPPLY, [1 + 1e-9, -1e-9], [1])
    assert found.point.values[1] == 0 and found.cost == pytest.approx(1)
    assert found.point.feasible and not found.exact  # its violation is tolerated, but may be worth one


def test_lost_load_that_is_only_rounding_costs_nothing():
    assert check(SUPPLY, [1, 1e-15], [1]).cost == 1
    assert check(SUPPLY, [1 - 1e-9, 1e-9], [1]).cost == pytest.approx(2)


@pytest.mark.parametrize(("upper", "bound"), [(INF, -INF), (1e9, -1e-3)])
def test_a_cost_below_a_solvers_tolerance_still_counts(upper, bound):
    found = check(dd.model([-1e-12, 1], [], upper=[upper, 1]), [0, 0], [])
    assert found.bound == pytest.approx(bound) and not found.exact


def test_a_tiny_dual_on_a_steep_cut_is_no_noise():
    # Phase 1 of ``theta >= 1e12 (1 - x)`` and ``x <= slack``: these duals would prove x = 0 infeasible.
    model = dd.model(
        [0, 0, 1], [[1e12, 1, 0], [1, 0, -1]], row_lower=[1e12, -INF], row_upper=[INF, 0], lower=[0, -INF, 0]
    )
    assert check(model, [1, 0, 1], [1e-12, -1]).bound == -INF


def test_a_bound_from_far_away_gives_up_its_rounding():
    model = dd.model([1], [[1]], row_lower=1e12)
    found = check(model, [1e12], [1])
    assert found.exact and 1e-4 < found.cost - found.bound < 1e-2


def test_each_answer_is_checked_with_its_own_random_entries():
    model, corner = (
        dd.model([1], [[0]], row_lower=6),
        Entries(np.array([Kind.MATRIX]), np.array([0]), np.array([0])),
    )
    numbers = Numbers.of(model)._replace(entries=np.array([[2.0], [3], [1]]))
    found = Checker(model.matrix, corner).check(
        numbers, np.array([[3.0], [2], [2]]), np.array([[1 / 2], [1 / 3], [1]])
    )
    assert found.exact.tolist() == [True, True, False]
    assert found.bound == pytest.approx([3, 2, 6])


def test_a_point_is_feasible_only_within_its_bounds_and_rows():
    points = np.array([[1, 0], [1 + 1e-9, 0], [1 + 1e-6, 0], [1.5, -0.5]])
    assert is_feasible(SUPPLY, points).tolist() == [True, True, False, False]
    assert not is_feasible(replace(SUPPLY, upper=np.array([0.5, 9])), points[0])
