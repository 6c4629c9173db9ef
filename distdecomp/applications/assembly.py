"""Collects the arrays of a bundled model, a block of columns or rows at a time."""

from collections.abc import Sequence
from itertools import product, starmap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from distdecomp.arrays import Ints
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Distribution

Axis = Sequence[Any] | int


class _Side:
    def __init__(self) -> None:
        self.names: list[str] = []
        self._vectors: dict[str, list[np.ndarray]] = {}

    def add(self, name: str, axes: Sequence[Axis], **vectors: ArrayLike) -> Ints:
        labels = [list(map(str, range(axis) if isinstance(axis, int) else axis)) for axis in axes]
        shape, first = tuple(map(len, labels)), len(self.names)
        self.names += starmap(name.format, product(*labels))
        for key, vector in vectors.items():
            self._vectors.setdefault(key, []).append(np.broadcast_to(vector, shape).ravel())
        return np.arange(first, len(self.names)).reshape(shape)

    def vector(self, key: str, kind: type = float) -> np.ndarray:
        return np.concatenate(self._vectors[key]).astype(kind)


class Assembly:
    """Blocks have a name such as "flow[{},{}]" and an axis for each gap. They go into the current `stage`."""

    def __init__(self) -> None:
        self.stage = 0
        self._columns, self._rows = _Side(), _Side()
        self._terms: list[list[np.ndarray]] = []

    @property
    def width(self) -> int:
        return len(self._columns.names)

    def columns(
        self,
        name: str,
        *axes: Axis,
        cost: ArrayLike = 0,
        lower: ArrayLike = 0,
        upper: ArrayLike = np.inf,
        integer: bool = False,
    ) -> Ints:
        return self._columns.add(
            name, axes, cost=cost, lower=lower, upper=upper, integer=integer, stage=self.stage
        )

    def rows(self, name: str, *axes: Axis, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        return self._rows.add(name, axes, lower=lower, upper=upper, stage=self.stage)

    def equations(self, name: str, *axes: Axis, value: ArrayLike = 0) -> Ints:
        return self.rows(name, *axes, lower=value, upper=value)

    def add(self, rows: ArrayLike, *terms: tuple[ArrayLike, ArrayLike]) -> None:
        """Add each term, a coefficient and columns, to the rows. All three are broadcast together."""
        self._terms += [
            [part.ravel() for part in np.broadcast_arrays(value, rows, columns)] for value, columns in terms
        ]

    def program(self, name: str, random: Ints | Entries, distribution: Distribution) -> StochasticProgram:
        """Return the program whose `distribution` gives some entries, or is added to some rows' bounds."""
        columns, rows = self._columns, self._rows
        values, row, column = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = csr_array((values.astype(float), (row, column)), shape=(len(rows.names), len(columns.names)))
        matrix.eliminate_zeros()
        row_lower, row_upper, lower, upper = (
            s.vector(end) for s in (rows, columns) for end in ("lower", "upper")
        )
        cost, integer = columns.vector("cost"), columns.vector("integer", bool)
        core = Model(
            cost, matrix, row_lower, row_upper, lower, upper, integer, 0.0, False, columns.names, rows.names
        )
        if not isinstance(random, Entries):
            random = Entries(np.full(len(random), Kind.SHIFT), random, np.full(len(random), -1))
        stage = columns.vector("stage", int)
        return StochasticProgram(
            core, rows.vector("stage", int), stage, random, distribution, int(stage.max()) + 1, name
        )
