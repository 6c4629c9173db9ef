"""The core of an SMPS model, whichever format its file is in."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.formats.sections import Names
from distdecomp.problems.model import Model

if TYPE_CHECKING:
    from distdecomp.formats.lp_format import LpFile

OBJECTIVE, FREE = -1, -2  # the numbers of N rows
NO_SENSE = "?"  # of an LP file's row with two different bounds, or none


@dataclass(frozen=True, eq=False)
class Core:
    """A model, with the details of its file that time and stoch files refer to."""

    model: Model
    name: str
    warnings: list[str]
    rows: Names[int]  # OBJECTIVE or FREE for an N row
    columns: Names[int]
    rows_before: Names[int]  # how many constraints precede each N row
    ordered_columns: int  # any after these are named only by their bounds
    senses: list[str]
    rhs: Floats  # as written, before any constant on the left is moved over
    bounded: Mapping[str, Collection[int]]  # the columns that have each type of bound
    ranges: dict[int, float] = field(default_factory=dict)
    set_names: dict[str, str] = field(default_factory=dict)  # in upper case, for RHS, RANGES and BOUNDS
    left_constants: dict[int, float] = field(default_factory=dict)
    is_lp: bool = False

    @cached_property
    def starred_names(self) -> set[str]:
        """The names that would open a comment in the first column."""
        names = [*self.rows, *self.columns, *self.set_names.values()]
        return {name for name in names if name.startswith("*")}


def range_sides(sense: str, width: Floats | float) -> tuple[Floats, Floats]:
    """Return what a range adds to the right-hand side to give a row's lower and upper bounds."""
    signed = {"L": -np.abs(width), "G": np.abs(width), "E": width}[sense]
    return np.minimum(signed, 0), np.maximum(signed, 0)


def lp_core(file: "LpFile", name: str) -> Core:
    """Return the core that an LP file states."""
    model = file.model
    has_lower, has_upper = np.isfinite(model.row_lower), np.isfinite(model.row_upper)
    is_equation = model.row_lower == model.row_upper
    senses = np.select([is_equation, has_lower == has_upper, has_lower], ["E", NO_SENSE, "G"], "L")
    rhs = np.where(has_lower, model.row_lower, model.row_upper)
    for row, constant in file.left_constants.items():
        rhs[row] += constant
    fixed = model.lower == model.upper
    has_floor = np.isfinite(model.lower) & (model.lower != 0)
    bounded = {"FX": fixed, "LO": ~fixed & has_floor, "UP": ~fixed & np.isfinite(model.upper)}
    rows = {row_name: row for row, row_name in enumerate(model.row_names)}
    return Core(
        model,
        name,
        file.warnings,
        rows=Names("row", {file.objective: OBJECTIVE, **rows}),
        columns=Names("column", {column_name: column for column, column_name in enumerate(model.names)}),
        rows_before=Names("row", {file.objective: 0}),
        ordered_columns=len(model.names),
        senses=senses.tolist(),
        rhs=rhs,
        bounded={kind: set(np.flatnonzero(has).tolist()) for kind, has in bounded.items()},
        left_constants=file.left_constants,
        is_lp=True,
    )
