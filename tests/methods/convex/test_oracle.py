"""The oracle of a convex program, against values and cuts worked out by hand."""

import numpy as np
import pytest
from convex_cases import affine, ball, free, oracle_of, quadratic, shop

import distdecomp as dd
from distdecomp import work
from distdecomp.conflicts import Conflict
from distdecomp.cuts import NO_BLOCK
from distdecomp.work import Count


def ask(oracle, *x):
    return oracle(np.array(x, dtype=float), np.inf, 0.0)


def test_the_value_is_the_objective_plus_the_expected_recourse_and_its_cuts_lie_below_it():
    def function(order):
        return order**2 + 3 * (0.75 * max(2 - order, 0) + 0.25 * max(8 - order, 0))

    oracle = oracle_of(shop(objective=quadratic([1], [0])))
    for order in (1, 5, 9):
        answer = ask(oracle, order)
        assert [answer.lower, answer.upper] == pytest.approx([function(order)] * 2)
        assert oracle.latest.cost == pytest.approx(order + function(order))
        assert sorted(answer.cuts.group) == list(range(oracle.groups))
        assert answer.cuts.at(np.array([order])).sum() == pytest.approx(function(order))
        assert all(answer.cuts.at(np.array([other])).sum() <= function(other) + 1e-9 for other in range(11))


def test_a_point_that_breaks_a_constraint_has_a_value_but_no_upper_one():
    limits = [affine([1, 0], -1), affine([0, 1], -9), affine([1, 1], -2)]
    oracle = oracle_of(dd.convex(free([0, 0]), objective=ball([0, 0], 0), constraints=limits))
    answer = ask(oracle, 3, 4)
    assert (answer.lower, answer.upper) == (25, np.inf)
    assert not oracle.latest.feasible
    assert oracle.latest.values.tolist() == [2, -5, 5]
    assert oracle.latest.violation == 7


@pytest.mark.parametrize(("x", "names"), [((3, 4), ["left", "disc"]), ((0.5, 0), ["left"])])
def test_cuts_come_from_the_broken_constraints_or_else_from_the_tightest(x, names):
    limits = {"left": affine([1, 0], -1), "low": affine([0, 1], -9), "disc": ball([0, 0], 2)}
    oracle = oracle_of(dd.convex(free([0, 0]), constraints=limits))
    cuts = ask(oracle, *x).cuts
    assert cuts.is_feasibility.all()
    assert [conflict.rows[0] for conflict in cuts.conflicts] == names
    assert cuts.at(np.array(x)) / oracle.factors(cuts) == pytest.approx(
        [limits[name](np.array(x))[0] for name in names]
    )


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_feasibility_is_judged_by_distance_in_any_unit(unit):
    oracle = oracle_of(dd.convex(free([0]), constraints=[affine([unit], -unit)]))
    assert ask(oracle, 1 + 1e-5).upper == np.inf
    assert ask(oracle, 1 + 1e-9).upper == 0
    assert oracle.latest.violation == 0


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_a_cut_is_well_scaled_and_its_factor_leads_back_to_the_users_unit(unit):
    oracle = oracle_of(dd.convex(free([0]), constraints=[affine([unit], -unit)]))
    cuts = ask(oracle, 3).cuts
    assert 0.1 < cuts.slope[0, 0] < 1e7
    assert cuts.at(np.array([5.0])) / oracle.factors(cuts) == pytest.approx([4 * unit], rel=1e-9, abs=0)


def test_the_blocks_of_constraints_are_apart_from_those_of_the_recourse():
    oracle = oracle_of(shop(constraints={"few": affine([1], -1), "fewer": affine([1], 0)}))
    cuts = ask(oracle, 5).cuts
    limits = cuts[cuts.is_feasibility]
    assert not oracle.membership(cuts[~cuts.is_feasibility]).any()
    assert oracle.membership(limits).tolist() == [[True, False], [False, True]]
    assert [oracle.block_of(conflict) for conflict in limits.conflicts] == limits.block.tolist()
    assert limits.block.min() > 0
    assert oracle.block_of(Conflict("scenario 1", ("few",))) == NO_BLOCK


def test_only_the_cuts_of_a_constraint_with_an_integration_error_are_loosened():
    limits = {"exact": affine([1], -1), "rough": affine([1], -2)}
    oracle = oracle_of(dd.convex(free([0]), objective=affine([1]), constraints=limits))
    cuts = ask(oracle, 4).cuts
    oracle.constraints.integration_error["rough"] = 0.25
    assert oracle.loosened(cuts).constant.tolist() == [0, -1, -2.25]


def test_integrals_are_the_same_on_any_number_of_workers():
    chance = dd.Chance(np.eye(3), dd.Normal(0, 0.5 + 0.5 * np.eye(3)), 0.9)
    problem = dd.convex(free(np.ones(3)), constraints=[chance])
    alone, shared = (ask(oracle_of(problem, workers=count), 0, 0, 0, 1, 1.5, 2).cuts for count in (1, 3))
    assert alone.slope.tolist() == shared.slope.tolist()
    assert alone.constant.tolist() == shared.constant.tolist()


def test_without_recourse_each_call_counts_as_one_solve():
    oracle = oracle_of(dd.convex(free([0]), objective=ball([0]), constraints=[ball([1]), ball([2])]))
    with work.metered(work.Meter()) as meter:
        ask(oracle, 1)
        ask(oracle, 2)
    assert meter.counts == {Count.ORACLE_CALLS: 2, Count.SUBPROBLEM_SOLVES: 2}


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("radius", [1e-4, 1, 1e4])
def test_a_constraint_is_judged_alike_in_any_unit_and_after_any_earlier_point(unit, radius):
    oracle = oracle_of(dd.convex(free([0]), constraints=[quadratic([unit], [0], -unit * radius**2)]))
    ask(oracle, 1e9)
    room = min(1, radius)
    assert ask(oracle, radius + 1e-9 * room).upper == 0
    assert ask(oracle, radius + 1e-6 * room).upper == np.inf
