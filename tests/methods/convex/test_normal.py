"""The normal distribution function and its gradient, against quadrature and closed forms."""

import numpy as np
import pytest
from convex_cases import equicorrelated
from scipy import optimize, stats

import distdecomp as dd
from distdecomp.methods.convex.normal import Integral, NormalFunction, integrate_here, log_integral


def test_the_function_and_its_gradient_agree_with_quadrature():
    z = np.linspace(0.8, 2, 6)
    function = NormalFunction(dd.Normal(0, 0.6 + 0.4 * np.eye(6)), integrate_here)
    value, error = function.value(z, 12)
    exact = np.log(equicorrelated(z, 0.6))
    assert abs(value - exact) <= error < 1e-4
    slopes = [(np.log(equicorrelated(z + step, 0.6)) - exact) / 1e-5 for step in 1e-5 * np.eye(6)]
    assert function.gradient(z, value, 14) == pytest.approx(slopes, rel=2e-3)
    far = function.value(z - 60, 10)[0]
    assert np.isfinite(far)
    assert far < -1500


def test_means_and_spreads_shift_and_scale_the_function():
    mean, spread, z = np.array([5, -2, 0]), np.array([0.1, 30, 2]), np.array([1.5, 0.2, 0.9])
    function = NormalFunction(
        dd.Normal(mean, (0.3 + 0.7 * np.eye(3)) * np.outer(spread, spread)), integrate_here
    )
    value, _ = function.value(mean + spread * z, 12)
    slopes = optimize.approx_fprime(z, lambda own: np.log(equicorrelated(own, 0.3)), 1e-6)
    assert value == pytest.approx(np.log(equicorrelated(z, 0.3)), abs=1e-4)
    assert function.gradient(mean + spread * z, value, 12) == pytest.approx(slopes / spread, rel=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_an_orthant_in_three_dimensions_has_its_closed_form(seed):
    covariance = np.cov(np.random.default_rng(seed).normal(size=(3, 6)))
    correlations = (covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2)))[np.triu_indices(3, 1)]
    exact = 1 / 8 + np.arcsin(correlations).sum() / (4 * np.pi)
    assert log_integral(Integral(covariance, np.zeros(3), 12, (0,))) == pytest.approx(np.log(exact), abs=1e-3)


@pytest.mark.parametrize("limits", [[], [0.3], [1, -2], [-50, 2, -200]])
def test_independent_rows_are_exact_even_where_the_probability_underflows(limits):
    found = log_integral(Integral(4 * np.eye(len(limits)), np.array(limits, dtype=float), 4, (0,)))
    assert found == pytest.approx(stats.norm(0, 2).logcdf(limits).sum(), rel=1e-12)


def test_more_points_give_a_smaller_error_that_still_covers_the_truth():
    z = np.linspace(0, 1, 4)
    function = NormalFunction(dd.Normal(0, 0.5 + 0.5 * np.eye(4)), integrate_here)
    values, errors = np.transpose([function.value(z, depth) for depth in (5, 8, 11)])
    assert (np.abs(values - np.log(equicorrelated(z, 0.5))) <= errors).all()
    assert (errors[1:] < errors[:-1] / 2).all()


def test_the_same_seed_and_stream_give_the_same_value_and_others_do_not():
    def value(seed, stream):
        normal = dd.Normal(0, 0.5 + 0.5 * np.eye(3), seed=seed)
        return NormalFunction(normal, integrate_here).value(np.ones(3), 7, stream)

    assert value(0, 0) == value(0, 0)
    assert len({value(0, 0), value(0, 1), value(1, 0)}) == 3
