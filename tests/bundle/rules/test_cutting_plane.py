"""The cutting-plane step is ``argmin model(x)``."""

import numpy as np
import pytest
from bundle_cases import INF, Bowls, line, model_minimum, proposals, run_loop, started, vee

from distdecomp.bundle.loop import Ending
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.cutting_plane import CuttingPlane
from distdecomp.work import Count


@pytest.mark.parametrize("seed", range(3))
def test_each_step_is_the_minimum_of_the_model_which_is_the_bound(seed):
    bowls = Bowls(seed)
    master = bowls.master()
    for step in proposals(started(CuttingPlane(master), bowls, bowls.start), bowls, 6):
        assert master.model_value(step.x) == pytest.approx(model_minimum(master))
        assert master.bound == pytest.approx(step.model_value)
        assert step.kind is Count.CUTTING_PLANE_STEPS


def test_a_polyhedral_function_is_minimised_exactly_in_finitely_many_steps():
    ending, seen = run_loop(CuttingPlane(Master(line(-9, 9), 1, 0.0)), vee(2), 0)
    assert ending is Ending.CONVERGED
    assert [iteration.step.x[0] for iteration in seen] == [0, 9, 2]


def test_while_the_model_has_no_minimum_the_steps_double():
    master = Master(line(), 1, 1e-6)
    rule = started(CuttingPlane(master), vee(1e3), 0)
    lengths = np.array([step.x[0] - rule.centre[0] for step in proposals(rule, vee(1e3), 6)])
    assert lengths[1:] / lengths[:-1] == pytest.approx(2)
    assert master.bound == -INF
