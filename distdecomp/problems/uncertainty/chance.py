"""Joint chance constraints P[g(x) >= xi] >= p, and the three kinds of law that xi may have."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.special import ndtri, softmax

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.problems.values import number, scaled_probabilities, sparse_matrix, vector_of
from distdecomp.settings import whole


def _table(given: ArrayLike, what: str) -> Floats:
    try:
        return sparse_matrix(given, 0).toarray()
    except InputError as error:
        raise InputError(str(error).replace("matrix", what)) from None


def _listed(given: Any, what: str) -> list[Any]:
    try:
        return list(given)
    except TypeError:
        raise InputError(f"{what}, not {given!r:.40}.") from None


def _continuous(law: Any) -> bool:
    """Say whether this is the law of one number, with all its parameters given and valid."""
    try:
        with np.errstate(all="ignore"):
            return bool(np.ndim(median := law.ppf(0.5)) == 0 and law.logpdf(median) < np.inf)
    except (AttributeError, TypeError, ValueError):
        return False


def _row_names(count: int) -> list[str]:
    return [f"row {k}" for k in range(count)]


class Normal:
    """A multivariate normal law. `seed` fixes the points of its integrals."""

    statistical = True

    def __init__(self, mean: ArrayLike, covariance: ArrayLike, *, seed: int = 0) -> None:
        self.covariance, self.seed = _table(covariance, "covariance"), whole(0)("seed", seed)
        self.size = len(self.covariance)
        self.mean = vector_of(mean, "mean", _row_names(self.size))
        if valid := self.covariance.shape[1] == self.size and (self.covariance.diagonal() > 0).all():
            correlation = self.covariance / np.outer(self.spread(), self.spread())  # rows may differ in units
            valid = np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 1e-12
        if not valid:
            raise InputError("covariance must be a symmetric, positive definite matrix.")

    def quantiles(self, p: float) -> Floats:
        return self.mean + ndtri(p) * self.spread()

    def spread(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    def numbers(self) -> list[Floats]:
        return [self.mean, self.covariance]


class Finite:
    """Scenarios, one in each row. They are equally likely by default."""

    statistical = False

    def __init__(self, scenarios: ArrayLike, probabilities: Iterable[float] | None = None) -> None:
        self.scenarios = _table(scenarios, "scenarios")
        count, self.size = self.scenarios.shape
        given = (
            [1 / max(1, count)] * count
            if probabilities is None
            else [number(p, "A probability") for p in _listed(probabilities, "probabilities must be a list")]
        )
        if len(given) != count or not count:
            raise InputError(
                f"There are {count} scenarios, and {len(given)} probabilities. Give one for each."
            )
        self.weights = scaled_probabilities(given, "the scenarios")[0]

    def quantiles(self, p: float) -> Floats:
        order = np.argsort(self.scenarios, axis=0)
        reached = (np.cumsum(self.weights[order], axis=0) >= p - 1e-9).argmax(axis=0)
        return np.take_along_axis(self.scenarios, order, 0)[reached, np.arange(self.size)]

    def spread(self) -> Floats:
        widths = np.ptp(self.scenarios, axis=0)
        return np.where(widths > 0, widths, np.abs(self.scenarios[0]))

    def probability(self, levels: Floats) -> float:
        return float(self.weights @ (self.scenarios <= levels).all(axis=1))

    def numbers(self) -> list[Floats]:
        return [self.scenarios, self.weights]


class Copula:
    """Zhang's copula ``prod_j min_i u_i ** parameters[j, i]`` over `marginals`, frozen SciPy distributions.

    `parameters` is a matrix whose columns sum to one, or a number of rows to draw with `seed`. Without it
    they are fitted to `true_law`, a Normal or a Finite, near the constraint's p. The result's probability is
    stated under `true_law` if there is one.
    """

    statistical = False

    def __init__(
        self,
        marginals: Sequence[Any],
        parameters: ArrayLike | None = None,
        *,
        true_law: Normal | Finite | None = None,
        seed: int = 0,
    ) -> None:
        self._seed = seed
        self.marginals = list(marginals) if isinstance(marginals, Iterable) else []
        self.size, self.true_law, rng = (
            len(self.marginals),
            true_law,
            np.random.default_rng(whole(0)("seed", seed)),
        )
        if not self.size or not all(map(_continuous, self.marginals)):
            raise InputError(
                "marginals must be a list of continuous SciPy distributions, each of one number "
                "and with valid parameters, such as norm(0, 1)."
            )
        if true_law is not None and not (
            isinstance(true_law, Normal | Finite) and true_law.size == self.size
        ):
            raise InputError(f"true_law must be a Normal or a Finite of {self.size} numbers.")
        if parameters is None:
            if true_law is None:
                raise InputError(
                    "A copula needs parameters, a number of rows of them to draw, or a true_law to fit."
                )
            self.parameters = np.empty((0, self.size))
        elif np.isscalar(parameters):
            drawn = rng.random((whole(1)("parameters", parameters), self.size))
            self.parameters = drawn / drawn.sum(axis=0)
        else:
            self.parameters = given = _table(parameters, "parameters")
            if given.shape[1] != self.size or (given < 0).any() or not np.allclose(given.sum(axis=0), 1):
                raise InputError(
                    f"parameters needs {self.size} columns that each sum to one, with nothing negative."
                )

    def fitted(self, p: float) -> Floats:
        """Return parameters that match the logarithm of the true probability where that is near p.

        A solver seeks out the places where a copula promises too much, so errors on that side weigh far more.
        """
        from scipy.optimize import minimize

        law, rng = self.true_law, np.random.default_rng(self._seed)
        if isinstance(law, Normal):
            law = Finite(rng.multivariate_normal(law.mean, law.covariance, 20_000))
        assert law is not None

        def true(shares: Floats) -> Floats:
            levels = np.column_stack(
                [own.ppf(share) for own, share in zip(self.marginals, shares.T, strict=True)]
            )
            return np.log(np.maximum([law.probability(level) for level in levels], 1e-6))

        # Random ways of sharing out the risk, each scaled until it adds up to about 1 - p.
        logs = np.log(p) / self.size * rng.lognormal(0, 1, (200, self.size)) ** (2 * rng.random((200, 1)))
        logs = np.maximum(
            logs * np.log(p) / np.minimum(true(np.exp(logs)), 1e-2 * np.log(p))[:, None], np.log(p)
        )
        wanted, scale = true(np.exp(logs)), -np.log(p)

        def loss(flat: Floats) -> tuple[float, Floats]:
            weights = softmax(flat.reshape(-1, self.size), axis=0)
            terms = weights * logs[:, None]
            miss = (terms.min(axis=2).sum(axis=1) - wanted) / scale
            pull = miss * np.where(miss > 0, 100, 1)
            tight = terms.argmin(axis=2)[..., None] == np.arange(self.size)
            slope = np.einsum("k,kji,ki->ji", 2 * pull / scale, tight, logs)
            return float(pull @ miss), (weights * (slope - (weights * slope).sum(axis=0))).ravel()

        # One shock for all, and one for each.
        start = np.vstack([np.zeros(self.size), 8 * np.eye(self.size) - 9])
        found = minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 100})
        weights = softmax(found.x.reshape(-1, self.size), axis=0)
        weights[weights < 1e-3 * weights.max(axis=0)] = 0
        return weights / weights.sum(axis=0)

    def quantiles(self, p: float) -> Floats:
        for k, law in enumerate(self.marginals):
            grid = law.ppf(1 - (1 - p) * np.geomspace(1, 1e-6, 200))
            slope = law.logpdf(grid) - law.logcdf(grid)
            if not (np.diff(slope) <= 1e-9).all():
                raise InputError(
                    f"The distribution function of marginal {k} is not log-concave above its {p:g} quantile."
                )
        return np.array([law.ppf(p) for law in self.marginals], dtype=float)

    def spread(self) -> Floats:
        return np.array([law.ppf(0.85) - law.ppf(0.5) for law in self.marginals], dtype=float)

    def logs(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return the logarithms of the marginal probabilities, and their derivatives."""
        value, density = np.array(
            [(law.logcdf(w), law.logpdf(w)) for law, w in zip(self.marginals, levels, strict=True)]
        ).T
        return value, np.exp(density - value)

    def probability(self, levels: Floats) -> float:
        return float(np.exp((self.parameters * np.maximum(self.logs(levels)[0], -1e300)).min(axis=1).sum()))

    def numbers(self) -> list[Floats]:
        return [self.parameters.round(6), np.array([law.ppf([0.5, 0.9]) for law in self.marginals])]


