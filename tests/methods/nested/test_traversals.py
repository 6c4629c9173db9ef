"""What sets each traversal apart, and all of them against an independent solve."""

import numpy as np
import pytest
from nested_cases import equally_likely, passes_of, shop, trucks, warehouse
from random_models import assert_solves, integer_case

import distdecomp as dd
from distdecomp import work
from distdecomp.methods.nested.traversals import linear_fastpass
from distdecomp.settings import TRAVERSALS

SEEDS = range(30)
INTEGER_CUTS = {"strengthened_cuts", "lagrangian_cuts"}


def sites():
    """Pick one of six sites, and then pay its fixed charge, of which the relaxation sees a hundredth.

    The cheaper a site looks, the more it costs: they cost 0 + 20, 1 + 17, ... and 5 + 5.
    """
    same = np.eye(6)
    core = dd.model(
        [*range(6), *range(20, 4, -3)],
        np.vstack([[1] * 6 + [0] * 6, np.hstack([-same, 100 * same])]),
        row_lower=[1] + [0] * 6,
        row_upper=[1] + [np.inf] * 6,
        upper=1,
        integer=True,
    )
    return dd.two_stage(core, range(6), [dd.Scenario(1)])


def relaxation_passes(problem):
    """Return how many backward passes the linear relaxation takes."""
    with work.metered(work.Meter()) as meter:
        linear_fastpass(passes_of(problem))
    return meter.counts["backward_passes"]


def test_the_linear_fastpass_closes_the_gap_with_whole_passes():
    result = dd.solve(shop(), method="nested")
    assert (result.objective, result.bound, result.solution["buy1"]) == pytest.approx((6.5, 6.5, 2))
    assert result.work["forward_passes"] == result.iterations == result.work["backward_passes"] + 1
    assert "sampled_passes" not in result.work


def test_sampled_passes_give_a_large_independent_tree_a_bound_and_a_good_first_plan():
    problem = warehouse([1, 2, 3, 4, 5], *[equally_likely(range(6))] * 4, room=6)
    optimum = dd.solve(problem, method="extensive").objective
    result = dd.solve(problem, method="nested")
    first_plan = next(record for record in result.history if record["objective"] is not None)
    assert result.objective == pytest.approx(optimum)
    assert result.history[0]["objective"] is None and result.history[0]["bound"] <= optimum
    assert first_plan["objective"] < 1.02 * optimum < 2.5 * (2 + 3 + 4 + 5)  # the cost without cuts
    assert result.work["sampled_passes"] + result.work["forward_passes"] == result.iterations


def test_a_listed_tree_of_that_size_gets_no_sampled_passes():
    problem = warehouse([1, 2, 4], *[equally_likely(range(23))] * 2, listed=True)
    result = dd.solve(problem, method="nested", roots=[1, 2, 3], iterations=1)
    assert result.objective == pytest.approx(11 * (2 + 4))
    assert "sampled_passes" not in result.work


def test_feasibility_stops_at_the_plan_that_the_relaxation_suggests():
    result = dd.solve(sites(), method="nested", traversal="feasibility")
    assert (result.status, result.objective, result.bound) == ("feasible", 20, pytest.approx(0.2))
    assert result.work["backward_passes"] == relaxation_passes(sites())
    assert not INTEGER_CUTS & set(result.work)


def test_feasibility_goes_back_as_far_as_it_must():
    # Each stage passes x on, and the last needs it to be a multiple of 4. The first would like 7.
    matrix = [[1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 1, -4]]
    core = dd.model([-1, 0, 0, 0], matrix, row_lower=0, row_upper=0, upper=[7, 7, 7, 9], integer=[0, 0, 0, 1])
    problem = dd.multistage(core, [[0], [1], [2], [3]])
    result = dd.solve(problem, method="nested", traversal="feasibility", roots=[1, 2, 3, 4])
    assert result.objective == pytest.approx(-4)
    assert (result.work["phase_one_cuts"], result.work["feasibility_cuts"]) == (1, 3)
    assert result.work["fallbacks"] == 0


