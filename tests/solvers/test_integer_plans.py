"""A point that is nearly whole becomes a plan that is."""

import numpy as np
import pytest
from bundle_cases import big_m

from distdecomp.solvers.integer_plans import Relaxation
from distdecomp.solvers.optimum import NO_PLAN


def test_the_continuous_part_is_solved_again_for_the_rounded_integers():
    plan = Relaxation(big_m(), "a MIP").with_integers_of(np.array([5, 5e-7, 0]))
    assert plan.values.tolist() == [0, 0, 5] and plan.objective == pytest.approx(30)


def test_integers_that_leave_no_feasible_rest_give_no_plan():
    assert Relaxation(big_m(most_bought=0), "a MIP").with_integers_of(np.array([5, 5e-7, 0])) is NO_PLAN
