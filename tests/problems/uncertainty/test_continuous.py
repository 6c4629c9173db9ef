"""Continuous distributions, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from distdecomp.problems.uncertainty.continuous import FAMILIES, Continuous


@pytest.mark.parametrize(
    ("family", "parameters", "expected"),
    [
        ("normal", (5, 4), stats.norm(5, 2)),
        ("uniform", (1, 7), stats.uniform(1, 6)),
        ("gamma", (2, 5), stats.gamma(5, scale=2)),
        ("beta", (2, 5), stats.beta(2, 5)),
        ("lognormal", (1, 0.25), stats.lognorm(0.5, scale=np.e)),
    ],
)
def test_parameters_are_in_the_order_and_units_of_smps(family, parameters, expected):
    distribution = Continuous(family, parameters, np.ones(1), np.zeros(1))
    drawn = distribution.draw(np.random.default_rng(0), 4000)[:, 0]
    assert FAMILIES[family].accepts(*parameters)
    assert stats.kstest(drawn, expected.cdf).pvalue > 1e-3
    assert distribution.mean() == pytest.approx([expected.mean()])


def test_all_entries_follow_one_random_number():
    distribution = Continuous("uniform", (0, 4), np.array([1.0, -2.0]), np.array([0.0, 10.0]))
    first, second = distribution.draw(np.random.default_rng(0), 20).T
    assert second == pytest.approx(10 - 2 * first)
    assert distribution.mean().tolist() == [2, 6]
    assert distribution.marginal(np.array([1])).mean().tolist() == [6]


@pytest.mark.parametrize(
    ("family", "parameters"),
    [("normal", (0, -1)), ("uniform", (2, 1)), ("gamma", (0, 1)), ("beta", (1, -1)), ("lognormal", (50, 1))],
)
def test_impossible_parameters_are_not_accepted(family, parameters):
    assert not FAMILIES[family].accepts(*parameters)
