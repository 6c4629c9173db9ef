"""The BOUNDS section of an MPS file, and the bounds of the columns that it leaves out."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from distdecomp.arrays import Bools, Floats
from distdecomp.formats.fields import is_number
from distdecomp.formats.sections import Names, Source
from distdecomp.problems.model import INFINITE, with_infinities

VALUED_BOUNDS = ("UP", "LO", "FX", "UI", "LI")
BARE_BOUNDS = ("FR", "MI", "PL", "BV")
_UNSUPPORTED = {"SC": "semi-continuous variables", "SI": "semi-integer variables"}
# The types that set each side, and to what. None stands for the line's value.
_LOWER = {"LO": None, "LI": None, "FX": None, "FR": -math.inf, "MI": -math.inf, "BV": 0.0}
_UPPER = {"UP": None, "UI": None, "FX": None, "FR": math.inf, "PL": math.inf, "BV": 1.0}
_INTEGER = ("LI", "UI", "BV")


class Bounds:
    """Collects the lines of BOUNDS. `lines` has, for each type, the line that gave it to each column."""

    def __init__(self, source: Source, columns: Names[int]) -> None:
        self.source = source
        self.columns = columns
        self.text = ""  # of the section
        self.new_columns: dict[str, int] = {}
        self.lines: dict[str, dict[int, int]] = {kind: {} for kind in VALUED_BOUNDS + BARE_BOUNDS}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}

    def parse(self, fields: list[str], line: int) -> tuple[str, str, str, float]:
        """Return a line's type, set, column and value. The set may be left out, and a bare type's value."""
        source = self.source
        kind, *names = fields
        kind = kind.upper()
        if kind not in self.lines:
            reason = f": it is for {_UNSUPPORTED[kind]}" if kind in _UNSUPPORTED else ""
            remedy = f"The types are {', '.join(self.lines)}."
            raise source.error(line, f"the bound type {kind} is not supported{reason}. {remedy}")
        value = 0.0
        if names and (kind in VALUED_BOUNDS or self._ends_in_value(names)):
            value = source.number(names.pop(), line)
        if len(names) not in (1, 2):
            raise source.error(line, "expected a bound's type, a set's name, a column and a value.")
        return kind, names[0] if len(names) == 2 else "", names[-1], value

    def _ends_in_value(self, names: list[str]) -> bool:
        if len(names) != 2:
            return len(names) == 3
        return names[0] in self.columns and names[1] not in self.columns and is_number(names[1])

    def column(self, name: str, line: int) -> int:
        """Return a column's number. OR-Tools names an unused column only here."""
        if name in self.columns:
            return self.columns[name]
        alike = self.columns.find(name)
        if alike is not None and alike not in self._bounded_by_name:
            cause = f"{name} is read as the column that differs only in case. To solvers it is another."
            self.source.warn(line, cause, "case of a column")
            return alike
        if name not in self.new_columns:
            self.new_columns[name] = len(self.columns) + len(self.new_columns)
            cause = f"{name} is in BOUNDS but not in COLUMNS, so no row or cost has it. Check its spelling."
            self.source.warn(line, cause, "only in bounds")
        return self.new_columns[name]

    @cached_property
    def _bounded_by_name(self) -> set[int]:
        """The columns that the section names exactly. A name that differs from one in case is another's."""
        return {self.columns[word] for word in self.text.split() if word in self.columns}

    def add(self, kind: str, name: str, column: int, value: float, line: int) -> None:
        self.lines[kind][column] = line
        for side, types, impossible in ((self.lower, _LOWER, 1), (self.upper, _UPPER, -1)):
            if kind not in types:
                continue
            fixed = types[kind]
            bound = value if fixed is None else fixed
            if bound * impossible >= INFINITE:
                raise self.source.error(line, f"no value of {name} meets the {kind} bound {value:g}.")
            if side.setdefault(column, bound) != bound:
                side[column] = bound
                cause = f"a bound of {name} is given twice, and the last is used. Solvers differ on this."
                self.source.warn(line, cause, "bound given twice")

    def arrays(self, marked: Mapping[int, int]) -> tuple[Floats, Floats, Bools]:
        """Return the lower and upper bounds and the integers. `marked` has the lines of marked columns."""
        names = [*self.columns, *self.new_columns]
        lower, upper = np.zeros(len(names)), np.full(len(names), np.inf)
        lower[list(self.lower)] = list(self.lower.values())
        upper[list(self.upper)] = list(self.upper.values())

        if negative := [column for column in np.flatnonzero(upper < 0).tolist() if column not in self.lower]:
            lower[negative] = -np.inf
            first = negative[0]
            line = self.lines["UP"].get(first) or self.lines["UI"][first]
            cause = f"{names[first]} has a negative upper bound, so its lower bound is -inf, as in Gurobi"
            self.source.warn(line, f"{cause} and CPLEX. HiGHS and SCIP keep 0.", count=len(negative))
        if binary := [column for column in marked if column not in self.lower and column not in self.upper]:
            upper[binary] = 1
            first = binary[0]
            cause = f"{names[first]} is marked as an integer and has no bounds, so it is binary."
            self.source.warn(marked[first], f"{cause} A PL bound lifts that limit.", count=len(binary))

        integer = np.zeros(len(names), dtype=bool)
        for columns in (marked, *(self.lines[kind] for kind in _INTEGER)):
            integer[list(columns)] = True
        return with_infinities(lower), with_infinities(upper), integer
