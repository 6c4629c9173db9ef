"""Step k goes from the last point to the projection of ``x - s / sqrt(k) * g / |g|``."""

import numpy as np
import pytest
from bundle_cases import INF, Bowls, line, projection, proposals, run_loop, started, vee

from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.subgradient import Subgradient
from distdecomp.work import Count


@pytest.mark.parametrize("seed", range(2))
def test_each_step_is_the_projection_of_a_normalised_step_against_the_gradient(seed):
    bowls = Bowls(seed)
    master, x = bowls.master(), bowls.start
    rule = started(Subgradient(master), bowls, x)
    for k, step in enumerate(proposals(rule, bowls, 6), 1):
        direction = bowls.gradient(x) / np.linalg.norm(bowls.gradient(x))
        aim = x - rule.step_norm / np.sqrt(k) * direction
        assert step.x == pytest.approx(projection(master, aim), abs=1e-4)
        assert (step.target, step.accuracy, step.kind) == (INF, 0, Count.SUBGRADIENT_STEPS)
        x = step.x


def test_the_steps_go_on_from_a_worse_point_while_the_centre_keeps_the_best():
    rule = started(Subgradient(Master(line(), 1, 1e-6)), vee(0.1), 0)
    rule.step_norm = 1.0
    points = [step.x[0] for step in proposals(rule, vee(0.1), 2)]
    assert points == pytest.approx([1, 1 - 1 / np.sqrt(2)])
    assert (rule.centre[0], rule.centre_value) == (0, 0.1)


def test_a_step_stops_at_a_bound():
    rule = started(Subgradient(Master(line(upper=0.01), 1, 1e-6)), vee(5), 0)
    assert rule.propose().x.tolist() == [0.01]


def test_the_best_value_nears_the_minimum_and_the_cuts_give_a_bound():
    master = Master(line(), 1, 1e-6)
    run_loop(Subgradient(master), vee(0.5), 0, iterations=60)
    assert master.best_value < 0.01
    assert master.bound == pytest.approx(0, abs=1e-9)