def test_combined_improves_on_that_plan_with_one_pass_of_lagrangian_cuts():
    result = dd.solve(sites(), method="nested", traversal="combined")
    assert result.status == "feasible"
    assert result.objective in (18, 16, 14, 12)
    assert 0.99 < result.bound < 10
    assert result.work["backward_passes"] == relaxation_passes(sites()) + 1
    assert result.work["lagrangian_cuts"] == 1
    assert "strengthened_cuts" not in result.work


@pytest.mark.parametrize("oracle", ["exact", "on_demand"])
@pytest.mark.parametrize("traversal", ["fastpass", None])
def test_fastpass_goes_on_to_the_optimum_and_is_the_default(traversal, oracle):
    result = dd.solve(sites(), method="nested", traversal=traversal, oracle=oracle)
    assert (result.status, result.objective, result.solution["x5"]) == ("optimal", 10, 1)
    assert result.work["lagrangian_cuts"] > 1


def test_fastpass_does_not_give_up_on_a_binary_state_however_slowly_the_gap_closes():
    # Six bits must have an odd sum, for which the second stage charges 90. Each such state needs its own cut.
    matrix, sums = [[*[1] * 6, -2, 0, 0], [*[1] * 6, 0, -2, -1]], {"row_lower": [1, 0], "row_upper": [1, 0]}
    core = dd.model([*[0] * 8, 90], matrix, upper=[*[1] * 6, 3, 3, 1], integer=True, **sums)
    result = dd.solve(dd.two_stage(core, range(7), [dd.Scenario(1)]), method="nested")
    assert (result.status, result.objective) == ("optimal", 90)


@pytest.mark.parametrize("oracle", ["exact", "on_demand"])
def test_fastpass_reaches_the_convex_envelope_before_it_gives_up(oracle):
    # x0 + x1 >= 1 needs a charge of 100, of which the envelope has half. That gap dwarfs the rest:
    # 2.5 loads need 3 trucks at 1 each, unless x2 saves 0.8 of a load for 1.5.
    core = dd.model(
        [0, 0, 1.5, 100, 1],
        [[1, 1, 0, 0, 0], [-1, -1, 0, 2, 0], [0, 0, 0.8, 0, 1]],
        row_lower=[1, 0, 2.5],
        upper=[1, 1, 1, 1, 9],
        integer=[0, 0, 1, 1, 1],
    )
    result = dd.solve(dd.two_stage(core, range(3), [dd.Scenario(1)]), method="nested", oracle=oracle)
    assert (result.status, result.objective, result.bound) == ("feasible", 103, pytest.approx(53, abs=0.01))


def test_fastpass_uses_only_benders_cuts_where_they_close_the_gap():
    # The cost is the highest tangent of (x - 2.4)^2. The relaxation never needs the one at the best whole x.
    offsets = np.arange(51) / 10 - 2.4
    matrix, constants = np.column_stack([-2 * offsets, np.ones(51)]), -offsets * (offsets + 4.8)
    core = dd.model([0, 1], matrix, row_lower=constants, upper=[5, 99], integer=[1, 0])
    problem = dd.two_stage(core, [0], [dd.Scenario(1)])
    result = dd.solve(problem, method="nested")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.4**2))
    assert result.work["backward_passes"] > relaxation_passes(problem)
    assert not INTEGER_CUTS & set(result.work)


def test_fastpass_uses_strengthened_cuts_where_those_are_enough():
    result = dd.solve(trucks(1, price=1.5), method="nested")  # the cost is the relaxation's and half a truck
    assert (result.status, result.objective, result.bound) == ("optimal", 3, pytest.approx(3))
    assert INTEGER_CUTS & set(result.work) == {"strengthened_cuts"}


def test_fastpass_raises_the_bound_by_each_kind_of_cut_in_turn():
    result = dd.solve(trucks(0.8, price=1.5), method="nested", oracle="exact")
    bounds = [round(record["bound"], 3) for record in result.history if record["objective"] is not None]
    assert list(dict.fromkeys(bounds)) == [2.5, 2.8, 3]
    assert set(result.work) >= INTEGER_CUTS


