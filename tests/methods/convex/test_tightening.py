"""A copula that promises too much is tightened until its true law is met."""

import numpy as np
import pytest
from scipy import stats

import distdecomp as dd


def cover(most=np.inf, true_law=True):
    """Three independent demands, which the copula takes to move as one."""
    law = dd.Normal(0, np.eye(3)) if true_law else None
    copula = dd.Copula([stats.norm()] * 3, np.ones((1, 3)), true_law=law)
    return dd.convex(dd.model(np.ones(3), [], upper=most), constraints=[dd.Chance(np.eye(3), copula, 0.9)])


def test_the_plan_meets_p_and_keeps_the_bound_of_the_copula_as_given():
    result = dd.solve(cover())
    assert 0.9 <= stats.norm.cdf(list(result.solution.values())).prod() <= 0.905
    assert result.probabilities["c0"] >= 0.9
    assert result.bound == pytest.approx(3 * stats.norm.ppf(0.9), rel=1e-5)
    assert result.status == "feasible" and "tightened" in result.warnings[0]


def test_a_plan_that_cannot_be_made_to_meet_p_is_not_optimal():
    result = dd.solve(cover(most=1.5))
    assert result.probabilities["c0"] == pytest.approx(0.729, abs=1e-4)
    assert result.status == "feasible" and "below the 0.9" in result.warnings[0]


def test_a_copula_that_is_the_true_law_is_left_as_it_is():
    result = dd.solve(cover(true_law=False))
    assert result.status == "optimal" and not result.warnings
