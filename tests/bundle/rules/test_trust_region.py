"""The trust-region step is ``argmin model(x)`` with ``max|x - centre| <= radius``."""

import numpy as np
import pytest
from bundle_cases import INF, Bowls, judge, line, model_minimum, proposals, started, vee

from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.trust_region import TrustRegion
from distdecomp.work import Count


def at_zero(upper=1000, gap=1e-6):
    """Return the rule on ``|x - 100|``, with its centre at zero and a radius of one."""
    return started(TrustRegion(Master(line(-1000, upper), 1, gap), first_radius=1.0), vee(100), 0)


@pytest.mark.parametrize("seed", range(3))
def test_each_step_is_the_minimum_of_the_model_within_its_box(seed):
    bowls = Bowls(seed)
    master = bowls.master()
    rule = started(TrustRegion(master), bowls, bowls.start)
    assert rule.propose().model_value > model_minimum(master) + 1
    for step in proposals(rule, bowls, 8):
        assert np.abs(step.x - rule.centre).max() <= rule.radius + 1e-9
        assert master.model_value(step.x) == pytest.approx(model_minimum(master, rule.centre, rule.radius))
        assert master.bound <= model_minimum(master) + 1e-7
        assert step.kind is Count.TRUST_REGION_STEPS


def test_the_radius_doubles_after_each_good_step_to_the_boundary():
    assert [step.x[0] for step in proposals(at_zero(), vee(100), 5)] == pytest.approx([1, 3, 7, 15, 31])


@pytest.mark.parametrize(
    ("ratios", "radius"),
    [
        ([0.4], 1),
        ([-3.5], 1 / 3.5),
        ([-50], 1 / 4),
        ([-2, -2], 1),
        ([-2, -2, -2], 1 / 2),
        ([-2, -2, 0.4, -2], 1),
        ([-0.5, -0.5, -0.5], 1),
        ([-INF], 1),
    ],
)
def test_the_radius_shrinks_as_linderoth_and_wright_reduce_it(ratios, radius):
    rule = at_zero()
    for ratio in ratios:
        judge(rule, rule.propose(), ratio)
    assert rule.propose().x - rule.centre == pytest.approx([radius])


def test_a_step_inside_the_box_gives_a_bound_and_leaves_the_radius():
    rule = at_zero(upper=0.5)
    assert judge(rule, rule.propose(), 1)
    assert (rule.master.bound, rule.radius) == pytest.approx((99.5, 1))


def test_a_box_that_promises_less_than_the_gap_is_widened():
    rule = at_zero(gap=0.05)
    assert 1 < rule.propose().x[0] == rule.radius < 100
