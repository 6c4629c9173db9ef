"""MPS files, free or fixed, which are also the core files of SMPS."""

import math
import re
from array import array
from collections import defaultdict
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.formats.core import FREE, OBJECTIVE, Core, range_sides
from distdecomp.formats.fields import is_last_pair, is_number
from distdecomp.formats.mps_bounds import Bounds
from distdecomp.formats.sections import CUT_SECTIONS, ROW_SECTIONS, SENSES, Names, Section, Source
from distdecomp.problems.model import INFINITE, Model, with_infinities

SECTIONS = ("OBJSENSE", "OBJSENS", "OBJNAME", *ROW_SECTIONS, "COLUMNS", "RHS", "RANGES", "BOUNDS")

_MULTI_OBJECTIVE_FIELDS = 6  # N, a name, a priority, a weight and two tolerances
_PULP_MAXIMISES = re.compile(r"\s*\*SENSE:\s*MAX", re.IGNORECASE)  # its only sign of the sense
_GLPSOL_HEADER = re.compile(r"\* Problem:.*\n\* Class:.*\n\* Rows:")


def read_mps(path: Path, text: str) -> Core:
    source = Source(path, text, "core", SECTIONS)
    maximize, by_glpsol = bool(_PULP_MAXIMISES.match(text)), bool(_GLPSOL_HEADER.match(text))
    return source.parse(lambda source: _Parser(source, maximize, by_glpsol).core())


