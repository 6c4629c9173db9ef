"""Phase 1: the least total violation of an LP's rows, and its duals."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import INF, random_lp, scipy_violation, shifted
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.solvers.checks import Numbers
from distdecomp.solvers.feasibility import FeasibilityProblem, least_violation
from distdecomp.solvers.rows import Rows

# x + y >= 7 and 2 x <= 2, with y at most 3. The third row is slack.
SHORT = dd.model(
    [1, 1], [[1, 1], [2, 0], [0, 1]], row_lower=[7, -INF, 0], row_upper=[INF, 2, 9], upper=[9, 3]
)


def test_the_duals_are_the_derivatives_of_the_violation_by_the_bounds():
    violation = least_violation(SHORT, "a model")
    assert violation.amount == pytest.approx(3) and not violation.hopeless
    assert violation.row_duals == pytest.approx([1, -0.5, 0])
    assert violation.column_duals == pytest.approx([0, -1])


def test_only_soft_rows_are_violated_and_the_conflict_begins_with_the_largest_dual():
    violation = least_violation(SHORT, "a model", soft=np.array([1]))
    assert violation.amount == pytest.approx(6)
    assert violation.conflicting_rows().tolist() == [0, 1]
    halved = replace(
        SHORT, matrix=SHORT.matrix.multiply([[1], [0.25], [1]]).tocsr(), upper=np.array([9, 2.0])
    )
    assert least_violation(halved, "a model", soft=np.array([0])).conflicting_rows().tolist() == [1, 0]


def test_integers_are_relaxed():
    assert least_violation(dd.model([1], [[2]], row_lower=1, row_upper=1, integer=True), "a MIP").amount == 0


def test_bounds_that_cross_give_the_cut_that_nothing_meets():
    violation = least_violation(replace(SHORT, lower=np.array([0.0, 4])), "a model")
    assert violation.hopeless and violation.amount > 0
    assert not violation.row_duals.any() and not violation.column_duals.any()


@pytest.mark.parametrize("seed", range(3))
def test_the_warm_problem_follows_the_bounds_there_and_back(seed):
    first, rng = random_lp(seed), np.random.default_rng(seed)
    problem = FeasibilityProblem(first, "an LP")
    moved = [replace(shifted(first, rng.normal(0, 3, 10)), upper=rng.uniform(0, 2, 5)) for _ in range(3)]
    for model in (*moved, first):
        problem.follow(Numbers.of(model))
        assert problem.solve().amount == pytest.approx(scipy_violation(model), abs=1e-9)


def test_with_a_state_the_violation_is_the_distance_to_the_states_that_are_feasible():
    model = dd.model([0, 0], [[10, 10]], row_lower=70, upper=[9, 3])  # so the state is between 4 and 9
    problem = FeasibilityProblem(model, "a node", state=np.array([0]))
    for state, distance, slope in ((1, 3, -1), (5, 0, 0), (11, 2, 1)):
        problem.follow(Numbers.of(replace(model, lower=np.array([state, 0.0]), upper=np.array([state, 3.0]))))
        violation = problem.solve()
        assert (violation.amount, violation.column_duals[0]) == pytest.approx((distance, slope))
        assert len(violation.row_duals) == 1


def test_added_rows_get_no_slack_and_are_deleted_by_their_own_places():
    problem = FeasibilityProblem(dd.model([0], [[1]], upper=9), "a node", state=np.array([0]))
    problem.follow(Numbers.of(dd.model([0], [[1]], lower=8, upper=8)))
    problem.add_rows(Rows(csr_array(np.ones((2, 1))), np.full(2, -INF), np.array([2.0, 5])))
    assert problem.solve().amount == pytest.approx(8 - 2)
    problem.delete_added_rows(np.array([0]))
    assert problem.solve().amount == pytest.approx(8 - 5)


def test_folded_rows_get_no_slack():
    steep = replace(
        SHORT, matrix=SHORT.matrix.multiply([[10], [1], [1]]).tocsr(), row_lower=10 * SHORT.row_lower
    )
    assert FeasibilityProblem(steep, "an LP").solve().amount == pytest.approx(6)
    assert FeasibilityProblem(steep, "an LP", fold=True).solve().amount == pytest.approx(30)
