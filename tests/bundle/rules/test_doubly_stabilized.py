"""The doubly stabilised step is the proximal step with the constraint ``model(x) <= level``."""

import pytest
from bundle_cases import (
    Bowls,
    cuts_on_line,
    highest_of,
    judge,
    line,
    model_minimum,
    proposals,
    proximal_point,
    run_loop,
    started,
    vee,
)

from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.doubly_stabilized import DoublyStabilized
from distdecomp.bundle.rules.proximal import Proximal
from distdecomp.work import Count


def at_zero(t, depth, upper=1000):
    """Return the rule on ``|x - 100|``, with its centre at zero. A step is max(t, depth) long."""
    rule = started(DoublyStabilized(Master(line(-1000, upper), 1, 1e-6)), vee(100), 0)
    rule.t, rule.depth = t, depth
    return rule


@pytest.mark.parametrize("seed", range(3))
def test_a_step_whose_level_binds_solves_the_one_qp_of_de_oliveira_and_solodov(seed):
    bowls = Bowls(seed)
    master = bowls.master()
    rule = started(DoublyStabilized(master), bowls, bowls.start)
    list(proposals(rule, bowls, 4))
    rule.depth = (rule.centre_value - model_minimum(master)) / 3
    rule.t = rule.depth / 5 / sum(master.model_slope(rule.centre) ** 2)
    step = rule.propose()
    level = rule.centre_value - rule.depth
    assert step.x == pytest.approx(proximal_point(master, rule.centre, rule.t, level), abs=1e-3)
    assert (step.model_value, step.kind) == (pytest.approx(level, abs=1e-4), Count.LEVEL_STEPS)


@pytest.mark.parametrize(("t", "depth", "kind"), [(3, 1, Count.PROXIMAL_STEPS), (1, 3, Count.LEVEL_STEPS)])
def test_the_step_is_the_longer_of_the_proximal_step_and_the_projection(t, depth, kind):
    step = at_zero(t, depth).propose()
    assert (step.x[0], step.kind) == (pytest.approx(3, rel=0.01), kind)


def test_the_level_stays_above_the_bound():
    assert at_zero(t=1, depth=8, upper=6).propose().x == pytest.approx([3], rel=1e-4)


def test_after_a_serious_level_step_t_goes_on_from_the_one_that_makes_that_step():
    rule = at_zero(t=1, depth=3)
    assert judge(rule, rule.propose(), 1)
    assert (rule.t, rule.depth) == pytest.approx(
        (10 * 3, 3), rel=1e-4
    )  # the model was exact, so t grows tenfold


def test_after_a_null_level_step_the_level_rises_and_t_stays():
    rule = at_zero(t=1, depth=6)
    assert not judge(rule, rule.propose(), -5)
    assert (rule.t, rule.propose().x[0]) == pytest.approx((1, 3), rel=1e-4)


def test_after_a_proximal_step_t_adapts_as_in_the_proximal_rule():
    rule = at_zero(t=3, depth=1)
    assert judge(rule, rule.propose(), 0.9)
    assert rule.t == pytest.approx(3 / (2 * (1 - 0.9)))


def test_where_the_function_flattens_a_level_step_goes_farther_than_the_proximal_step():
    flattening = highest_of(cuts_on_line((0, -1), (-0.05, -1e-3)))
    plain, doubly = (
        run_loop(rule(Master(line(0, 1000), 1, 1e-6)), flattening, 0, iterations=3)[1][-1].step
        for rule in (Proximal, DoublyStabilized)
    )
    assert doubly.kind is Count.LEVEL_STEPS
    assert 2 * plain.x[0] < doubly.x[0] < 100
