"""Algorithm 1 of Moraes, Bruno and de Oliveira: its step sizes, its stopping test, and its optima."""

import numpy as np
import pytest
from bundle_cases import Bowls, judge, line, proposals, proximal_point, run_loop, started, vee
from random_models import assert_solves, random_program, truth

import distdecomp as dd
from distdecomp.applications.farmer import farmer
from distdecomp.bundle.loop import Ending
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules import printed_rule


def on_a_line(part, units=None):
    """Return the rule at 10, on the way down to the tip of |x + 1000|."""
    return started(printed_rule(Master(line(), 1, 1e-6), None, part, units), vee(-1000), 10)


@pytest.mark.parametrize("part", [True, "step_size"])
@pytest.mark.parametrize(
    ("ratio", "factor"), [(0.4, 2.8), (1, 4), (7, 10), (0.05, 1), (-0.5, 1), (-0.75, 0.5), (-3, 1 / 16)]
)
def test_the_step_size_follows_lines_14_to_20(part, ratio, factor):
    rule = on_a_line(part)
    rule.t = t = 16 * rule.t  # the first is the least
    judge(rule, rule.propose(), ratio)
    assert rule.t == pytest.approx(factor * t)


def test_the_stopping_test_alone_keeps_kiwiels_step_size():
    rule = on_a_line("stopping_test")
    t = rule.t
    judge(rule, rule.propose(), 1)
    assert rule.t == pytest.approx(10 * t)


def test_a_tenth_of_the_predicted_decrease_is_serious():
    rule = on_a_line(True)
    assert judge(rule, rule.propose(), 0.11)
    assert not judge(rule, rule.propose(), 0.09)


@pytest.mark.parametrize("seed", range(3))
def test_steps_solve_the_qp_and_no_bound_is_sought_before_the_test_holds(seed):
    bowls = Bowls(seed)
    rule = started(printed_rule(bowls.master(), None, True), bowls, bowls.start)
    for step in proposals(rule, bowls, 4):
        assert step.x == pytest.approx(proximal_point(rule.master, rule.centre, rule.t), abs=1e-4)
        assert rule.master.bound == -np.inf and not rule.finished


@pytest.mark.parametrize(("unit", "finished"), [(1.0, False), (2000.0, True)])
def test_the_subgradient_is_judged_in_the_users_units(unit, finished):
    rule = on_a_line(True, np.array([unit]))  # the slope is 1, and phi is negative
    rule.propose()
    assert rule.finished is finished


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_test_ends_the_loop_near_the_minimum_with_the_gap_open(seed):
    bowls = Bowls(seed)
    rule = printed_rule(bowls.master(gap=1e-10), None, True)
    assert run_loop(rule, bowls, bowls.start)[0] is Ending.FINISHED
    assert -np.inf < rule.master.bound <= bowls.minimum() + 1e-8
    assert rule.master.best_value == pytest.approx(bowls.minimum(), abs=0.02)


@pytest.mark.parametrize("part", [True, "step_size", "stopping_test"])
def test_random_programs_agree_with_their_extensive_forms(part):
    for seed in range(12):
        problem = random_program(seed)
        result, expected = dd.solve(problem, method="proximal", printed=part), truth(problem)
        assert_solves(problem, result, expected=expected, closes=False)
        if expected.status == "optimal":
            assert result.objective == pytest.approx(expected.objective, rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("max_cuts", [None, 4])
def test_as_printed_each_iteration_solves_every_scenario_for_one_cut(max_cuts):
    result = dd.solve(farmer(), method="proximal", printed=True, max_cuts=max_cuts)
    assert result.objective == pytest.approx(-108390, rel=1e-5)
    assert result.work["optimality_cuts"] <= result.iterations + 1
    assert all(row["objective"] is not None for row in result.history)
    assert ("aggregate_cuts" in result.work) == bool(max_cuts)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "level", "printed": True}, "does not use printed"),
        ({"method": "nested", "printed": "step_size"}, "is for method=proximal"),
        ({"method": "proximal", "printed": "yes"}, "must be true, false"),
    ],
)
def test_the_option_is_checked(options, cause):
    with pytest.raises(dd.InputError, match=cause):
        dd.solve(farmer(), **options)
