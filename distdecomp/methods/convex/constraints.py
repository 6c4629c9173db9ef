"""Convex constraints ``c(x) <= 0`` as values and subgradients over the whole first stage.

A chance constraint has columns of its own, the levels u. It becomes these constraints:

    u_k - g_k(x) <= 0          for each row, unless g is affine and so among the linear rows
    log p - log F(u) <= 0      for a normal distribution function F
    w_k - log F_k(u_k) <= 0    for each marginal of a copula, whose other rows are linear in w
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.methods.convex.margins import Margins
from distdecomp.methods.convex.normal import DEPTHS, Integrator, NormalFunction
from distdecomp.problems.attachments import ChanceConstraint, Convex
from distdecomp.problems.functions import ConvexFunction
from distdecomp.problems.uncertainty.chance import Copula, Normal

_CLEAR_OF_ZERO = 4  # errors, at which a rough integral already tells the sign of a constraint
_SMALL_ERROR = 0.01  # of a logarithm, up to which a bound can give it back


class _Linearisation(NamedTuple):
    """One constraint's value and subgradient, before its gain."""

    value: float
    slope: Floats


class Constraints:
    """All the constraints, in the order of their `names`.

    Those of a chance constraint are multiplied by a `gain`, which comes from the spread of its law.
    `integration_error` is how far a normal constraint's cuts may be too tight. Both go by name, and are kept
    in checkpoints.
    """

    def __init__(self, convex: Convex, integrate: Integrator, *, on_demand: bool) -> None:
        self._convex = convex
        self._integrate = integrate
        self._depths = DEPTHS if on_demand else DEPTHS[-1:]
        self._functions = {
            name: ConvexFunction(function, f"constraint {name}")
            for name, function in convex.constraints.items()
        }
        self._margins = [Margins(constraint) for constraint in convex.chance_constraints]
        self.gain: dict[str, float] = {}
        self.integration_error: dict[str, float] = {}
        self.names = list(self._functions)
        self.functions = len(self.names)  # the user's own, which come first
        for constraint in convex.chance_constraints:
            for name, gain in _names_and_gains(constraint):
                self.names.append(name)
                self.gain[name] = gain

    @property
    def gains(self) -> Floats:
        """The present gain of each constraint."""
        return np.array([self.gain.get(name, 1.0) for name in self.names])

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the constraints' values and subgradients, times their gains."""
        found = [self._of_function(name, x) for name in self._functions]
        for constraint, margins in zip(self._convex.chance_constraints, self._margins, strict=True):
            found += self._of_chance(constraint, margins, x)
        values = np.array([own.value for own in found])
        slopes = np.array([own.slope for own in found]).reshape(-1, len(x))
        gains = self.gains
        return gains * values, gains[:, None] * slopes

    def _of_function(self, name: str, x: Floats) -> _Linearisation:
        """Call a user's constraint."""
        size = self._convex.size
        value, slope = self._functions[name](x[:size])
        return _Linearisation(value, np.pad(slope, (0, len(x) - size)))

    def _of_chance(
        self, constraint: ChanceConstraint, margins: Margins, x: Floats
    ) -> Iterator[_Linearisation]:
        """Yield a chance constraint's own, in the order of `_names_and_gains`. Its columns are scaled."""
        chance, size = constraint.chance, self._convex.size
        unit = 1 / chance.row_gain
        levels = unit * x[constraint.levels]
        if not chance.affine:
            for row, (margin, supergradient) in enumerate(zip(*margins(x[:size]), strict=True)):
                slope = np.pad(-supergradient, (0, len(x) - size))
                slope[constraint.levels[row]] = unit[row]
                yield _Linearisation(levels[row] - margin, slope)
        if isinstance(chance.law, Copula):
            for row, (log, derivative) in enumerate(zip(*chance.law.logs(levels), strict=True)):
                slope = np.zeros(len(x))
                slope[constraint.levels[row]] = -derivative * unit[row]
                slope[constraint.logs[row]] = 1 / chance.log_gain
                yield _Linearisation(x[constraint.logs[row]] / chance.log_gain - log, slope)
        elif isinstance(chance.law, Normal):
            value, gradient = self._normal(constraint, NormalFunction(chance.law, self._integrate), levels)
            slope = np.zeros(len(x))
            slope[constraint.levels] = gradient * unit
            yield _Linearisation(value, slope)

    def _normal(
        self, constraint: ChanceConstraint, function: NormalFunction, levels: Floats
    ) -> tuple[float, Floats]:
        """Return ``log p - log F`` and its gradient, from the roughest integral that tells its sign.

        Far from zero the value is lowered by its error, so that the cut is valid. Near zero it is raised by
        that, so that a point which passes is feasible. Such a cut may be too tight by twice the error.
        """
        chance, name = constraint.chance, constraint.name
        for depth in self._depths:
            log, error = function.value(levels, depth)
            value = np.log(chance.p) - log
            if depth < DEPTHS[-1] and abs(value) > _CLEAR_OF_ZERO * error:
                break
        if depth == DEPTHS[-1] and error < _SMALL_ERROR:
            value += error
            self.integration_error[name] = max(
                2 * error * chance.log_gain, self.integration_error.get(name, 0.0)
            )
        elif abs(value) > error:
            value -= error
        return value, -function.gradient(levels, log, depth)


def _names_and_gains(constraint: ChanceConstraint) -> Iterator[tuple[str, float]]:
    """Yield the convex constraints that a chance constraint becomes."""
    chance, name = constraint.chance, constraint.name
    rows = range(chance.law.size)
    if not chance.affine:
        yield from ((f"{name}[{row}]", float(chance.row_gain[row])) for row in rows)
    if isinstance(chance.law, Copula):
        yield from ((f"{name}.marginal[{row}]", chance.log_gain) for row in rows)
    elif isinstance(chance.law, Normal):
        yield name, chance.log_gain
