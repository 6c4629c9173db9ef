"""The rows g(x) of a chance constraint P[g(x) >= xi] >= p, and the probability that a plan meets them."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.methods.convex.normal import DEPTHS, NormalFunction, integrate_here
from distdecomp.problems.attachments import ChanceConstraint, Convex
from distdecomp.problems.functions import ConvexFunction, called
from distdecomp.problems.uncertainty.chance import Copula, Finite, Normal

_MET_WITHIN = 2e-6  # a scenario is met within the solver's tolerances on its rows and its binary
_ROUNDING = 1e-12
_PROBABILITY_TOLERANCE = 1e-5  # over the constraint's gain: a smaller shortfall is not warned of


class Margins:
    """g(x), which is concave: ``matrix @ x + offset - |robust @ x|`` in each row, or a user's function."""

    def __init__(self, constraint: ChanceConstraint) -> None:
        self._chance = constraint.chance
        self._name = constraint.name
        self._values: Floats = np.empty(0)  # the last answer of a user's function
        self._slopes: Floats = np.empty(0)
        rows = range(constraint.chance.law.size)
        self._checks = [
            ConvexFunction(partial(self._negated, k), f"row {k} of {self._name}, negated,") for k in rows
        ]

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the rows' values and supergradients."""
        chance = self._chance
        if chance.function:
            self._ask(chance.function, x)
            return chance.offset + self._values, self._slopes
        values, slopes = chance.matrix @ x + chance.offset, chance.matrix.toarray()
        for row, robust in enumerate(chance.robust):
            image = robust @ x
            if (length := np.linalg.norm(image)) > 0:
                values[row] -= length
                slopes[row] -= image @ robust / length
        return values, slopes

    def _ask(self, function: Callable[[Floats], object], x: Floats) -> None:
        """Call a user's function, and check its shapes and that each row is concave."""
        size = self._chance.law.size
        answer = called(function, x, self._name)
        try:
            values, slopes = (np.array(part, dtype=float) for part in answer)
            self._values, self._slopes = np.atleast_1d(values), np.atleast_2d(slopes)
        except (TypeError, ValueError):
            self._values = self._slopes = np.empty(0)
        if (self._values.shape, self._slopes.shape) != ((size,), (size, len(x))):
            raise InputError(
                f"The function of {self._name} must return (values, supergradients), "
                f"of the shapes ({size},) and ({size}, {len(x)})."
            )
        for check in self._checks:
            check(x)

    def _negated(self, row: int, x: Floats) -> tuple[float, Floats]:
        """Return one row of the last answer, as a convex function."""
        return -self._values[row], -self._slopes[row]


def true_probability(constraint: ChanceConstraint, x: Floats) -> tuple[float, float]:
    """Return the probability that x meets a constraint, and its error. A normal one is integrated afresh."""
    chance = constraint.chance
    law = (chance.law.true_law or chance.law) if isinstance(chance.law, Copula) else chance.law
    margins, slopes = Margins(constraint)(x)
    if isinstance(law, Normal):
        log, error = NormalFunction(law, integrate_here).value(margins, DEPTHS[-1] + 1, stream=1)
        return float(np.exp(log)), float(np.exp(log) * error)
    if isinstance(law, Finite):
        # The tolerances apply to the scaled row, to its big M, and to the cuts of a row that is not affine.
        steepness = 0 if chance.affine else np.abs(slopes).max(axis=1)
        scale = 1 / chance.row_gain + np.ptp(law.scenarios, axis=0) + steepness / 10
        margins = margins + _MET_WITHIN * scale + _ROUNDING * np.abs(margins)
    return law.probability(margins), 0.0


class Probability(NamedTuple):
    """The true probability with which a plan meets a constraint, and the error of its integral."""

    constraint: ChanceConstraint
    value: float
    error: float

    @property
    def falls_short(self) -> bool:
        """Whether it is below p, by more than the tolerances explain."""
        chance = self.constraint.chance
        return self.value + self.error < chance.p - _PROBABILITY_TOLERANCE / chance.log_gain

    @property
    def warning(self) -> str:
        """The words for one that falls short."""
        p = self.constraint.chance.p
        digits = max(4, 1 - math.floor(math.log10(p - self.value)))
        return (
            f"The solution meets {self.constraint.name} with probability {self.value:.{digits}f}, "
            f"below the {p:.12g} asked for."
        )


def true_probabilities(convex: Convex, plan: Floats) -> list[Probability]:
    """Return each chance constraint's probability at a plan."""
    return [
        Probability(own, *true_probability(own, plan[: convex.size])) for own in convex.chance_constraints
    ]
