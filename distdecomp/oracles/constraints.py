"""Convex constraints as values and subgradients over the whole first stage."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.oracles.functions import Checked, called
from distdecomp.oracles.normal import DEPTHS, Integral, NormalFunction
from distdecomp.problems.attachments import Convex, Limit
from distdecomp.problems.uncertainty.chance import Chance, Copula, Finite, Normal


class Margins:
    """The rows g(x) of a chance constraint, with their supergradients."""

    def __init__(self, chance: Chance, name: str) -> None:
        self._chance, self._name = chance, name
        self._checks = [
            Checked(partial(self._row, k), f"row {k} of {name}, negated,") for k in range(chance.law.size)
        ]

    def _row(self, k: int, x: Floats) -> tuple[float, Floats]:
        return -self._answer[0][k], -np.asarray(self._answer[1][k])

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        chance = self._chance
        if chance.function:
            answer = called(chance.function, x, self._name)
            try:
                values, slopes = (np.array(part, dtype=float) for part in answer)
                self._answer = np.atleast_1d(values), np.atleast_2d(slopes)
            except (TypeError, ValueError):
                self._answer = np.empty(0), np.empty(0)
            if [part.shape for part in self._answer] != [(chance.law.size,), (chance.law.size, len(x))]:
                raise InputError(
                    f"The function of {self._name} must return (values, supergradients), "
                    f"of the shapes ({chance.law.size},) and ({chance.law.size}, {len(x)})."
                )
            negated = [check(x) for check in self._checks]
            return chance.offset - [own[0] for own in negated], -np.array([own[1] for own in negated])
        margins, slope = chance.matrix @ x + chance.offset, chance.matrix.toarray()
        for k, spread in enumerate(chance.robust):
            if (length := np.linalg.norm(image := spread @ x)) > 0:
                margins[k], slope[k] = margins[k] - length, slope[k] - image @ spread / length
        return margins, slope


class Constraints:
    """`doubt` holds, by name, how far a constraint's cuts may be too tight because of integration.

    A function in small units would pass any tolerance, so it gets a `gain` when it is first broken.
    Values and slopes include it.
    """

    def __init__(
        self, convex: Convex, integrate: Callable[[Sequence[Integral]], Floats], on_demand: bool
    ) -> None:
        self._convex, self._integrate, self._depths = convex, integrate, DEPTHS if on_demand else DEPTHS[-1:]
        self.functions = {
            name: Checked(function, f"constraint {name}") for name, function in convex.constraints.items()
        }
        self._margins = {limit.name: Margins(limit.chance, limit.name) for limit in convex.limits}
        self.doubt: dict[str, float] = {}
        self.gain: dict[str, float] = {}

    def __call__(self, x: Floats) -> tuple[list[str], Floats, Floats]:
        """Return the constraints' names, values and subgradients."""
        size, found = self._convex.size, list[tuple[str, float, Floats]]()

        def add(name: str, value: float, *parts: tuple[object, object]) -> None:
            slope, gain = np.zeros(len(x)), self.gain.get(name, 1.0)
            for at, entries in parts:
                slope[at] = entries  # type: ignore[call-overload]
            found.append((name, gain * value, gain * slope))

        for name, function in self.functions.items():
            value, slope = function(x[:size])
            if value > 0 and name not in self.gain and slope.any():
                self.gain[name] = 2.0 ** min(40, max(0, -np.frexp(np.abs(slope).max())[1]))
            add(name, value, (slice(size), slope))
        for limit in self._convex.limits:
            law, unit, log_gain = limit.chance.law, 1 / limit.chance.row_gain, limit.chance.log_gain
            levels = unit * x[limit.levels]
            if not limit.chance.affine:
                for k, (margin, slope) in enumerate(zip(*self._margins[limit.name](x[:size]), strict=True)):
                    self.gain[name := f"{limit.name}[{k}]"] = 1 / unit[k]
                    add(name, levels[k] - margin, (slice(size), -slope), (limit.levels[k], unit[k]))
            if isinstance(law, Copula):
                for k, (log, slope) in enumerate(zip(*law.logs(levels), strict=True)):
                    self.gain[name := f"{limit.name}.marginal[{k}]"] = log_gain
                    add(
                        name,
                        x[limit.logs[k]] / log_gain - log,
                        (limit.levels[k], -slope * unit[k]),
                        (limit.logs[k], 1 / log_gain),
                    )
            elif isinstance(law, Normal):
                value, slope = self._normal(limit, NormalFunction(law, self._integrate), levels)
                self.gain[limit.name] = log_gain
                add(limit.name, value, (limit.levels, slope * unit))
        return (
            [own[0] for own in found],
            np.array([own[1] for own in found]),
            np.array([own[2] for own in found]).reshape(-1, len(x)),
        )

    def _normal(self, limit: Limit, function: NormalFunction, levels: Floats) -> tuple[float, Floats]:
        """Return log p - log F. Far from zero it is integrated roughly, and lowered by its error. Near
        zero it is raised by that, so that a point which passes is feasible."""
        for depth in self._depths:
            value, error = function.value(levels, depth)
            short = np.log(limit.chance.p) - value
            if depth == DEPTHS[-1] and error < 0.01:
                short, doubt = short + error, 2 * error * limit.chance.log_gain
                self.doubt[limit.name] = max(doubt, self.doubt.get(limit.name, 0.0))
            elif abs(short) > 4 * error or depth == DEPTHS[-1]:
                short -= error if abs(short) > error else 0
                break
        return short, -function.gradient(levels, value, depth)

    def probability(self, limit: Limit, x: Floats) -> tuple[float, float]:
        """Return the true probability of a solution, and its error. A normal one is integrated afresh."""
        law, (margins, slopes) = limit.chance.law, self._margins[limit.name](x[: self._convex.size])
        law = law.true_law or law if isinstance(law, Copula) else law
        if isinstance(law, Finite):  # a scenario is met within the tolerances of the rows and the binaries
            steep = 0 if limit.chance.affine else np.abs(slopes).max(axis=1)
            margins = (
                margins
                + 2e-6 * (1 / limit.chance.row_gain + np.ptp(law.scenarios, axis=0) + steep / 10)
                + 1e-12 * np.abs(margins)
            )
        if not isinstance(law, Normal):
            return law.probability(margins), 0.0
        value, error = NormalFunction(law, self._integrate).value(margins, DEPTHS[-1] + 1, stream=1)
        return float(np.exp(value)), float(np.exp(value) * error)
