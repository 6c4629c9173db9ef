"""A subproblem follows its changes, doubts its solver, and gives valid feasibility cuts."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import INF, big_m, knapsack, random_lp, scipy_minimum, scipy_violation, shifted
from scipy.sparse import csr_array

import distdecomp as dd
from distdecomp.problems.entries import Entries, Kind
from distdecomp.solvers.highs import Highs, Status
from distdecomp.solvers.rows import Rows
from distdecomp.solvers.subproblem import Subproblem

ROWS, FIRST = np.arange(10), np.array([0])
CORNER = Entries(np.array([Kind.MATRIX]), FIRST, FIRST)  # the first entry of the first row


def at_most(matrix, upper):
    return Rows(
        csr_array(np.array(matrix, dtype=float)), np.full(len(upper), -INF), np.array(upper, dtype=float)
    )


def numbers(model):
    vectors = (model.cost, model.lower, model.upper, model.row_lower, model.row_upper)
    return [own.tolist() for own in (model.matrix.toarray(), *vectors)]


@pytest.mark.parametrize("seed", range(4))
def test_the_model_and_the_optimum_follow_every_kind_of_change(seed):
    first, rng = random_lp(seed), np.random.default_rng(seed)
    subproblem, cuts = Subproblem(first, "an LP", random_entries=CORNER), rng.normal(size=(3, 5))
    expected = random_lp(seed)
    subproblem.solve()

    subproblem.set_costs(FIRST, np.array([-7.0]))
    expected.cost[0] = -7
    subproblem.set_bounds(FIRST + 1, np.array([-0.5]), np.array([1.5]))
    expected.lower[1], expected.upper[1] = -0.5, 1.5
    subproblem.set_row_bounds(FIRST, np.array([-2.0]), np.array([2.0]))
    expected.row_lower[0], expected.row_upper[0] = -2, 2
    subproblem.set_entries(np.array([0.25]))
    expected.matrix[0, 0] = 0.25
    subproblem.add_rows(at_most(cuts[:2], [1, -99]))
    subproblem.add_rows(at_most(cuts[2:], [2]))
    subproblem.delete_added_rows(np.array([1]))
    expected = expected.with_rows(*at_most(cuts[[0, 2]], [1, 2]))

    assert numbers(subproblem.model()) == numbers(expected)
    assert subproblem.solve() is Status.OPTIMAL
    assert subproblem.optimum.objective == pytest.approx(scipy_minimum(expected))
    assert numbers(first) == numbers(random_lp(seed))


def test_each_verdict_is_given_as_the_model_changes():
    subproblem = Subproblem(dd.model([-1, 0], [[1, -1]], row_upper=1), "an LP")
    assert subproblem.solve() is Status.UNBOUNDED
    subproblem.add_rows(at_most([[0, 1]], [2]))
    assert (subproblem.solve(), subproblem.optimum.objective) == (Status.OPTIMAL, -3)
    subproblem.set_bounds(FIRST, np.array([5.0]), np.array([INF]))
    assert (subproblem.solve(), subproblem.violation().amount) == (Status.INFEASIBLE, 2)


@pytest.mark.parametrize(("shortfall", "status"), [(5e-9, Status.OPTIMAL), (5e-8, Status.INFEASIBLE)])
def test_rows_that_miss_by_rounding_count_as_met(shortfall, status):
    model = dd.model([1, 1], [[1, 1]], row_lower=2 + shortfall, upper=1)
    assert Highs(model, "an LP").solve() is Status.INFEASIBLE
    assert Subproblem(model, "an LP").solve() is status


@pytest.mark.parametrize("claim", [Status.INFEASIBLE, Status.UNBOUNDED])
@pytest.mark.parametrize("model", [random_lp(0), knapsack(0, size=5)], ids=["lp", "mip"])
def test_a_false_claim_of_no_optimum_is_overruled(claim, model, monkeypatch):
    subproblem = Subproblem(model, "a model")
    monkeypatch.setattr(subproblem._solver, "solve", lambda: claim)
    assert subproblem.solve() is Status.OPTIMAL
    assert subproblem.optimum.objective == pytest.approx(scipy_minimum(model))


def answering(subproblem, x, bound, monkeypatch):
    monkeypatch.setattr(subproblem._solver, "search_result", lambda: (np.array(x, dtype=float), bound))
    assert subproblem.solve() is Status.OPTIMAL
    return subproblem.optimum


def test_a_point_that_leaks_through_a_big_m_is_no_plan(monkeypatch):
    optimum = answering(Subproblem(big_m(1e5), "a MIP"), [5, 5e-5, 0], 10.00005, monkeypatch)
    assert optimum.values.tolist() == [5, 1, 0] and optimum.bound == pytest.approx(11)


def test_a_mips_bound_is_held_against_its_earlier_plans(monkeypatch):
    subproblem = Subproblem(big_m(10), "a MIP")
    subproblem.solve()
    subproblem.set_costs(FIRST, np.array([3.0]))
    assert answering(subproblem, [0, 0, 5], 30.0, monkeypatch)[:2] == pytest.approx([16, 16])


def test_a_badly_scaled_mip_is_searched_again_though_its_answer_looks_right(monkeypatch):
    assert answering(Subproblem(big_m(1e9), "a MIP"), [0, 0, 5], 30.0, monkeypatch)[:2] == pytest.approx(
        [11, 11]
    )


@pytest.mark.parametrize("fold", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_cut_in_the_row_bounds_cuts_off_its_own_and_no_feasible_ones(seed, fold):
    model, rng = random_lp(seed), np.random.default_rng(seed)
    subproblem, cuts = Subproblem(model, "an LP", fold=fold), []
    shifts = rng.normal(size=(20, 10)) * np.linspace(0.3, 2, 20)[:, None]
    feasible = np.array([scipy_minimum(shifted(model, shift)) < INF for shift in shifts])
    for shift, expected in zip(shifts, feasible, strict=True):
        subproblem.set_row_bounds(ROWS, model.row_lower + shift, model.row_upper + shift)
        assert subproblem.solve() is (Status.OPTIMAL if expected else Status.INFEASIBLE)
        if not expected:
            cuts.append((shift, subproblem.violation()))
    assert len(cuts) > 2 and feasible.sum() > 2
    for shift, violation in cuts:
        assert violation.amount > 0 and not violation.hopeless
        assert (violation.amount + (shifts[feasible] - shift) @ violation.row_duals).max() <= 1e-7


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_cut_in_fixed_columns_stays_valid_as_rows_are_added_and_deleted(seed, declared):
    model, rng, state = random_lp(seed), np.random.default_rng(seed), np.arange(2)
    subproblem = Subproblem(model, "a node", state=state if declared else None)

    def check(*added):
        now = model.with_rows(*at_most(rows[list(added)], np.full(len(added), 0.8)))
        for point in rng.uniform(-1, 2, (6, 2)):
            subproblem.set_bounds(state, point, point)
            fixed = replace(now, lower=np.append(point, now.lower[2:]), upper=np.append(point, now.upper[2:]))
            assert (subproblem.solve() is Status.OPTIMAL) == (scipy_minimum(fixed) < INF)
            violation = subproblem.violation()
            slope = violation.column_duals[state]
            # The cut's largest value over all the feasible states.
            steepest = replace(now, cost=np.append(-slope, np.zeros(3)), offset=slope @ point)
            assert violation.amount - scipy_minimum(steepest) <= 1e-7
            amounts.append(violation.amount)

    rows, amounts = rng.uniform(0, 0.5, (3, 5)), []
    subproblem.add_rows(at_most(rows[:1], [0.8]))
    check(0)
    subproblem.add_rows(at_most(rows[1:], [0.8, 0.8]))
    check(0, 1, 2)
    subproblem.delete_added_rows(np.array([0, 2]))
    check(1)
    assert max(amounts) > 0.1


@pytest.mark.parametrize("state", [None, FIRST])
def test_the_violation_follows_every_kind_of_change(state):
    model = dd.model([0, 0], [[1, 1]], row_lower=7, upper=[99, 5])
    subproblem = Subproblem(model, "an LP", random_entries=CORNER, state=state)
    subproblem.set_bounds(FIRST, np.ones(1), np.ones(1))
    assert subproblem.violation().amount == pytest.approx(7 - 1 - 5)
    subproblem.set_row_bounds(FIRST, np.array([9.0]), np.array([INF]))
    assert subproblem.violation().amount == pytest.approx(9 - 1 - 5)
    subproblem.add_rows(at_most([[0, 1], [0, 1]], [2, 3]))
    assert subproblem.violation().amount == pytest.approx(9 - 1 - 2)
    subproblem.delete_added_rows(FIRST)
    assert subproblem.violation().amount == pytest.approx(9 - 1 - 3)
    subproblem.set_bounds(FIRST + 1, np.zeros(1), np.ones(1))
    assert subproblem.violation().amount == pytest.approx(9 - 1 - 1)
    subproblem.set_entries(np.array([4.0]))
    assert subproblem.violation().amount == pytest.approx(9 - 4 - 1 if state is None else (9 - 1) / 4 - 1)


def test_folded_rows_are_bounds_in_the_lp_and_in_its_feasibility_problem(without_kernel):
    model = dd.model([1, 1], [[10, 10], [1, 0]], row_lower=[30, -INF], row_upper=[INF, 1], upper=3)
    subproblem = Subproblem(model, "an LP", fold=True)
    assert subproblem.solve() is Status.OPTIMAL
    assert len(subproblem.basic_variables()) == 1
    subproblem.set_row_bounds(FIRST, np.array([70.0]), np.array([INF]))
    assert subproblem.violation().amount == pytest.approx(70 - 10 * 1 - 10 * 3)


def test_folded_rows_that_contradict_each_other_get_slacks_after_all():
    model = dd.model([1, 1], [[1, 1], [1, 0], [1, 0]], row_lower=[0, 5, -INF], row_upper=[9, INF, 2])
    subproblem = Subproblem(model, "an LP", fold=True)
    assert subproblem.solve() is Status.INFEASIBLE
    assert subproblem.violation().amount == pytest.approx(scipy_violation(model))
    assert subproblem.violation().row_duals == pytest.approx([0, 1, -1])


def test_rows_that_no_state_can_meet_are_hopeless_and_named():
    model = dd.model([1, 1], [[0, 1], [1, 1]], row_lower=[0, 7], upper=3)
    subproblem = Subproblem(model, "a node", state=FIRST)
    subproblem.set_bounds(FIRST, np.ones(1), np.ones(1))
    assert subproblem.solve() is Status.INFEASIBLE
    violation = subproblem.violation()
    assert violation.hopeless and not violation.column_duals.any()
    assert violation.conflicting_rows().tolist() == [1]


def test_a_presolved_answer_that_is_slightly_off_is_refined_without_phase_one(monkeypatch):
    lp = Subproblem(dd.model([1, 2], [[1, 1]], row_lower=3, upper=2), "an LP", presolve="on")
    answer = lp._solver.hint()
    monkeypatch.setattr(lp._solver, "hint", lambda: answer._replace(values=answer.values - 1e-6))
    monkeypatch.setattr(lp, "violation", lambda: pytest.fail("phase 1 was solved"))
    assert lp.solve() is Status.OPTIMAL
    assert lp.optimum.objective == pytest.approx(4, abs=1e-10)
