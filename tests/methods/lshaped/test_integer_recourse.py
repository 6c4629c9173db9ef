"""What integers add to the relaxed recourse, by hand."""

import math

import numpy as np
import pytest
from lshaped_cases import whole_share
from two_stage_cases import shortfall

from distdecomp import work
from distdecomp.methods.lshaped.integer_recourse import IntegerRecourse


def test_the_excess_is_the_cost_of_rounding_up_and_is_remembered():
    recourse, x = IntegerRecourse(whole_share(shortfall([1, 3.5, 4.25, 6], integer=True))), np.array([2.0])
    excess = recourse.advance(x, 0.0, np.inf)
    assert recourse.excesses == pytest.approx([0, 1.5, 2.25, 0])
    assert (excess.lower, excess.upper, excess.unsolved) == pytest.approx((3.75 / 4, 3.75 / 4, 0))
    with work.metered(work.Meter()) as meter:
        assert recourse.advance(x, 0.0, np.inf) == excess
    assert not meter.counts


def test_a_scenario_with_only_fractional_solutions_is_named():
    recourse = IntegerRecourse(whole_share(shortfall([1, 3.25], most=1.5, integer=True)))
    excess = recourse.advance(np.array([2.0]), 0.0, np.inf)
    assert (excess.lower, excess.infeasible) == (math.inf, "scenario 2")