class Chance:
    """``P[g(x) >= xi] >= p``, for all rows at once, where xi follows `law`.

    g is ``matrix @ x + offset``. With `robust`, a matrix R for each row, that row is less ``|R @ x|``,
    which is the worst case of its coefficients over an ellipsoid. `matrix` may instead be a concave function
    of x that returns g and a supergradient of each row.
    """

    def __init__(
        self,
        matrix: Any,
        law: Normal | Copula | Finite,
        p: float,
        *,
        offset: ArrayLike = 0,
        robust: Sequence[Any] = (),
    ) -> None:
        if not isinstance(law, Normal | Copula | Finite):
            raise InputError(f"law must be a Normal, a Copula or a Finite, not a {type(law).__name__}.")
        self.law, self.p, self.offset = law, number(p, "p"), vector_of(offset, "offset", _row_names(law.size))
        if not (0 < self.p < 1 or (self.p == 1 and isinstance(law, Finite))):
            raise InputError(f"p must lie between 0 and 1, not be {p}.")
        if isinstance(law, Copula) and not len(law.parameters):
            self.law = Copula(law.marginals, law.fitted(self.p), true_law=law.true_law)
        self.function = matrix if callable(matrix) else None
        self.matrix = csr_array((law.size, 0)) if self.function else sparse_matrix(matrix, 0)
        self.robust = [
            sparse_matrix(_table(own, "each matrix in robust"), 0)
            for own in _listed(robust, "robust must be a list of matrices, one for each row")
        ]
        if (
            self.matrix.shape[0] != law.size
            or len(self.robust) not in (0, law.size)
            or (self.function and self.robust)
        ):
            raise InputError(
                f"The law has {law.size} numbers, so matrix and any robust need {law.size} rows."
            )
        # The solver's tolerances are absolute. So a row with little spread is multiplied by its `row_gain`,
        # and the logarithm of a probability near one by `log_gain`.
        spread = law.spread()
        self.row_gain: Floats = 2.0 ** np.clip(-2 - np.frexp(spread)[1], 0, 30)
        self.log_gain = float(2.0 ** np.clip(-4 - np.frexp(1 - self.p)[1], 0, 30))

    @property
    def affine(self) -> bool:
        return not (self.function or self.robust)

    @property
    def linear(self) -> bool:
        return self.affine and isinstance(self.law, Finite)
