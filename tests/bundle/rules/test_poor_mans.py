"""The proximal rule on two cuts alone."""

import pytest
from bundle_cases import Bowls, proposals, run_loop, started

from distdecomp.bundle.rules.poor_mans import PoorMans
from distdecomp.bundle.rules.proximal import Proximal
from distdecomp.work import Count


def test_the_masters_own_cuts_give_no_step_and_judge_none():
    bowls = Bowls(0, groups=6, size=30)
    poor, usual = (started(rule(bowls.master(), 2), bowls, bowls.start) for rule in (PoorMans, Proximal))
    steps = [(step, poor.master.model_value(step.x)) for step in proposals(poor, bowls, 16)]
    assert {step.kind for step, _ in steps} == {Count.PROXIMAL_STEPS}
    assert max(by_all_cuts - step.model_value for step, by_all_cuts in steps) > 0.1
    assert Count.CUTTING_PLANE_STEPS in {step.kind for step in proposals(usual, bowls, 16)}


@pytest.mark.parametrize("seed", range(3))
def test_it_converges_all_the_same(seed):
    bowls = Bowls(seed)
    rule = PoorMans(bowls.master(gap=1e-4), 2)
    run_loop(rule, bowls, bowls.start)
    assert rule.master.best_value == pytest.approx(bowls.minimum(), abs=2e-3)
