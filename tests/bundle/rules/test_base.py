"""The descent test and the stability centre, through the least rule that there can be."""

from dataclasses import replace

import numpy as np
import pytest
from bundle_cases import INF, cuts_on_line, judge, line, started, vee

from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.base import Rule
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Trial
from distdecomp.work import Count


class FourToTheRight(Rule):
    DESCENT = 0.5
    ESTIMATE_SHARE = 0.25

    def propose(self):
        return self.step_to(self.centre + 4, Count.PROXIMAL_STEPS)

    def adapt(self, step, ratio, serious):
        self.ratio = ratio


def at_zero(gap=1e-6):
    """Return the rule on ``|x - 10|``, with its centre at zero."""
    return started(FourToTheRight(Master(line(), 1, gap)), vee(10), 0)


@pytest.mark.parametrize(("upper", "step_norm"), [(10, 2), (INF, 6)])
def test_the_first_step_from_an_estimate_is_longer(upper, step_norm):
    rule, x = FourToTheRight(Master(line(), 1, 1e-6)), np.array([20.0])
    rule.master.learn(x, replace(vee(10)(x, INF, 0), upper=upper))
    rule.start(x, 10)
    assert rule.step_norm == pytest.approx(step_norm)


def test_the_target_and_the_accuracy_are_shares_of_the_predicted_decrease():
    step = at_zero().propose()
    assert (step.model_value, step.target, step.accuracy) == (6, 8, 1)


def test_a_step_that_promises_about_the_gap_asks_for_the_exact_cost():
    assert at_zero(gap=0.4).propose().accuracy == 0


@pytest.mark.parametrize(("ratio", "serious"), [(1, True), (0.2, True), (0.05, False), (-2, False)])
def test_the_centre_moves_if_a_known_cost_gains_a_tenth_of_the_prediction(ratio, serious):
    rule = at_zero()
    assert judge(rule, rule.propose(), ratio) == serious
    assert (rule.centre[0], rule.centre_value) == pytest.approx((4, 10 - 4 * ratio) if serious else (0, 10))
    assert rule.ratio == pytest.approx(ratio)


def test_a_point_left_as_poor_is_a_null_step_whose_estimate_still_adapts_the_step_size():
    rule = at_zero()
    assert not rule.observe(Trial(rule.propose(), INF, 9.0, Cuts.none(1)))
    assert rule.ratio == pytest.approx(0.25)


def test_cuts_that_pass_an_estimate_of_the_centres_value_replace_it():
    rule = at_zero()
    rule.master.store.extend(cuts_on_line((14, -2)))
    assert rule.propose().target == 10
    assert rule.centre_value == 14


def test_distrust_leads_back_to_the_best_known_point_and_ends_estimates():
    rule = at_zero()
    judge(rule, rule.propose(), 1)
    assert rule.accepts_estimates
    rule.distrust_estimates()
    assert (rule.started, rule.centre[0], rule.centre_value) == (True, 0, 10)
    assert not rule.accepts_estimates and rule.propose().accuracy == 0


def test_distrust_without_a_known_point_starts_afresh():
    rule = FourToTheRight(Master(line(), 1, 1e-6))
    rule.start(np.zeros(1), 10.0)
    rule.distrust_estimates()
    assert not rule.started
