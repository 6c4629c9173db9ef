"""The normal distribution function and its gradient, as logarithms, by integrals on the workers.

The integrals separate the variables (Genz, 1992) over scrambled Sobol points. SciPy's own routine gives
neither logarithms nor its error, and a cut needs both.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from distdecomp.arrays import Floats
from distdecomp.problems.uncertainty.chance import Normal

DEPTHS = (7, 10, 12, 14)  # of ever more exact integrals
_REPLICATES = 8  # independent scramblings, whose spread gives the error
_STANDARD_ERRORS = 3
_GRADIENT_SAVING, _LEAST_GRADIENT_DEPTH = 2, 8  # a gradient needs fewer points than a value
_LEAST_PLAIN_INTEGRAL = 1e-250  # above it, the points that underflow are lost in rounding anyway
_LEAST_UNIFORM, _LEAST_PROBABILITY = 1e-12, 1e-300  # keep a normal quantile finite


class Integral(NamedTuple):
    """P[xi <= limits] for a normal xi of mean zero, over 2**depth points."""

    covariance: Floats
    limits: Floats
    depth: int
    seed: tuple[int, ...]


Integrator = Callable[[Sequence[Integral]], Floats]  # returns the logarithm of each


@lru_cache(maxsize=64)
def _uniform_points(size: int, depth: int, seed: tuple[int, ...]) -> Floats:
    """Return Sobol points, one in each column."""
    from scipy.stats import qmc  # slow to import

    points = qmc.Sobol(size, seed=np.random.default_rng(seed)).random_base2(depth)
    return np.ascontiguousarray(points.T).clip(_LEAST_UNIFORM)


def log_integral(integral: Integral) -> float:
    """Return the logarithm of an integral.

    With ``xi = L y``, each y_i in turn is drawn below the limit that the earlier ones leave. The product of
    the probabilities of those limits has the integral as its mean.
    """
    covariance, limits, depth, seed = integral
    if not len(limits):
        return 0.0
    order = np.argsort(limits / np.sqrt(covariance.diagonal()), kind="stable")  # the tightest first
    factor = np.linalg.cholesky(covariance[np.ix_(order, order)]).astype(float, copy=False)
    uniform = _uniform_points(len(limits), depth, seed)
    mean = _mean_product(factor, limits[order], uniform)
    if mean > _LEAST_PLAIN_INTEGRAL:
        return float(np.log(mean))
    return _log_mean_product(factor, limits[order], uniform)


def _mean_product(factor: Floats, limits: Floats, uniform: Floats) -> float:
    """Return the mean over the points of ``prod_i Phi((limit_i - L[i, :i] @ y[:i]) / L[i, i])``.

    A point whose product underflows adds nothing, so this holds only for a mean far above that.
    """
    y = np.empty_like(uniform)
    product = np.ones(uniform.shape[1])
    for i, limit in enumerate(limits):
        probability = ndtr((limit - factor[i, :i] @ y[:i]) / factor[i, i])
        product *= probability
        if i + 1 < len(limits):  # no limit depends on the last draw
            y[i] = ndtri(np.maximum(uniform[i] * probability, _LEAST_PROBABILITY))
    return float(product.mean())


def _log_mean_product(factor: Floats, limits: Floats, uniform: Floats) -> float:
    """Return the logarithm of `_mean_product`. This is slower, and free of underflow."""
    y = np.empty_like(uniform)
    log_product = np.zeros(uniform.shape[1])
    for i, limit in enumerate(limits):
        log_probability = log_ndtr((limit - factor[i, :i] @ y[:i]) / factor[i, i])
        log_product += log_probability
        y[i] = ndtri_exp(np.log(uniform[i]) + log_probability)
    return float(logsumexp(log_product) - np.log(len(log_product)))


def integrate_here(integrals: Sequence[Integral]) -> Floats:
    """An `Integrator` that needs no workers."""
    return np.array([log_integral(integral) for integral in integrals])


class NormalFunction:
    """``log P[xi <= levels]``, which is concave in the levels (Prékopa, 1973)."""

    def __init__(self, normal: Normal, integrate: Integrator) -> None:
        self._normal = normal
        self._integrate = integrate

    def value(self, levels: Floats, depth: int, stream: int = 0) -> tuple[float, float]:
        """Return the logarithm, and three standard errors of it. Another `stream` has other points."""
        normal = self._normal
        seeds = [(normal.seed, stream, replicate) for replicate in range(_REPLICATES)]
        logs = self._integrate(
            [Integral(normal.covariance, levels - normal.mean, depth, seed) for seed in seeds]
        )
        mean = float(logsumexp(logs) - np.log(_REPLICATES))
        relative_spread = np.exp(logs - mean).std(ddof=1)
        return mean, float(_STANDARD_ERRORS * relative_spread / np.sqrt(_REPLICATES))

    def gradient(self, levels: Floats, value: float, depth: int) -> Floats:
        """Return the gradient of the logarithm, whose `value` is known.

        Derivative i of the probability is the density of xi_i at its level, times the probability of the
        other rows given that (Delfino, Theorem A.3).
        """
        normal = self._normal
        limits, variance = levels - normal.mean, normal.covariance.diagonal()
        depth = max(_LEAST_GRADIENT_DEPTH, depth - _GRADIENT_SAVING)
        integrals = []
        for i, column in enumerate(normal.covariance):
            rest = np.arange(normal.size) != i
            covariance = normal.covariance - np.outer(column, column) / variance[i]
            shifted = limits - column * limits[i] / variance[i]
            integrals.append(Integral(covariance[np.ix_(rest, rest)], shifted[rest], depth, (normal.seed,)))
        log_conditional = self._integrate(integrals)
        return np.exp(log_conditional - limits**2 / (2 * variance) - np.log(2 * np.pi * variance) / 2 - value)
