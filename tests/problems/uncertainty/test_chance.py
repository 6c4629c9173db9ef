"""The distributions of chance constraints, against SciPy and counts by hand."""

import numpy as np
import pytest
from scipy import stats

from distdecomp.errors import InputError
from distdecomp.problems.uncertainty.chance import Chance, Copula, Finite, Normal

LISTED = Finite([[3, 10], [1, 30], [2, 20]], [0.2, 0.1, 0.7])
MARGINALS = [stats.norm(1, 2), stats.expon(scale=3)]
LEVELS = np.array([2.0, 6.0])
U, V = (marginal.cdf(level) for marginal, level in zip(MARGINALS, LEVELS, strict=True))


def test_normal_quantiles_are_those_of_the_marginals_in_any_units():
    normal = Normal([1, 2], [[1e-12, 0.5], [0.5, 1e12]])
    assert normal.quantiles(0.9) == pytest.approx(stats.norm.ppf(0.9, [1, 2], [1e-6, 1e6]), rel=1e-12)


@pytest.mark.parametrize(
    "covariance", [[[1, 1], [1, 1]], [[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[1, 0], [0, 0]], [[1, 0]]]
)
def test_a_covariance_must_be_symmetric_and_positive_definite(covariance):
    with pytest.raises(InputError, match="symmetric, positive definite"):
        Normal(0, covariance)


@pytest.mark.parametrize(("p", "expected"), [(0.1, [1, 10]), (0.8, [2, 20]), (0.85, [3, 20]), (1, [3, 30])])
def test_a_finite_quantile_is_the_least_value_that_reaches_p(p, expected):
    assert LISTED.quantiles(p).tolist() == expected


@pytest.mark.parametrize(("levels", "expected"), [([2, 10], 0), ([2, 20], 0.7), ([3, 29], 0.9), ([3, 30], 1)])
def test_a_scenario_counts_only_if_all_its_rows_are_met(levels, expected):
    assert LISTED.probability(np.array(levels)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ([[1, 0], [0, 1]], U * V),
        ([[1, 1]], min(U, V)),
        ([[0.5, 0.25], [0.5, 0], [0, 0.75]], min(U * V**0.75, U**0.5 * V)),
    ],
)
def test_a_copula_spans_independence_full_dependence_and_marshall_olkin(parameters, expected):
    assert Copula(MARGINALS, parameters).probability(LEVELS) == pytest.approx(expected)


def test_the_slopes_of_a_copula_s_logarithms_are_their_derivatives():
    copula = Copula(MARGINALS, 3)
    above, below = (copula.logs(LEVELS + step)[0] for step in (1e-5, -1e-5))
    assert copula.logs(LEVELS)[1] == pytest.approx((above - below) / 2e-5)


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_a_fitted_copula_is_close_to_the_true_probability_near_p(correlation):
    covariance = [[1, correlation], [correlation, 1]]
    fitted = Chance(np.eye(2), Copula([stats.norm()] * 2, true_law=Normal(0, covariance)), 0.8).law
    levels = np.array([1.0, 1.2])
    expected = stats.multivariate_normal(cov=covariance).cdf(levels)
    assert fitted.probability(levels) == pytest.approx(expected, abs=0.02)


def test_a_marginal_that_is_not_log_concave_is_refused():
    with pytest.raises(InputError, match="marginal 1 is not log-concave"):
        Copula([stats.norm(), stats.beta(0.5, 0.5)], np.eye(2)).quantiles(0.9)


def test_certainty_is_only_for_listed_scenarios():
    assert Chance(np.eye(2), LISTED, 1).p == 1
    with pytest.raises(InputError, match="p must lie between 0 and 1"):
        Chance(np.eye(2), Normal(0, np.eye(2)), 1)
