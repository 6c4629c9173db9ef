"""Continuous distributions, which have no scenarios until they are sampled."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.uncertainty.scenarios import Distribution


class Family(NamedTuple):
    """A family of distributions with two parameters, in the order that SMPS gives them."""

    parameters: str
    accepts: Callable[[float, float], bool]
    mean: Callable[[float, float], float]
    draw: Callable[[np.random.Generator, float, float, int], Floats]


FAMILIES = {
    "normal": Family(
        "a mean and a variance that is not negative",
        lambda mean, variance: variance >= 0,
        lambda mean, variance: mean,
        lambda rng, mean, variance, count: rng.normal(mean, math.sqrt(variance), count),
    ),
    "uniform": Family(
        "the lower and then the upper end of its interval",
        lambda low, high: low <= high,
        lambda low, high: (low + high) / 2,
        lambda rng, low, high, count: rng.uniform(low, high, count),
    ),
    "gamma": Family(
        "a positive scale and a positive shape",
        lambda scale, shape: min(scale, shape) > 0,
        lambda scale, shape: scale * shape,
        lambda rng, scale, shape, count: rng.gamma(shape, scale, count),
    ),
    "beta": Family(
        "two positive shapes",
        lambda a, b: min(a, b) > 0,
        lambda a, b: a / (a + b),
        lambda rng, a, b, count: rng.beta(a, b, count),
    ),
    "lognormal": Family(
        "the mean and the variance of its logarithm, and these must give a mean below 1e20",
        lambda mean, variance: variance >= 0 and mean + variance / 2 < math.log(1e20),
        lambda mean, variance: math.exp(mean + variance / 2),
        lambda rng, mean, variance, count: rng.lognormal(mean, math.sqrt(variance), count),
    ),
}


@dataclass(frozen=True, eq=False)
class Continuous(Distribution):
    """The entries ``shift + scale * x`` for one random number x, which becomes known at `stage`."""

    family: str
    parameters: tuple[float, float]
    scale: Floats
    shift: Floats
    stage: int = 1

    @property
    def width(self) -> int:
        return len(self.scale)

    @property
    def revealed(self) -> int | None:
        return self.stage

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.shift + np.outer(FAMILIES[self.family].draw(rng, *self.parameters, count), self.scale)

    def mean(self) -> Floats:
        return self.shift + self.scale * FAMILIES[self.family].mean(*self.parameters)

    def marginal(self, columns: Ints) -> "Continuous":
        return replace(self, scale=self.scale[columns], shift=self.shift[columns])

    def scaled(self, factor: Floats) -> "Continuous":
        return replace(self, scale=self.scale * factor, shift=self.shift * factor)
