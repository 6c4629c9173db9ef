"""The proximal step is ``argmin model(x) + |x - centre|**2 / (2 t)``."""

from itertools import pairwise

import numpy as np
import pytest
from bundle_cases import (
    Bowls,
    cuts_on_line,
    judge,
    line,
    proposals,
    proximal_point,
    run_loop,
    started,
    try_step,
    vee,
)

from distdecomp import work
from distdecomp.bundle.loop import Ending
from distdecomp.bundle.master import Master
from distdecomp.bundle.quadratic import ProximalSolver
from distdecomp.bundle.rules.proximal import Proximal
from distdecomp.work import Count


def at_zero(t, upper=1000, gap=1e-6):
    """Return the rule on ``|x - 100|``, with its centre at zero. A step is t long."""
    rule = started(Proximal(Master(line(-1000, upper), 1, gap)), vee(100), 0)
    rule.t = t
    return rule


@pytest.mark.parametrize("seed", range(3))
def test_each_step_minimises_the_model_plus_the_proximal_term(seed):
    bowls = Bowls(seed)
    master = bowls.master()
    rule = started(Proximal(master), bowls, bowls.start)
    for step in proposals(rule, bowls, 6):
        found, least = (
            master.model_value(x) + np.sum((x - rule.centre) ** 2) / (2 * rule.t)
            for x in (step.x, proximal_point(master, rule.centre, rule.t))
        )
        # The QP is solved to a hundredth of the predicted decrease.
        assert found == pytest.approx(least, abs=0.01 * (rule.centre_value - step.model_value))
        assert step.kind is Count.PROXIMAL_STEPS


@pytest.mark.parametrize(("ratio", "growth"), [(0.2, 1), (0.5, 2.5), (0.9, 5), (1, 10)])
def test_t_grows_after_a_serious_step_by_kiwiels_interpolation(ratio, growth):
    rule = at_zero(t=2.0)
    step = rule.propose()
    assert step.x == pytest.approx([2], rel=0.01)
    assert judge(rule, step, ratio)
    assert rule.t == pytest.approx(2 * growth)


def test_t_stays_if_it_is_the_domain_that_holds_the_step_back():
    rule = at_zero(t=50.0, upper=1)
    assert judge(rule, rule.propose(), 1)
    assert rule.t == 50


@pytest.mark.parametrize(
    ("ratio", "error", "factor"), [(-0.25, 50, 1 / 2.5), (-9, 50, 1 / 3), (-0.25, 1, 1), (0.05, 50, 1)]
)
def test_t_shrinks_only_after_a_rise_in_cost_with_a_large_linearisation_error(ratio, error, factor):
    rule = at_zero(t=2.0)
    assert not judge(rule, rule.propose(), ratio, cuts_on_line((100 - error, 30)))
    assert rule.t == pytest.approx(2 * factor)


def test_a_tiny_t_does_not_pass_for_convergence():
    rule = at_zero(t=2e-3, gap=1e-4)
    step = rule.propose()
    assert not rule.master.closed
    assert (rule.t, step.x[0]) == pytest.approx((2e-2, 2e-2), rel=0.01)


@pytest.mark.parametrize("growth", [10, 100, 1000])
def test_t_grows_at_once_until_a_step_promises_the_gap(growth):
    rule = at_zero(t=0.02 / growth, gap=1e-4)  # the slope is one, so a step promises t, against a gap of 0.01
    assert rule.propose().kind is Count.PROXIMAL_STEPS
    assert rule.t == pytest.approx(0.02)


def test_while_the_bound_stays_open_t_does_not_grow_after_a_step_that_went_too_far():
    rule = at_zero(t=2e-3, gap=1e-4)
    assert not judge(rule, rule.propose(), -9, cuts_on_line((50, 30)))
    shrunk = rule.t
    step = rule.propose()
    assert rule.decrease_at(step) < rule.master.tolerance and not rule.master.closed
    assert (rule.t, step.kind) == (shrunk, Count.PROXIMAL_STEPS)


def test_while_the_bound_stays_open_cutting_plane_steps_take_turns_with_proximal_ones():
    rule, kinds = at_zero(t=1e-9, gap=1e-4), []
    for _ in range(4):
        step = rule.propose()
        kinds.append(step.kind)
        judge(rule, step, 0.01)
    assert kinds == [Count.CUTTING_PLANE_STEPS, Count.PROXIMAL_STEPS] * 2


def test_the_cutting_plane_step_stands_in_for_a_qp_that_fails(monkeypatch):
    monkeypatch.setattr(ProximalSolver, "solve", lambda *problem, **scale: None)
    step = at_zero(t=1.0, upper=7).propose()
    assert (step.x[0], step.kind) == (7, Count.CUTTING_PLANE_STEPS)


def test_with_many_groups_the_bound_comes_from_multipliers_and_not_from_the_whole_lp(monkeypatch):
    monkeypatch.delattr(Master, "minimise")
    bowls = Bowls(0, groups=40)
    master = bowls.master()
    assert run_loop(Proximal(master), bowls, bowls.start)[0] is Ending.CONVERGED
    assert master.bound - 1e-8 <= bowls.minimum() == pytest.approx(master.best_value, rel=1e-6)


def test_after_compression_the_step_is_t_times_the_aggregate_subgradient():
    rule = started(Proximal(Master(line(), 1, 1e-6), max_cuts=2), vee(1), 0)
    rule.t = 4.0
    assert not try_step(rule, vee(1), rule.propose())
    rule.t = 4.0
    assert rule.propose().x == pytest.approx([1], rel=0.02)  # the kink, so the aggregate's slope is -1/4
    rule.t = 2.0
    assert rule.propose().x == pytest.approx([0.5], rel=0.02)  # both cuts would still give the kink


@pytest.mark.parametrize("max_cuts", [2, 4])
def test_compression_leaves_the_next_qp_max_cuts_of_a_group(max_cuts, monkeypatch):
    bowls, sizes, solve = Bowls(0), [], ProximalSolver.solve

    def recording(solver, store, *others, **scale):
        sizes.append(np.bincount(store.cuts.group).max())
        return solve(solver, store, *others, **scale)

    monkeypatch.setattr(ProximalSolver, "solve", recording)
    run_loop(Proximal(bowls.master(), max_cuts), bowls, bowls.start, iterations=8)
    assert max(sizes) == max_cuts


@pytest.mark.parametrize("max_cuts", [2, 4])
def test_a_compressed_bundle_still_proves_the_minimum(max_cuts):
    bowls = Bowls(0)
    master = bowls.master(1e-4)
    with work.metered(work.Meter()) as meter:
        assert run_loop(Proximal(master, max_cuts), bowls, bowls.start)[0] is Ending.CONVERGED
    assert meter.counts[Count.AGGREGATE_CUTS] > 0
    assert master.bound - 1e-8 <= bowls.minimum() == pytest.approx(master.best_value, rel=1e-4)


def test_late_in_a_run_no_two_steps_in_a_row_come_from_the_compressed_bundle():
    bowls = Bowls(1)
    _, seen = run_loop(Proximal(bowls.master(), 4), bowls, bowls.start, iterations=24)
    proximal = [iteration.step.kind is Count.PROXIMAL_STEPS for iteration in seen]
    assert all(proximal[1:5]) and any(proximal[12:])
    assert (True, True) not in pairwise(proximal[12:])


def test_a_cutting_plane_step_that_goes_wrong_leaves_t_alone():
    rule = at_zero(t=2.0)
    assert not judge(rule, rule.cutting_plane_step(), -9, cuts_on_line((-1e6, 30)))
    assert rule.t == 2
