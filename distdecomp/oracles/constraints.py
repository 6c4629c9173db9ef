"""Convex constraints as values and subgradients over the whole first stage."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.oracles.functions import Checked
from distdecomp.oracles.normal import DEPTHS, Integral, NormalFunction
from distdecomp.problems.attachments import Convex, Limit
from distdecomp.problems.chance import Chance, Copula, Normal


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
            self._answer = chance.function(x.copy())
            if (
                not isinstance(self._answer, Sequence)
                or [np.shape(part)[:1] for part in self._answer] != [(chance.law.size,)] * 2
            ):
                raise InputError(
                    f"The function of {self._name} must return {chance.law.size} values, "
                    "and a supergradient of each."
                )
            values, slopes = zip(*(check(x) for check in self._checks), strict=True)
            return chance.offset - np.array(values), -np.array(slopes)
        margins, slope = chance.matrix @ x + chance.offset, chance.matrix.toarray()
        for k, spread in enumerate(chance.robust):
            if (length := np.linalg.norm(image := spread @ x)) > 0:
                margins[k], slope[k] = margins[k] - length, slope[k] - image @ spread / length
        return margins, slope


class Constraints:
    """`doubt` holds, by name, how far a constraint's cuts may be too tight because of integration.

    A function in small units would pass any tolerance, so it gets a `gain` when it is first broken.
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
            slope = np.zeros(len(x))
            for at, entries in parts:
                slope[at] = entries  # type: ignore[call-overload]
            found.append((name, value, slope))

        for name, function in self.functions.items():
            value, slope = function(x[:size])
            if value > 0 and name not in self.gain and slope.any():
                self.gain[name] = 2.0 ** min(40, max(0, -np.frexp(np.abs(slope).max())[1]))
            gain = self.gain.get(name, 1.0)
            add(name, gain * value, (slice(size), gain * slope))
        for limit in self._convex.limits:
            law, levels = limit.chance.law, x[limit.levels]
            if not limit.chance.affine:
                for k, (margin, slope) in enumerate(zip(*self._margins[limit.name](x[:size]), strict=True)):
                    add(f"{limit.name}[{k}]", levels[k] - margin, (slice(size), -slope), (limit.levels[k], 1))
            if isinstance(law, Copula):
                for k, (log, slope) in enumerate(zip(*law.logs(levels), strict=True)):
                    add(
                        f"{limit.name}.marginal[{k}]",
                        x[limit.logs[k]] - log,
                        (limit.levels[k], -slope),
                        (limit.logs[k], 1),
                    )
            elif isinstance(law, Normal):
                value, slope = self._normal(limit, NormalFunction(law, self._integrate), levels)
                add(limit.name, value, (limit.levels, slope))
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
                short, self.doubt[limit.name] = short + error, max(2 * error, self.doubt.get(limit.name, 0.0))
            elif abs(short) > 4 * error or depth == DEPTHS[-1]:
                short -= error if abs(short) > error else 0
                break
        return short, -function.gradient(levels, value, depth)

    def probability(self, limit: Limit, x: Floats) -> tuple[float, float]:
        """Return the true probability of a solution, and its error. A normal one is integrated afresh."""
        law, margins = limit.chance.law, self._margins[limit.name](x[: self._convex.size])[0]
        law = law.true_law or law if isinstance(law, Copula) else law
        if not isinstance(law, Normal):
            return law.probability(margins), 0.0
        value, error = NormalFunction(law, self._integrate).value(margins, DEPTHS[-1] + 1, stream=1)
        return float(np.exp(value)), float(np.exp(value) * error)
