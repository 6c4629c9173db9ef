"""How the bundle loop ends, goes on after a pause, and deals with oracles that are not exact."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import INF, Bowls, cuts_on_line, highest_of, line, run_loop, vee

from distdecomp import work
from distdecomp.bundle.loop import BundleLoop, Ending
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.rules import RULES, CuttingPlane, Proximal, TrustRegion
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Answer
from distdecomp.work import Count


def fenced(oracle, limit):
    """Return the oracle of a function on the line that is infinite beyond a limit."""
    outside = Answer.exact(INF, Cuts.feasibility(np.ones((1, 1)), np.array([-limit]), 0))
    return lambda x, target, accuracy: outside if x[0] > limit + 1e-7 else oracle(x)


def test_the_loop_ends_at_the_first_iteration_that_closes_the_gap():
    bowls, closed = Bowls(0), []
    master = bowls.master(1e-3)
    loop = BundleLoop(master, bowls, CuttingPlane(master), bowls.start)
    assert loop.run(lambda iteration: closed.append(master.closed), iterations=200) is Ending.CONVERGED
    assert closed[-1] and not any(closed[:-1])
    assert master.bound <= bowls.minimum() <= master.best_value


def test_a_closed_gap_outranks_a_pause():
    master = Master(line(0, 9), 1, 1e-6)
    loop = BundleLoop(master, vee(-1), CuttingPlane(master), np.zeros(1))
    assert loop.run(lambda iteration: True) is Ending.CONVERGED


@pytest.mark.parametrize("name", RULES)
def test_a_run_that_pauses_takes_the_steps_of_one_that_does_not(name):
    bowls, seen = Bowls(0), []
    _, unbroken = run_loop(RULES[name](bowls.master()), bowls, bowls.start, iterations=9)
    rule = RULES[name](bowls.master())
    loop = BundleLoop(rule.master, bowls, rule, bowls.start)
    assert loop.run(lambda iteration: seen.append(iteration) or len(seen) == 2, iterations=9) is Ending.PAUSED
    for iterations, total in ((0, 2), (3, 5), (4, 9)):
        assert loop.run(seen.append, iterations=iterations) is Ending.PAUSED
        assert len(seen) == total
    assert [iteration.number for iteration in seen] == list(range(1, 10))
    np.testing.assert_array_equal([own.step.x for own in seen], [own.step.x for own in unbroken])


@pytest.mark.parametrize("rule", [CuttingPlane, TrustRegion, Proximal])
def test_a_function_that_falls_for_ever_diverges(rule):
    master = Master(line(), 1, 1e-6)
    ending, seen = run_loop(rule(master), highest_of(cuts_on_line((0, -1))), 0, divergence=1e3)
    assert ending is Ending.DIVERGED
    assert seen[-2].step.x[0] <= 1e3 < seen[-1].step.x[0]


def test_a_far_point_is_no_divergence_once_there_is_a_bound():
    master = Master(line(0, 1e6), 1, 1e-6)
    assert run_loop(CuttingPlane(master), vee(5e4), 0, divergence=10)[0] is Ending.CONVERGED


def test_fruitless_steps_lose_their_accuracy_then_their_rule_then_their_target_and_then_stall():
    def loose(x, target, accuracy):  # no cut ever reaches the value
        return Answer.exact(5.0, cuts_on_line((0, 1)))

    master = Master(line(-1, 1), 1, 1e-6)
    ending, seen = run_loop(Proximal(master), loose, 0)
    steps = [iteration.step for iteration in seen[1:]]
    exact = next(k for k, step in enumerate(steps) if step.accuracy == 0)
    plain = next(k for k, step in enumerate(steps) if step.kind is Count.CUTTING_PLANE_STEPS)
    aimless = next(k for k, step in enumerate(steps) if step.target == INF)
    assert 0 < exact < plain < aimless
    assert ending is Ending.STALLED
    assert (master.bound, master.best_value) == pytest.approx((-1, 5))


def test_an_infeasible_start_is_projected_onto_its_feasibility_cut_and_all_is_counted():
    master = Master(line(-9, 9), 1, 1e-6)
    ending, seen = run_loop(CuttingPlane(master), fenced(vee(5), 2.0), 8)
    assert ending is Ending.CONVERGED
    assert [iteration.step.x[0] for iteration in seen] == pytest.approx([8, 2], abs=1e-4)
    with work.metered(work.Meter()) as meter:
        for iteration in seen:
            iteration.count_as_work()
    once = (Count.NULL_STEPS, Count.SERIOUS_STEPS, Count.FEASIBILITY_CUTS, Count.OPTIMALITY_CUTS)
    assert meter.counts == {Count.STARTING_STEPS: 2, **dict.fromkeys(once, 1)}


def test_a_function_that_is_finite_nowhere_raises_infeasible():
    with pytest.raises(Infeasible):
        run_loop(Proximal(Master(line(0, 9), 1, 1e-6)), fenced(vee(5), -1.0), 8)


def test_the_oracles_target_leaves_out_the_linear_cost():
    bowls, targets = Bowls(0), []

    def recording(x, target, accuracy):
        targets.append(target + bowls.domain.cost @ x + bowls.domain.offset)
        return bowls(x)

    _, seen = run_loop(CuttingPlane(bowls.master()), recording, bowls.start, iterations=5)
    assert targets == pytest.approx([iteration.step.target for iteration in seen])


@pytest.mark.parametrize("rule", [CuttingPlane, Proximal])
def test_a_point_that_the_oracle_leaves_as_poor_is_a_null_step(rule):
    bowls, left = Bowls(1), []

    def on_demand(x, target, accuracy):
        answer = bowls(x)
        left.append(answer.lower > target)
        return replace(answer, upper=INF) if left[-1] else answer

    master = bowls.master(1e-3)
    ending, seen = run_loop(rule(master), on_demand, bowls.start)
    assert ending is Ending.CONVERGED and any(left)
    assert [iteration.serious for iteration in seen] == [not poor for poor in left]
    assert master.best_value == pytest.approx(bowls.minimum(), rel=1e-3)


def test_a_rule_moves_on_estimates_but_the_run_ends_on_a_known_cost():
    bowls = Bowls(1)

    def estimating(x, target, accuracy):
        return replace(bowls(x), upper=INF) if accuracy else bowls(x)

    master = bowls.master(1e-4)
    ending, seen = run_loop(Proximal(master), estimating, bowls.start)
    assert ending is Ending.CONVERGED
    assert sum(iteration.serious and iteration.step.accuracy > 0 for iteration in seen) > 2
    assert master.best_value == bowls.cost(master.best_point) == pytest.approx(bowls.minimum(), rel=1e-4)


def test_no_estimate_is_asked_for_once_a_point_has_proved_infeasible():
    master = Master(line(-9, 9), 1, 1e-6)
    _, seen = run_loop(Proximal(master), fenced(vee(5), 2.0), 0)
    after = 1 + next(k for k, iteration in enumerate(seen) if iteration.new_cuts.is_feasibility.any())
    assert all(iteration.step.accuracy > 0 for iteration in seen[:after])
    assert {iteration.step.accuracy for iteration in seen[after:]} == {0}
    assert master.best_value == pytest.approx(3)


def test_a_long_run_drops_idle_cuts_and_still_converges():
    bowls = Bowls(0, groups=25)
    master = bowls.master()
    ending, seen = run_loop(CuttingPlane(master), bowls, bowls.start)
    assert ending is Ending.CONVERGED
    assert len(master.store.cuts) < sum(len(iteration.new_cuts) for iteration in seen) / 2
