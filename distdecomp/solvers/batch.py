"""Many variants of one LP, and their optima, as arrays with a row for each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.solvers.checks import Numbers
from distdecomp.solvers.highs import Highs
from distdecomp.solvers.optimum import NO_PLACES, NOTHING, Basis, Optimum


@dataclass(frozen=True)
class Variants:
    """Variant k has row k of each array, at the places `rows`, `columns` and `cost_columns`.

    `entries` are the values of the LP's random entries. `name_of` names a variant in a solver's error.
    """

    rows: Ints
    row_lower: Floats
    row_upper: Floats
    columns: Ints
    lower: Floats
    upper: Floats
    cost_columns: Ints
    cost: Floats
    entries: Floats
    name_of: Callable[[int], str] | None = None

    def __len__(self) -> int:
        return len(self.entries)

    def with_fixed(self, columns: Ints, values: Floats) -> "Variants":
        """Return the variants with further columns fixed, each at its row of `values`."""
        return replace(
            self,
            columns=np.append(self.columns, columns),
            lower=np.hstack([self.lower, values]),
            upper=np.hstack([self.upper, values]),
        )

    def numbers(self, base: Numbers, at: int | slice) -> Numbers:
        """Return the numbers of one variant, or of some in rows. What does not vary is as in `base`."""
        return base._replace(
            row_lower=_filled(base.row_lower, self.rows, self.row_lower[at]),
            row_upper=_filled(base.row_upper, self.rows, self.row_upper[at]),
            lower=_filled(base.lower, self.columns, self.lower[at]),
            upper=_filled(base.upper, self.columns, self.upper[at]),
            cost=_filled(base.cost, self.cost_columns, self.cost[at]),
            entries=self.entries[at] if self.entries.shape[1] else base.entries,
        )

    def changes(self, at: slice) -> list[tuple[Ints, Floats] | None]:
        """Return the places and values of some variants for each field of `Numbers` that varies."""
        fields = (
            (self.cost_columns, self.cost),
            (self.columns, self.lower),
            (self.columns, self.upper),
            (self.rows, self.row_lower),
            (self.rows, self.row_upper),
            (NO_PLACES, NOTHING),  # the side terms
            (np.arange(self.entries.shape[1], dtype=np.int32), self.entries),
        )
        return [
            (places.astype(np.int32, copy=False), values[at]) if len(places) else None
            for places, values in fields
        ]

    def give(self, solver: Highs, position: int, entry_rows: Ints, entry_columns: Ints) -> None:
        """Put one variant into a solver. The last two are the places of the random entries."""
        if len(self.rows):
            solver.set_row_bounds(self.rows, self.row_lower[position], self.row_upper[position])
        if len(self.columns):
            solver.set_bounds(self.columns, self.lower[position], self.upper[position])
        if len(self.cost_columns):
            solver.set_costs(self.cost_columns, self.cost[position])
        if len(entry_rows):
            solver.set_entries(entry_rows, entry_columns, self.entries[position])


def _filled(vector: Floats, places: Ints, values: Floats) -> Floats:
    """Return a vector with values at some places: once, or once for each row of them."""
    if not len(places):
        return vector
    filled = np.empty((*values.shape[:-1], len(vector)))
    filled[...] = vector
    filled[..., places] = values
    return filled


class Wanted(NamedTuple):
    """Which fields of `Optima` the caller reads. The others may be left empty."""

    values: bool = True
    reduced_costs: bool = True
    bases: bool = True


EVERYTHING = Wanted()


class Optima(NamedTuple):
    """The fields of `Optimum`, for the variants at some `positions`."""

    positions: slice
    objective: Floats
    bound: Floats
    values: Floats
    row_duals: Floats
    reduced_costs: Floats
    basis: list[Basis | None]

    @classmethod
    def of(cls, position: int, optimum: Optimum) -> "Optima":
        """Return one optimum in this form."""
        *numbers, basis = optimum
        objective, bound, values, row_duals, reduced_costs = (np.array([own]) for own in numbers)
        return cls(slice(position, position + 1), objective, bound, values, row_duals, reduced_costs, [basis])

    def at(self, row: int) -> Optimum:
        """Return one of the optima."""
        vectors = self.values[row], self.row_duals[row], self.reduced_costs[row]
        return Optimum(float(self.objective[row]), float(self.bound[row]), *vectors, self.basis[row])

    def put(self, row: int, optimum: Optimum) -> None:
        """Put another optimum in the place of one."""
        for field, value in zip(self[1:], optimum, strict=True):
            field[row] = value  # type: ignore[index]

    def first(self, count: int) -> "Optima":
        """Return the first few."""
        start = self.positions.start
        return Optima(slice(start, start + count), *(field[:count] for field in self[1:]))  # type: ignore[index,arg-type]
