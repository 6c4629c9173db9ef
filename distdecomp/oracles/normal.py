"""The normal distribution function and its gradient, as logarithms, by integrals on the workers.

The integrals separate the variables (Genz, 1992) over scrambled Sobol points. SciPy's own routine gives
neither logarithms nor its error, and a cut needs both.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from distdecomp.arrays import Floats
from distdecomp.problems.uncertainty.chance import Normal

# A covariance, upper limits for a mean of zero, the binary logarithm of the number of points, and a seed.
Integral = tuple[Floats, Floats, int, tuple[int, ...]]

_REPLICATES = 8
DEPTHS = (7, 10, 12, 14)


@lru_cache(maxsize=64)
def _points(size: int, depth: int, seed: tuple[int, ...]) -> Floats:
    from scipy.stats import qmc

    return np.ascontiguousarray(qmc.Sobol(size, seed=np.random.default_rng(seed)).random_base2(depth).T).clip(
        1e-12
    )


def log_integral(covariance: Floats, limits: Floats, depth: int, seed: tuple[int, ...]) -> float:
    if not len(limits):
        return 0.0
    order = np.argsort(limits / np.sqrt(covariance.diagonal()), kind="stable")  # the tightest first
    factor, points = np.linalg.cholesky(covariance[np.ix_(order, order)]), _points(len(limits), depth, seed)
    drawn, total = np.empty_like(points), np.zeros(points.shape[1])
    for i, limit in enumerate(limits[order]):
        reach = (limit - factor[i, :i] @ drawn[:i]) / factor[i, i]
        if reach.min() > -30:
            share = ndtr(reach)
            total, drawn[i] = total + np.log(share), ndtri(points[i] * share)
        else:  # slower, and free of underflow
            share = log_ndtr(reach)
            total, drawn[i] = total + share, ndtri_exp(np.log(points[i]) + share)
    return float(logsumexp(total) - depth * np.log(2))


class NormalFunction:
    """`integrate` works out a list of integrals."""

    def __init__(self, law: Normal, integrate: Callable[[Sequence[Integral]], Floats]) -> None:
        self._law, self._integrate = law, integrate

    def value(self, levels: Floats, depth: int, stream: int = 0) -> tuple[float, float]:
        """Return the logarithm of the probability, and three standard errors of it."""
        law = self._law
        logs = self._integrate(
            [(law.covariance, levels - law.mean, depth, (law.seed, stream, k)) for k in range(_REPLICATES)]
        )
        mean = float(logsumexp(logs) - np.log(_REPLICATES))
        return mean, float(3 * np.exp(logs - mean).std(ddof=1) / np.sqrt(_REPLICATES))

    def gradient(self, levels: Floats, value: float, depth: int) -> Floats:
        """Each derivative is a density times a probability given that row (Delfino, Theorem A.3)."""
        law, integrals = self._law, []
        limits, variance = levels - law.mean, law.covariance.diagonal()
        for i, column in enumerate(law.covariance):
            rest = np.arange(law.size) != i
            given = (law.covariance - np.outer(column, column) / variance[i])[np.ix_(rest, rest)]
            integrals.append(
                (given, (limits - column * limits[i] / variance[i])[rest], max(8, depth - 2), (law.seed,))
            )
        return np.exp(
            self._integrate(integrals) - limits**2 / (2 * variance) - np.log(2 * np.pi * variance) / 2 - value
        )
