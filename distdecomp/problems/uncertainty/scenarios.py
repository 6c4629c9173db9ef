"""Scenarios as arrays of values, or as recipes that any worker expands for its own range.

A distribution gives each scenario one row of `width` numbers. What those numbers replace in the core
model is said by the problem's `Entries`. Stages count from 0, and stage 0 is never random.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distdecomp.arrays import Floats, Ints

_MOST_KEPT = 2_000_000  # values; a larger sample is drawn again whenever it is used


def _times(values: Floats, factor: Floats) -> Floats:
    return values * np.where(np.isfinite(values), factor, 1)


class Distribution(ABC):
    """The joint distribution of a problem's random entries."""

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of random entries."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Return `count` independent outcomes, one in each row."""

    @abstractmethod
    def mean(self) -> Floats:
        """Return the expected value of each entry."""

    @abstractmethod
    def marginal(self, columns: Ints) -> "Distribution":
        """Return the distribution of the given entries, listed in ascending order."""

    @property
    def count(self) -> int:
        """The number of scenarios, which may be astronomical; 0 for a continuous distribution."""
        return 0

    def values(self, index: Ints) -> Floats:
        """Return one row of values for each of the numbered scenarios."""
        raise NotImplementedError("a continuous distribution has no scenarios until it is sampled")

    def probabilities(self, index: Ints) -> Floats:
        raise NotImplementedError("a continuous distribution has no scenarios until it is sampled")

    def nodes(self, stage: int, index: Ints) -> Ints:
        """Return labels below `count` that are equal where scenarios cannot be told apart at `stage`."""
        raise NotImplementedError("a continuous distribution has no scenarios until it is sampled")

    def scaled(self, factor: Floats) -> "Distribution":
        """Return the distribution with each entry's finite values multiplied by its factor."""
        raise NotImplementedError("a continuous distribution has no scenarios until it is sampled")

    @property
    def revealed(self) -> int | None:
        """The one stage at which every entry becomes known, or None if they come over several."""
        return None

    def name(self, index: int) -> str:
        return str(index + 1)

    @property
    def has_names(self) -> bool:
        """Whether some scenario may be called by more than its number."""
        return False

    def parts(self) -> list["Distribution"]:
        """Return the independent factors, in the order of their entries."""
        return [self]


@dataclass(frozen=True, eq=False)
class Table(Distribution):
    """Listed scenarios. They become known at `stage`, unless `tree` gives each one's node at every stage."""

    rows: Floats
    weights: Floats
    stage: int = 1
    names: Sequence[str] = ()
    tree: Ints | None = None

    @property
    def width(self) -> int:
        return self.rows.shape[1]

    @property
    def count(self) -> int:
        return len(self.rows)

    @property
    def revealed(self) -> int | None:
        return self.stage if self.tree is None else None

    def pick(self, rng: np.random.Generator, count: int) -> Ints:
        return rng.choice(self.count, size=count, p=self.weights / self.weights.sum())

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.rows[self.pick(rng, count)]

    def mean(self) -> Floats:
        likely = self.weights > 0
        return self.weights[likely] @ self.rows[likely]

    def marginal(self, columns: Ints) -> "Table":
        return replace(self, rows=self.rows[:, columns])

    def scaled(self, factor: Floats) -> "Table":
        return replace(self, rows=_times(self.rows, factor))

    def values(self, index: Ints) -> Floats:
        return self.rows[index]

    def probabilities(self, index: Ints) -> Floats:
        return self.weights[index]

    def nodes(self, stage: int, index: Ints) -> Ints:
        return index * (stage >= self.stage) if self.tree is None else self.tree[index, stage]

    def name(self, index: int) -> str:
        return self.names[index] if self.names else super().name(index)

    @property
    def has_names(self) -> bool:
        return bool(self.names)