class _Parser:
    def __init__(self, source: Source, maximize: bool, by_glpsol: bool) -> None:
        self.source = source
        self.maximize = maximize
        self.by_glpsol = by_glpsol
        self.sense_given = False
        self.objective: str | None = None
        self.has_objective = False
        self.rows = Names[int]("row")
        self.rows_before = Names[int]("row")
        self.senses: list[str] = []
        self.columns = Names[int]("column")
        self.marked: dict[int, int] = {}  # the first line of each column between integer markers
        # Each entry of COLUMNS, with its line.
        self.entry_rows, self.entry_columns, self.entry_lines = array("i"), array("i"), array("i")
        self.entry_values = array("d")
        self.vectors: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.bounds = Bounds(source, self.columns)
        self.set_names: dict[str, str] = {}
        self.owners: dict[str, dict[int, str]] = defaultdict(dict)

    def core(self) -> Core:
        source = self.source
        # Sections may come in any order, so those that declare names are read first.
        steps = (
            (("OBJSENSE", "OBJSENS"), self._sense),
            (("OBJNAME",), self._name),
            (ROW_SECTIONS, self._rows),
            (("COLUMNS",), self._columns),
            (("RHS", "RANGES"), self._vector),
            (("BOUNDS",), self._bounds),
        )
        for keywords, read in steps:
            for section in source.sections:
                if section.keyword in keywords:
                    read(section)
        if not source.ended and not self.set_names and "RHS" not in [s.keyword for s in source.sections]:
            raise source.cut_off("no RHS section")
        if not self.columns and not self.bounds.new_columns:
            raise source.error(source.last_line, "the file has no columns. Give a model in MPS or LP format.")
        rhs = np.zeros(len(self.senses))
        for row, value in self.vectors["RHS"].items():
            if row != OBJECTIVE:
                rhs[row] = value
        model = self._model(rhs)
        ordered_columns = len(self.columns)
        self.columns.update(self.bounds.new_columns)
        return Core(
            model,
            source.title or source.path.name.split(".")[0],
            source.cautions.messages(),
            self.rows,
            self.columns,
            self.rows_before,
            ordered_columns,
            self.senses,
            rhs,
            self.bounds.lines,
            self.vectors["RANGES"],
            self.set_names,
        )

    def _words(self, section: Section) -> str:
        """Return the text of a section that holds one word, without any remark after that."""
        words = section.words + section.body.split()
        first, *rest = words or [""]
        return " ".join([first, *takewhile(lambda word: word[0] != "$", rest)]).upper()

    def _sense(self, section: Section) -> None:
        sense = self._words(section)
        if sense not in SENSES:
            raise self.source.error(section.line, f"OBJSENSE must be MIN or MAX, not {sense[:40]!r}.")
        if self.sense_given and SENSES[sense] != self.maximize:
            raise self.source.error(section.line, "OBJSENSE is given as both MIN and MAX. Keep one.")
        self.maximize, self.sense_given = SENSES[sense], True

    def _name(self, section: Section) -> None:
        self.objective = self._words(section)

    @cached_property
    def _has_dollar_rows(self) -> bool:
        return any(name[0] == "$" for name in self.rows)

    def _is_remark(self, fields: list[str], at: int) -> bool:
        """Tell whether a field that begins with $ opens a remark: it comes late, and names nothing."""
        if at < 2 or fields[at] in self.rows or fields[at] in self.columns:
            return False
        may_be_misspelt = self._has_dollar_rows or not is_number(fields[at - 1])
        return not (may_be_misspelt and is_last_pair(fields, at))

    def _rows(self, section: Section) -> None:
        source = self.source
        for line, fields in source.lines(section.body, section.line, lambda _, at: at >= 2):
            sense, name = fields[0].upper(), fields[-1]
            if sense == "N" and len(fields) == _MULTI_OBJECTIVE_FIELDS and is_number(fields[-1]):
                raise source.error(line, "multi-objectives are not supported. Give one objective.")
            if len(fields) != 2 or sense not in ("N", "L", "G", "E"):
                raise source.error(line, "expected N, L, G or E and then a row's name.")
            if name in self.rows:
                raise source.error(line, f"row {name} is declared twice. Rename one.")
            if section.keyword in CUT_SECTIONS:
                source.warn(line, "a user cut is read as a row. CPLEX may leave it out.")
            if sense == "N":
                self._free_row(name, line)
            else:
                self.rows[name] = len(self.senses)
                self.senses.append(sense)
        if section.keyword == "ROWS" and self.objective is not None and not self.has_objective:
            raise source.error(section.line, f"OBJNAME gives {self.objective}, which is not an N row.")

    def _free_row(self, name: str, line: int) -> None:
        self.rows[name] = FREE
        if not self.has_objective and self.objective in (None, name.upper()):
            self.rows[name], self.has_objective = OBJECTIVE, True
            if self.rows_before:
                cause = f"OBJNAME makes {name} the objective. HiGHS and Gurobi take the first N row."
                self.source.warn(line, cause)
        self.rows_before[name] = len(self.senses)

    def _columns(self, section: Section) -> None:
        source, rows, columns = self.source, self.rows, self.columns
        whole, name, column = False, "", 0
        for line, fields in source.lines(section.body, section.line, self._is_remark):
            if len(fields) > 1 and fields[-2] not in rows and fields[-2].strip("'\"").upper() == "MARKER":
                whole, name = self._opens_integers(fields[-1], line), ""
                continue
            if len(fields) < 3 or len(fields) % 2 == 0:
                raise source.error(line, "expected a column, then one or two pairs of a row and a value.")
            if fields[0] != name:
                name = fields[0]
                if name in columns:
                    cause = f"the lines of {name} stand apart, and are joined. Solvers differ on this."
                    source.warn(line, cause, "split column")
                column = columns.setdefault(name, len(columns))
                if whole:
                    self.marked.setdefault(column, line)
            for at in range(1, len(fields), 2):
                row = rows.get(fields[at])
                if row is None:
                    row = self._row_in_other_case(fields[at], line)
                value = source.number(fields[at + 1], line)
                if row == FREE:
                    continue
                if math.isinf(value):
                    raise source.error(line, f"the entry of {name} in {fields[at]} must be finite.")
                self.entry_rows.append(row)
                self.entry_columns.append(column)
                self.entry_values.append(value)
                self.entry_lines.append(line)

    def _opens_integers(self, word: str, line: int) -> bool:
        marker = word.strip("'\"").upper()
        if marker not in ("INTORG", "INTEND"):
            raise self.source.error(line, f"the {marker} marker is not supported, only INTORG and INTEND.")
        return marker == "INTORG"

    def _row_in_other_case(self, name: str, line: int) -> int:
        row = self.rows.need(name, self.source, line)
        cause = f"{name} is read as the row that differs only in case. To solvers it is another."
        self.source.warn(line, cause, "case of a row")
        return row

    def _owns(self, keyword: str, name: str, what: str, place: int, line: int) -> bool:
        """Tell whether set `name` decides `what` of a `place`. All sets count: some files have one a line."""
        name = name.upper()
        first = self.set_names[keyword] = self.set_names.get(keyword) or name
        if name and name != first:
            cause = f"{keyword} has the sets {first} and {name}. All count, and the first where they overlap."
            self.source.warn(line, f"{cause} SCIP and CPLEX read only the first set.", keyword)
        owner = self.owners[what].setdefault(place, name)
        if owner != name and not (owner and name):
            self.source.warn(line, f"{keyword} lines with and without a set overlap, and the first is used.")
        return owner == name

    def _vector(self, section: Section) -> None:
        source, keyword = self.source, section.keyword
        for line, fields in source.lines(section.body, section.line, self._is_remark):
            named = len(fields) % 2
            set_name_first = fields[0].upper() == self.set_names.get(keyword) and fields[0] not in self.rows
            if len(fields) < 2 or (set_name_first and not named):
                raise source.error(line, "expected a set's name, then pairs of a row and a value.")
            for at in range(named, len(fields), 2):
                name = fields[at]
                row = self.rows[name] if name in self.rows else self._row_in_other_case(name, line)
                value = source.number(fields[at + 1], line)
                if row == FREE or not self._owns(keyword, fields[0] if named else "", keyword, row, line):
                    continue
                if self.vectors[keyword].setdefault(row, value) != value:
                    raise source.error(line, f"row {name} has two {keyword} values. Keep one.")
                if keyword == "RHS" and (row == OBJECTIVE or abs(value) >= INFINITE):
                    self._check_unusual_rhs(name, row, value, line)

    def _check_unusual_rhs(self, name: str, row: int, value: float, line: int) -> None:
        if row != OBJECTIVE:
            if self.senses[row] != ("L" if value > 0 else "G"):
                raise self.source.error(line, f"row {name} cannot meet the right-hand side {value:g}.")
        elif math.isinf(value):
            raise self.source.error(line, "the objective's constant must be finite.")
        elif self.by_glpsol and value:
            cause = f"the objective's constant is read as {-value:.12g}, as HiGHS, SCIP, Gurobi and CPLEX do."
            self.source.warn(line, f"{cause} But glpsol wrote this file, and means {value:.12g}.")

    def _bounds(self, section: Section) -> None:
        bounds = self.bounds
        bounds.text += section.body
        for line, fields in self.source.lines(section.body, section.line, self._is_remark):
            kind, set_name, name, value = bounds.parse(fields, line)
            column = bounds.column(name, line)
            if self._owns("BOUNDS", set_name, kind, column, line):
                bounds.add(kind, name, column, value, line)

    def _entries(self, width: int) -> csr_array:
        """Return the matrix, with the objective as its first row. An entry that is repeated counts once."""
        rows, columns = np.asarray(self.entry_rows) - OBJECTIVE, np.asarray(self.entry_columns)
        values = np.asarray(self.entry_values)
        shape = len(self.senses) + 1, width
        matrix = csr_array((values, (rows, columns)), shape=shape)
        if matrix.nnz < len(values):  # it has added up the repeats
            places = rows.astype(np.int64) * width + columns
            _, kept, group = np.unique(places, return_index=True, return_inverse=True)
            self._check_repeats(kept[group])
            matrix = csr_array((values[kept], (rows[kept], columns[kept])), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def _check_repeats(self, first: Ints) -> None:
        """Refuse repeats that differ from the `first` entry in their place, and warn of the others."""
        values = np.asarray(self.entry_values)
        repeats = np.flatnonzero(first != np.arange(len(first)))
        differing = np.flatnonzero(values != values[first])
        at = differing[0] if len(differing) else repeats[0]
        column = list(self.columns)[self.entry_columns[at]]
        row = next(name for name, number in self.rows.items() if number == self.entry_rows[at])
        line = self.entry_lines[at]
        if len(differing):
            raise self.source.error(line, f"{column} has two values in row {row}. List it once, not twice.")
        cause = f"{column} is in row {row} twice with one value, which counts once. Solvers differ on this."
        self.source.warn(line, cause, count=len(repeats))

    def _model(self, rhs: Floats) -> Model:
        names = [*self.columns, *self.bounds.new_columns]
        entries = self._entries(len(names))
        senses = np.array(self.senses, dtype=str)
        row_lower, row_upper = np.where(senses == "L", -np.inf, rhs), np.where(senses == "G", np.inf, rhs)
        for row, width in self.vectors["RANGES"].items():
            if row >= 0:
                below, above = range_sides(self.senses[row], width)
                row_lower[row], row_upper[row] = rhs[row] + below, rhs[row] + above
        lower, upper, integer = self.bounds.arrays(self.marked)
        return Model(
            entries[:1].toarray()[0],
            entries[1:],
            with_infinities(row_lower),
            with_infinities(row_upper),
            lower,
            upper,
            integer,
            offset=0.0 - self.vectors["RHS"].get(OBJECTIVE, 0.0),
            maximize=self.maximize,
            names=names,
            row_names=[name for name, row in self.rows.items() if row >= 0],
        )
