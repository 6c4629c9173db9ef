"""MPS files, free or fixed, which are also the core files of SMPS."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats
from distdecomp.formats.sections import SENSES, Names, Section, Source
from distdecomp.problems.model import Model, with_infinities

SECTIONS = ("OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
OBJECTIVE, FREE = -1, -2
VALUED_BOUNDS = ("UP", "LO", "FX", "UI", "LI")
BARE_BOUNDS = ("FR", "MI", "PL", "BV")


@dataclass(frozen=True, eq=False)
class Core:
    """A model, with the details of its file that time and stoch files refer to."""

    model: Model
    source: Source
    rows: Names[int]  # OBJECTIVE or FREE for an N row
    columns: Names[int]
    rows_before: Names[int]  # how many constraints precede each row, N rows included
    senses: list[str]
    rhs: Floats
    ranges: dict[int, float]
    bound_types: dict[int, list[str]]
    set_names: dict[str, str]  # in upper case, for RHS, RANGES and BOUNDS


def read_mps(path: Path) -> Core:
    return Source(path, "core", SECTIONS).parse(lambda source: _Parser(source).core())


def range_sides(sense: str, width: Floats | float) -> tuple[Floats, Floats]:
    """Return what a range adds to the right-hand side to give a row's lower and upper bounds."""
    signed = {"L": -np.abs(width), "G": np.abs(width), "E": width}[sense]
    return np.minimum(signed, 0), np.maximum(signed, 0)


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.rows = Names[int]("row")
        self.rows_before = Names[int]("row")
        self.columns = Names[int]("column")
        self.senses: list[str] = []
        self.maximize = source.maximize
        self.objective: str | None = None
        self.coefficients: dict[tuple[int, int], float] = {}
        self.vectors: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integer: set[int] = set()
        self.bound_types: dict[int, list[str]] = {}
        self.set_names: dict[str, str] = {}
        self.owners: dict[tuple[str, object], str] = {}
        self.overruled: set[tuple[str, str]] = set()

    def core(self) -> Core:
        source = self.source
        readers = (self._sense, self._sense, self._name, self._rows, self._columns)
        reader = dict(zip(SECTIONS, (*readers, self._vector, self._vector, self._bounds), strict=True))
        for section in sorted(source.sections, key=lambda section: SECTIONS.index(section.keyword)):
            reader[section.keyword](section)
        if not source.ended and not self.set_names and "RHS" not in [s.keyword for s in source.sections]:
            raise source.cut_off("no RHS section")
        if not self.columns:
            raise source.error(source.last_line, "the file has no columns. Give a core file in MPS format.")
        rhs = _dense(self.vectors["RHS"], len(self.senses), 0.0)
        return Core(
            self._model(rhs),
            source,
            self.rows,
            self.columns,
            self.rows_before,
            self.senses,
            rhs,
            self.vectors["RANGES"],
            self.bound_types,
            self.set_names,
        )

    def _words(self, section: Section) -> list[str]:
        return section.words + section.body.split()

    def _sense(self, section: Section) -> None:
        sense = " ".join(self._words(section)).upper()
        if sense not in SENSES:
            raise self.source.error(section.line, f"OBJSENSE must be MIN or MAX, not {sense[:40]!r}.")
        self.maximize = SENSES[sense]

    def _name(self, section: Section) -> None:
        self.objective = " ".join(self._words(section)).upper()

    def _rows(self, section: Section) -> None:
        for line, fields in self.source.lines(section.body, section.line):
            sense, name = fields[0].upper(), fields[-1]
            if len(fields) != 2 or sense not in ("N", "L", "G", "E"):
                raise self.source.error(line, "expected N, L, G or E and then a row's name.")
            if name in self.rows:
                raise self.source.error(line, f"row {name} is declared twice. Rename one.")
            self.rows_before[name] = len(self.senses)
            if sense != "N":
                self.rows[name] = len(self.senses)
                self.senses.append(sense)
            elif self.objective in (None, name.upper()) and OBJECTIVE not in self.rows.values():
                self.objective, self.rows[name] = name.upper(), OBJECTIVE
            else:
                self.rows[name] = FREE
        if self.objective is not None and OBJECTIVE not in self.rows.values():
            raise self.source.error(section.line, f"OBJNAME gives {self.objective}, which is not an N row.")

    def _columns(self, section: Section) -> None:
        source, rows, columns, coefficients = self.source, self.rows, self.columns, self.coefficients
        whole = False
        for line, fields in source.lines(section.body, section.line):
            if len(fields) > 1 and fields[-2] not in rows and fields[-2].strip("'\"").upper() == "MARKER":
                marker = fields[-1].strip("'\"").upper()
                if marker not in ("INTORG", "INTEND"):
                    raise source.error(line, f"the {marker} marker is not supported, only INTORG and INTEND.")
                whole = marker == "INTORG"
                continue
            if len(fields) < 3 or len(fields) % 2 == 0:
                raise source.error(line, "expected a column, then one or two pairs of a row and a value.")
            column = columns.setdefault(fields[0], len(columns))
            if whole:
                self.integer.add(column)
            for at in range(1, len(fields), 2):
                row = rows[fields[at]] if fields[at] in rows else rows.need(fields[at], source, line)
                value = source.number(fields[at + 1], line)
                if row == FREE:
                    continue
                if math.isinf(value):
                    raise source.error(line, f"the entry of {fields[0]} in {fields[at]} must be finite.")
                if coefficients.setdefault((row, column), value) != value:
                    raise source.error(line, f"{fields[0]} has two values in row {fields[at]}. Keep one.")

    def _owns(self, keyword: str, name: str, place: object, line: int) -> bool:
        """Tell whether set `name` decides `place`. Some files name a set on each line, so all count."""
        self.set_names[keyword] = self.set_names.get(keyword) or name.upper()
        owner = self.owners.setdefault((keyword, place), name.upper())
        if owner != name.upper() and (keyword, name) not in self.overruled:
            self.overruled.add((keyword, name))
            self.source.warn(line, f"where {keyword} sets {owner} and {name} overlap, the first is used.")
        return owner == name.upper()

    def _vector(self, section: Section) -> None:
        source, keyword = self.source, section.keyword
        for line, fields in source.lines(section.body, section.line):
            named = len(fields) % 2
            set_name_first = fields[0].upper() == self.set_names.get(keyword) and fields[0] not in self.rows
            if len(fields) < 2 or (set_name_first and not named):
                raise source.error(line, "expected a set's name, then pairs of a row and a value.")
            for name, word in zip(fields[named::2], fields[named + 1 :: 2], strict=True):
                row, value = self.rows.need(name, source, line), source.number(word, line)
                counts = row != FREE and self._owns(keyword, fields[0] if named else "", row, line)
                if counts and self.vectors[keyword].setdefault(row, value) != value:
                    raise source.error(line, f"row {name} has two {keyword} values. Keep one.")

    def _bounds(self, section: Section) -> None:
        source = self.source
        for line, (kind, *fields) in source.lines(section.body, section.line):
            kind, value = kind.upper(), 0.0
            if kind not in VALUED_BOUNDS + BARE_BOUNDS:
                known = ", ".join(VALUED_BOUNDS + BARE_BOUNDS)
                raise source.error(line, f"the bound type {kind} is not supported, only {known}.")
            spare = len(fields) == 3 or (
                len(fields) == 2 and fields[0] in self.columns and self.columns.find(fields[1]) is None
            )
            if fields and (kind in VALUED_BOUNDS or spare):
                value = source.number(fields.pop(), line)
            if len(fields) not in (1, 2):
                raise source.error(line, "expected a bound's type, a set's name, a column and a value.")
            column = self.columns.need(fields[-1], source, line)
            if self._owns("BOUNDS", "".join(fields[:-1]), (kind, column), line):
                self._bound(kind, column, value)
                if kind in ("UP", "UI") and value < 0 and column not in self.lower:
                    self.lower[column] = -math.inf

    def _bound(self, kind: str, column: int, value: float) -> None:
        self.bound_types.setdefault(column, []).append(kind)
        if kind in ("LO", "LI", "FX", "FR", "MI", "BV"):
            self.lower[column] = {"FR": -math.inf, "MI": -math.inf, "BV": 0.0}.get(kind, value)
        if kind in ("UP", "UI", "FX", "FR", "PL", "BV"):
            self.upper[column] = {"FR": math.inf, "PL": math.inf, "BV": 1.0}.get(kind, value)
        if kind in ("LI", "UI", "BV"):
            self.integer.add(column)

    def _model(self, rhs: Floats) -> Model:
        shape = len(self.senses), len(self.columns)
        rows, columns = np.array(list(self.coefficients), dtype=np.int32).reshape(-1, 2).T
        values = np.fromiter(self.coefficients.values(), float)
        cost = np.zeros(shape[1])
        cost[columns[rows == OBJECTIVE]] = values[rows == OBJECTIVE]
        kept = (rows >= 0) & (values != 0)
        senses = np.array(self.senses, dtype=str)
        row_lower, row_upper = np.where(senses == "L", -np.inf, rhs), np.where(senses == "G", np.inf, rhs)
        for row, width in self.vectors["RANGES"].items():
            if row >= 0:
                below, above = range_sides(self.senses[row], width)
                row_lower[row], row_upper[row] = rhs[row] + below, rhs[row] + above
        return Model(
            cost,
            csr_array((values[kept], (rows[kept], columns[kept])), shape=shape),
            with_infinities(row_lower),
            with_infinities(row_upper),
            with_infinities(_dense(self.lower, shape[1], 0.0)),
            with_infinities(_dense(self.upper, shape[1], np.inf)),
            np.isin(np.arange(shape[1]), list(self.integer)),
            offset=0.0 - self.vectors["RHS"].get(OBJECTIVE, 0.0),
            maximize=self.maximize,
            names=list(self.columns),
            row_names=[name for name, row in self.rows.items() if row >= 0],
        )


def _dense(values: dict[int, float], size: int, default: float) -> Floats:
    vector = np.full(size, default)
    for at, value in values.items():
        if at >= 0:
            vector[at] = value
    return vector
