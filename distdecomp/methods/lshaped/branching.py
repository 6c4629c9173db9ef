"""The nodes of a search over the first stage, and how they are split."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.problems.model import Model

DOWN, UP = 0, 1
_ROUNDING = 1e-9  # by which an integer's bound may miss a whole number
_TINY = 1e-9  # what the pseudocosts' sums and counts begin at, so that their ratio is one
_PRIOR_WEIGHT = 0.5  # branchings for which the mean over all columns counts
_LEAST_SCORE = 1e-12  # of one side, so that the other still tells columns apart


class Branch(NamedTuple):
    """How a node was made: the column, the side, and how far that moved the parent's solution."""

    column: int
    side: int
    distance: float


@dataclass(frozen=True)
class Node:
    """A box of the first stage, and a lower bound on the cost of every plan in it."""

    bound: float
    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    branch: Branch | None = None

    @classmethod
    def root(cls, domain: Model, bound: float) -> "Node":
        """Return the whole domain, with the integers' bounds rounded inward."""
        lower = np.where(domain.integer, np.ceil(domain.lower - _ROUNDING), domain.lower)
        upper = np.where(domain.integer, np.floor(domain.upper + _ROUNDING), domain.upper)
        return cls(bound, lower, upper)

    @property
    def is_empty(self) -> bool:
        """Whether some bounds cross."""
        return bool((self.lower > self.upper).any())

    def within(self, column: int, lower: float, upper: float) -> "Node":
        """Return the part in which a column lies between these values."""
        part = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        part.lower[column] = max(lower, self.lower[column])
        part.upper[column] = min(upper, self.upper[column])
        return part

    def split(self, column: int, value: float) -> tuple["Node", "Node"]:
        """Return the two parts that exclude a fractional value, the nearer one first."""
        below, above = math.floor(value), math.ceil(value)
        down = replace(self.within(column, -math.inf, below), branch=Branch(column, DOWN, value - below))
        up = replace(self.within(column, above, math.inf), branch=Branch(column, UP, above - value))
        return (down, up) if value - below < 0.5 else (up, down)

    def around(self, columns: Ints, x: Floats) -> Iterator["Node"]:
        """Yield parts that share out the whole values of some columns. The last holds only those of x."""
        rest = self
        for column in columns[self.lower[columns] < self.upper[columns]].tolist():
            yield rest.within(column, -math.inf, x[column] - 1)
            yield rest.within(column, x[column] + 1, math.inf)
            rest = rest.within(column, x[column], x[column])
        yield rest


class Pseudocosts:
    """The mean rise of the bound for each unit moved, by side and column (Bénichou and others, 1971)."""

    def __init__(self, size: int) -> None:
        self._total = np.full((2, size), _TINY)
        self._count = np.full((2, size), _TINY)

    def record(self, branch: Branch, rise: float) -> None:
        """Learn how much a branch raised the bound."""
        self._total[branch.side, branch.column] += max(0.0, rise) / max(branch.distance, _ROUNDING)
        self._count[branch.side, branch.column] += 1

    def best_column(self, x: Floats, fractional: Bools) -> int:
        """Return the fractional column with the largest product of the two sides' expected rises."""
        overall = self._total.sum(axis=1, keepdims=True) / self._count.sum(axis=1, keepdims=True)
        per_unit = (self._total + _PRIOR_WEIGHT * overall) / (self._count + _PRIOR_WEIGHT)
        distance = np.array([x - np.floor(x), np.ceil(x) - x])
        score = np.maximum(per_unit * distance, _LEAST_SCORE).prod(axis=0)
        return int(np.where(fractional, score, -1).argmax())