@dataclass(frozen=True, eq=False)
class Product(Distribution):
    """Independent factors side by side. The last factor changes fastest from scenario to scenario."""

    factors: Sequence[Distribution]

    @property
    def width(self) -> int:
        return sum(factor.width for factor in self.factors)

    @property
    def count(self) -> int:
        return math.prod(factor.count for factor in self.factors)

    @property
    def revealed(self) -> int | None:
        stages = {factor.revealed for factor in self.factors}
        return stages.pop() if len(stages) == 1 else None

    def parts(self) -> list[Distribution]:
        return [part for factor in self.factors for part in factor.parts()]

    def _digits(self, index: Ints) -> Iterator[tuple[Distribution, Ints]]:
        stride = self.count
        for factor in self.factors:
            stride //= factor.count
            yield factor, index // stride % factor.count

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.hstack([np.empty((count, 0)), *(factor.draw(rng, count) for factor in self.factors)])

    def mean(self) -> Floats:
        return np.concatenate([np.empty(0), *(factor.mean() for factor in self.factors)])

    def marginal(self, columns: Ints) -> "Product":
        kept, start = [], 0
        for factor in self.factors:
            own = columns[(columns >= start) & (columns < start + factor.width)] - start
            if len(own):
                kept.append(factor.marginal(own))
            start += factor.width
        return Product(kept)

    def scaled(self, factor: Floats) -> "Product":
        parts = np.split(factor, np.cumsum([distribution.width for distribution in self.factors]))
        return Product(
            [distribution.scaled(part) for distribution, part in zip(self.factors, parts, strict=False)]
        )

    def values(self, index: Ints) -> Floats:
        return np.hstack([np.empty((len(index), 0)), *(f.values(i) for f, i in self._digits(index))])

    def probabilities(self, index: Ints) -> Floats:
        product = np.ones(len(index))
        for factor, digit in self._digits(index):
            product *= factor.probabilities(digit)
        return product

    def nodes(self, stage: int, index: Ints) -> Ints:
        labels = np.zeros(len(index), dtype=np.int64)
        for factor, digit in self._digits(index):
            labels = labels * factor.count + factor.nodes(stage, digit)
        return labels

    def name(self, index: int) -> str:
        """Join the factors' names, like "dry/wet". Where they are only numbered, so is the scenario."""
        if not self.has_names:
            return super().name(index)
        names, rest = [], index
        for factor in reversed(self.factors):
            rest, digit = divmod(rest, factor.count)
            names.append(factor.name(digit))
        if len(names) != 1 and all(name.isdecimal() for name in names):
            return super().name(index)
        return "/".join(reversed(names))

    @cached_property
    def has_names(self) -> bool:
        return any(factor.has_names for factor in self.factors)


class _KeptDraws(dict[int, Floats]):
    """A sample's chunks by number. Another process draws them again."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()


@dataclass(frozen=True, eq=False)
class Sample(Distribution):
    """Equally likely draws from `distribution`, all known at `stage`.

    Draws come in chunks with a seed each, so any range can be made without those before it,
    and a larger sample begins with a smaller one of the same seed.
    """

    distribution: Distribution
    size: int
    seed: tuple[int, ...]
    stage: int = 1
    columns: Ints | None = None
    factor: Floats | None = None

    CHUNK = 1024

    @property
    def width(self) -> int:
        return self.distribution.width if self.columns is None else len(self.columns)

    @property
    def count(self) -> int:
        return self.size

    @property
    def revealed(self) -> int | None:
        return self.stage

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.values(rng.integers(self.size, size=count))

    def mean(self) -> Floats:
        starts = range(0, self.size, self.CHUNK)
        sums = [self.values(np.arange(i, min(i + self.CHUNK, self.size))).sum(axis=0) for i in starts]
        return np.sum(sums, axis=0) / self.size

    def marginal(self, columns: Ints) -> "Sample":
        return self._view(
            columns=columns if self.columns is None else self.columns[columns],
            factor=None if self.factor is None else self.factor[columns],
        )

    def scaled(self, factor: Floats) -> "Sample":
        return self._view(self.columns, factor if self.factor is None else self.factor * factor)

    def _view(self, columns: Ints | None, factor: Floats | None) -> "Sample":
        """Return other columns or multiples of the same draws."""
        view = replace(self, columns=columns, factor=factor)
        object.__setattr__(view, "_kept", self._kept)  # a sample is frozen
        return view

    @cached_property
    def _kept(self) -> _KeptDraws:
        return _KeptDraws()

    def _chunk(self, number: int) -> Floats:
        if (drawn := self._kept.get(number)) is None:
            drawn = self.distribution.draw(np.random.default_rng([*self.seed, number]), self.CHUNK)
            if self.size * drawn.shape[1] <= _MOST_KEPT:
                self._kept[number] = drawn[: self.size - number * self.CHUNK].copy()
        return drawn

    def values(self, index: Ints) -> Floats:
        rows = np.empty((len(index), self.width))
        chunks = index // self.CHUNK
        for chunk in np.unique(chunks):
            drawn = self._chunk(int(chunk))
            here = chunks == chunk
            rows[here] = (drawn if self.columns is None else drawn[:, self.columns])[index[here] % self.CHUNK]
        return rows if self.factor is None else _times(rows, self.factor)

    def probabilities(self, index: Ints) -> Floats:
        return np.full(len(index), 1 / self.size)

    def nodes(self, stage: int, index: Ints) -> Ints:
        return index * (stage >= self.stage)
