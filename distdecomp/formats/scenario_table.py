"""Scenario values as a table: a row for each scenario, and a column for each number that varies."""

from os import PathLike

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.formats.table import read_table
from distdecomp.problems.entries import VECTORS, Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram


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


def read_paths(path: str | PathLike[str], problem: StochasticProgram) -> Floats:
    """Return a table's values for all of the problem's random entries, with costs as minimised."""
    table, core, entries = read_table(path), problem.core, problem.entries
    values = np.column_stack([np.empty((len(table), 0)), *map(table.numbers, headings(core, entries))])
    sign = np.where(np.isin(entries.kind, (Kind.COST, Kind.OFFSET)) & core.maximize, -1, 1)
    return sign * (values - right_hand_sides(core, entries))
