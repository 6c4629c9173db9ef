"""Which numbers of a model are random."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.model import Model


class Kind(IntEnum):
    """What a random value does. Each replaces the core's number, except SHIFT."""

    COST = 0
    MATRIX = 1
    SHIFT = 2  # added to both bounds of a row, after ROW_LOWER and ROW_UPPER
    ROW_LOWER = 3
    ROW_UPPER = 4
    LOWER = 5
    UPPER = 6
    OFFSET = 7


BOUNDS = (Kind.ROW_LOWER, Kind.ROW_UPPER, Kind.LOWER, Kind.UPPER)
VECTORS = {
    Kind.COST: "cost",
    Kind.ROW_LOWER: "row_lower",
    Kind.ROW_UPPER: "row_upper",
    Kind.LOWER: "lower",
    Kind.UPPER: "upper",
}


@dataclass(frozen=True, eq=False)
class Entries:
    """The place of each random value: its kind, row and column, with -1 where one does not apply.

    No place appears twice.
    """

    kind: Ints
    row: Ints
    column: Ints

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, index: Ints) -> "Entries":
        return Entries(self.kind[index], self.row[index], self.column[index])

    def of(self, *kinds: Kind) -> Ints:
        """Return the positions of the entries of these kinds."""
        return np.flatnonzero(self.kind == int(kinds[0]) if len(kinds) == 1 else np.isin(self.kind, kinds))

    @property
    def place(self) -> Ints:
        """The row of each entry, or its column if it has no row."""
        return np.where(self.row >= 0, self.row, self.column)

    def apply(self, model: Model, values: Floats) -> Model:
        """Return `model` with one scenario's values in place."""
        changed = {}
        for kind, name in VECTORS.items():
            at = self.of(kind)
            changed[name] = getattr(model, name).copy()
            changed[name][self.place[at]] = values[at]
        at = self.of(Kind.SHIFT)
        changed["row_lower"][self.row[at]] += values[at]
        changed["row_upper"][self.row[at]] += values[at]
        for position in self.of(Kind.OFFSET):
            changed["offset"] = float(values[position])
        if len(at := self.of(Kind.MATRIX)):
            random = csr_array((values[at], (self.row[at], self.column[at])), shape=model.matrix.shape)
            changed["matrix"] = self.fixed_part(model.matrix) + random
        return replace(model, **changed)

    def fixed_part(self, matrix: csr_array) -> csr_array:
        """Return `matrix` without its random entries."""
        at = self.of(Kind.MATRIX)
        if not len(at):
            return matrix
        mask = csr_array((np.ones(len(at)), (self.row[at], self.column[at])), shape=matrix.shape)
        return csr_array(matrix - matrix.multiply(mask))


def headings(core: Model, entries: Entries) -> list[str]:
    """Return the heading of each entry: ROW for a right-hand side, ROW:COLUMN, cost:COLUMN,
    upper:COLUMN..."""
    names = []
    for kind, row, column in zip(
        entries.kind.tolist(), entries.row.tolist(), entries.column.tolist(), strict=True
    ):
        name = core.row_names[row] if row >= 0 else core.names[column]
        special = {Kind.SHIFT: name, Kind.MATRIX: f"{name}:{core.names[column]}", Kind.OFFSET: "offset"}
        names.append(special.get(kind) or f"{VECTORS[kind]}:{name}")
    return names


def right_hand_sides(core: Model, entries: Entries) -> Floats:
    """Return what each entry's value is counted from: for a shift the row's bound, its upper one if
    it has two."""
    side = np.where(np.isfinite(core.row_upper), core.row_upper, core.row_lower)
    return np.where(entries.kind == Kind.SHIFT, np.append(side, 0)[entries.row], 0)


def with_constant_as_column(model: Model, entries: Entries) -> tuple[Model, Entries]:
    """Make the objective's constant, if there is one, the cost of a last column that is fixed at one."""
    is_constant = entries.kind == Kind.OFFSET
    if not (model.offset or is_constant.any()):
        return model, entries
    kind = np.where(is_constant, Kind.COST, entries.kind)
    moved = Entries(kind, entries.row, np.where(is_constant, len(model.cost), entries.column))
    wider = model.with_columns(np.array([model.offset]), 1.0, 1.0)
    return replace(wider, offset=0.0, names=[*model.names, "objective constant"]), moved
