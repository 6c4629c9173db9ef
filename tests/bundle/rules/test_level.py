"""The level step is the projection of the centre onto ``model(x) <= level``."""

import pytest
from bundle_cases import Bowls, judge, line, model_minimum, projection, proposals, started, vee

from distdecomp.bundle import quadratic
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.level import Level
from distdecomp.work import Count


def at_zero(upper):
    """Return the rule on ``|x - 100|``, with its centre at zero. A step is as long as its level is deep."""
    return started(Level(Master(line(upper=upper), 1, 1e-6)), vee(100), 0)


@pytest.mark.parametrize("seed", range(3))
def test_each_step_is_the_projection_onto_a_level_at_most_halfway_to_the_bound(seed):
    bowls = Bowls(seed)
    master = bowls.master()
    rule = started(Level(master), bowls, bowls.start)
    for step in proposals(rule, bowls, 8):
        level = rule.centre_value - rule.predicted_decrease
        assert step.x == pytest.approx(projection(master, rule.centre, level), abs=1e-3)
        assert (rule.centre_value + model_minimum(master)) / 2 - 1e-7 <= level < rule.centre_value
        assert step.kind is Count.LEVEL_STEPS


def test_the_depth_doubles_after_a_serious_step_and_stays_after_a_null_one():
    rule, lengths = at_zero(upper=1000), []
    for ratio in (1, 1, 0, 1):
        step = rule.propose()
        lengths.append(step.x[0] - rule.centre[0])
        judge(rule, step, ratio)
    assert [length / lengths[0] for length in lengths] == pytest.approx([1, 2, 4, 4], rel=1e-4)


def test_near_the_bound_each_step_halves_the_gap():
    steps = proposals(at_zero(upper=0.08), vee(100), 3)
    assert [step.x[0] for step in steps] == pytest.approx([0.04, 0.06, 0.07], rel=1e-4)


def test_the_cutting_plane_step_stands_in_for_a_projection_that_fails(monkeypatch):
    monkeypatch.setattr(quadratic, "solve_qp", lambda curvature, model: None)
    step = at_zero(upper=7).propose()
    assert (step.x[0], step.kind) == (7, Count.CUTTING_PLANE_STEPS)