@pytest.mark.parametrize("traversal", TRAVERSALS)
def test_no_traversal_cuts_once_the_first_plan_closes_the_gap(traversal):
    problem = trucks(0.5, price=0.25)
    result = dd.solve(problem, method="nested", traversal=traversal)
    assert (result.status, result.objective) == ("optimal", 2.25)
    assert result.work["backward_passes"] == relaxation_passes(problem)


@pytest.mark.parametrize("traversal", TRAVERSALS)
@pytest.mark.parametrize("roots", [[1, 2], [1, 3], [1, 2, 3]], ids=str)
def test_every_traversal_brackets_the_optimum(traversal, roots):
    for seed in SEEDS:
        problem, expected = integer_case(seed, 3, (0, 1, 2))
        oracle = ("exact", "on_demand")[seed % 2]
        result = dd.solve(problem, method="nested", traversal=traversal, roots=roots, oracle=oracle, gap=1e-6)
        assert_solves(problem, result, expected=expected, closes=False)


def test_a_duality_gap_is_reported():
    # Any x above zero needs y = 1. The convex envelope charges only x / 2 of its cost.
    core = dd.model([0, 10], [[1, 0], [1, -2]], row_lower=[1, -np.inf], row_upper=[9, 0], integer=[0, 1])
    split = dd.model(
        [0, 0, 10],
        [[1, 1, 0], [1, 1, -2]],
        row_lower=[1, -np.inf],
        row_upper=[9, 0],
        upper=[1, 1, 1],
        integer=[0, 0, 1],
    )
    result = dd.solve(dd.two_stage(split, [0, 1], [dd.Scenario(1)]), method="nested")
    assert (result.status, result.objective, result.bound) == ("feasible", 10, pytest.approx(5))
    with pytest.raises(dd.InputError, match="method=nested"):
        dd.solve(dd.two_stage(core, [0], [dd.Scenario(1)]), method="integer_lshaped")


def test_the_iteration_limit_holds_between_the_relaxation_and_the_first_plan():
    result = dd.solve(trucks(0.8, price=0.9), method="nested", iterations=1)
    assert (result.status, result.iterations) == ("iteration_limit", 1)


@pytest.mark.parametrize("roots", [[1, 2], [1, 2, 3]], ids=str)
def test_the_printed_fastpass_brackets_the_optimum(roots):
    for seed in SEEDS:
        problem, expected = integer_case(seed, 3, (0, 1, 2))
        result = dd.solve(problem, method="nested", printed=True, roots=roots, gap=1e-6)
        assert_solves(problem, result, expected=expected, closes=False)


def test_the_printed_fastpass_has_a_plan_at_once_and_only_lagrangian_cuts():
    result = dd.solve(sites(), method="nested", printed=True)
    assert (result.status, result.objective) == ("optimal", 10)
    assert result.history[0]["objective"] == 20  # no relaxation comes first
    assert result.work["lagrangian_cuts"] == result.work["backward_passes"] == result.iterations - 1
    assert "strengthened_cuts" not in result.work


@pytest.mark.parametrize(("printed", "phase_one_cuts"), [(False, 0), (True, 1)])
def test_as_printed_phase_one_also_runs_where_the_lp_is_infeasible(printed, phase_one_cuts):
    core = dd.model([1, 1], [[1, 1]], row_lower=5, upper=[9, 2], integer=[0, 1])
    result = dd.solve(dd.two_stage(core, [0], [dd.Scenario(1)]), method="nested", printed=printed)
    assert result.objective == pytest.approx(5)
    assert result.work.get("phase_one_cuts", 0) == phase_one_cuts
    assert result.work["infeasible_subproblems"] == 1


def test_as_printed_a_linear_tree_gets_whole_passes_only():
    problem = warehouse([1, 2, 3], *[equally_likely(range(23))] * 2)
    usual, printed = (dd.solve(problem, method="nested", printed=own) for own in (False, True))
    assert printed.objective == pytest.approx(usual.objective)
    assert "sampled_passes" in usual.work and "sampled_passes" not in printed.work
