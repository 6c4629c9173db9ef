"""The LP format, as the solvers and the modelling tools write it.

HiGHS's own parser drops a constant on a row's left side without a word, refuses Gurobi's names and JuMP's
ranged rows, and never says on which line.
"""

import re
from array import array
from collections.abc import Sequence
from itertools import compress, count, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp.errors import InputError
from distdecomp.formats.cautions import Cautions
from distdecomp.formats.lp_grammar import NUMBER, OBJECTIVE_LABEL, Dialect, Grammar, stated_sides
from distdecomp.formats.lp_sections import NAME_LISTS, LpSource
from distdecomp.formats.lp_variables import Variables
from distdecomp.problems.builders.linear import model
from distdecomp.problems.model import Model, with_infinities

_AT_ONCE = 500  # rows
_LONG_ROW = 10_000  # characters. A list of so many terms would keep the garbage collector busy.
_IS_SIGNED = re.compile(rf"[-+]{NUMBER}").fullmatch
_OPENS_PLAINLY = re.compile(rf"\s*+[-+]{NUMBER}\s").match
_GLPSOL_CONSTANT = re.compile(rf"\\\*\s*constant term\s*=\s*([-+]?{NUMBER})\s*\*\\", re.IGNORECASE)
_EMPTY_QUADRATIC = re.compile(r"\[\s*+\](?:\s*+/\s*+2)?\s*+\Z")
_SEVERAL_OBJECTIVES = re.compile(r"\s*+multi-objectives?\s", re.IGNORECASE)


class LpFile(NamedTuple):
    """What an LP file says. `left_constants` are by the row's number, and `objective` is that row's name."""

    model: Model
    warnings: list[str]
    left_constants: dict[int, float]
    objective: str


def read_lp(path: Path, text: str) -> LpFile:
    source = LpSource(path, text)
    dialect = Dialect(source)
    errors = []
    for grammar in dialect.grammars():
        try:
            return _Parser(source, grammar).file(dialect.joined)
        except InputError as error:
            errors.append(error)
    raise errors[0]


class _Parser:
    def __init__(self, source: LpSource, grammar: Grammar) -> None:
        self.source = source
        self.text = source.text
        self.grammar = grammar
        self.cautions = Cautions(source.path)
        self.variables = Variables(source, grammar, self.cautions)
        self.columns = self.variables.columns
        self.labels: list[str | None] = []
        self.row_starts = array("q")  # in the text
        # The matrix by rows, with the objective as the first.
        self.starts, self.indices, self.data = array("i", [0]), array("i"), array("d")
        self.sides = [np.empty((0, 2))]
        self.left_constants: dict[int, float] = {}
        self.cuts: list[int] = []
        self.objective = "obj"
        self.offset = 0.0

    def file(self, joined: list[str]) -> LpFile:
        sections = self.source.sections
        if not sections or sections[0].kind != "objective":
            self.starts.append(0)
        for kind, start, end in sections:
            if kind == "objective":
                self._objective(start, end)
            elif kind == "bounds":
                self.variables.read_bounds(start, end)
            elif kind in NAME_LISTS:
                self.variables.read_list(kind, start, end)
            else:
                self._rows(kind, start, end)
        if not self.columns:
            raise self.source.error(0, "the model has no variables.")
        self._add_glpsol_constant()
        self.variables.check_names(joined)
        built = self._model()
        return LpFile(built, self.cautions.messages(), self.left_constants, self.objective)

    def _objective(self, start: int, end: int) -> None:
        if _SEVERAL_OBJECTIVES.match(self.text, start):
            raise self.source.error(start, "multi-objectives are not supported. Give one objective.")
        if label := OBJECTIVE_LABEL.match(self.text, start, end):
            self.objective = label[1] or self.objective
            start = label.end()
        bracket = self.text.rfind("[", start, end)
        if bracket >= 0 and _EMPTY_QUADRATIC.match(self.text, bracket, end):
            end = start + len(self.text[start:bracket].rstrip().removesuffix("+"))
        if not self._plain_terms([self.text[start:end]]):
            self.offset = self._terms(start, end)

    def _add_glpsol_constant(self) -> None:
        written = self.source.written
        if found := _GLPSOL_CONSTANT.search(written):
            self.offset += float(found[1])
            cause = f"the constant {found[1]} in glpsol's comment is added to the objective. Solvers skip it."
            self.cautions.add("constant", written.count("\n", 0, found.start()) + 1, cause)

    def _terms(self, start: int, end: int) -> float:
        """Add a row to the matrix, and return its constant."""
        columns, indices, data = self.columns, self.indices, self.data
        constant, later = 0.0, False
        form, body = self.grammar.term, self.text[start:end].rstrip()
        terms = form.findall(body) if len(body) < _LONG_ROW else map(re.Match.groups, form.finditer(body))
        for sign, number, name in terms:
            if (later and not sign) or not (number or name):
                raise self._broken_term(start, end)
            later = True
            value = float(number) if number else 1.0
            if name:
                indices.append(columns.setdefault(name, len(columns)))
                data.append(-value if sign == "-" else value)
            else:
                constant += -value if sign == "-" else value
        self.starts.append(len(data))
        return constant

    def _broken_term(self, start: int, end: int) -> InputError:
        """Return the error for the first term that is empty, or lacks the sign that joins it to the last."""
        for position, term in enumerate(self.grammar.term.finditer(self.text, start, end)):
            sign, number, name = term.groups()
            if (position and not sign) or not (number or name):
                break
        remedy = "Terms look like + 2.5 x, and Subject To comes before the rows."
        return self.source.broken(term.start(), remedy)

    def _plain_terms(self, bodies: Sequence[str]) -> bool:
        """Add rows at once if all their terms look like "+2.5 x", as in most large files."""
        if not _OPENS_PLAINLY(bodies[0]):
            return False
        counts = np.array([len(body.split()) for body in bodies])
        words, columns = " ".join(bodies).split(), self.columns
        numbers, names = words[::2], words[1::2]
        if (counts % 2).any() or not all(map(_IS_SIGNED, set(numbers))):
            return False
        # In a large model each look-up misses the processor's cache, so a known name gets only one.
        found: list[Any] = list(map(columns.get, names))
        if None in found:
            new = dict.fromkeys(name for name, column in zip(names, found, strict=True) if column is None)
            if not all(map(self.grammar.name.fullmatch, new)):
                return False
            columns.update(zip(new, count(len(columns))))
            found = [columns[name] if own is None else own for name, own in zip(names, found, strict=True)]
        self.starts.extend((len(self.data) + np.cumsum(counts // 2)).tolist())
        self.indices.fromlist(found)
        self.data.extend(map(float, numbers))
        return True

    def _rows(self, kind: str, start: int, end: int) -> None:
        earlier = len(self.labels)
        remedy = "A row is linear, and has a number on the right: name: x - 2 y <= 2.5."
        found = self.source.statements(self.grammar.row, start, end, remedy)
        while batch := list(islice(found, _AT_ONCE)):
            self._batch(batch)
        if kind == "cuts":
            self.cuts += range(earlier, len(self.labels))

    def _batch(self, rows: list[re.Match[str]]) -> None:
        labels, before, left, bodies, right, after = zip(*(row.groups() for row in rows), strict=True)
        sides = np.array(list(map(stated_sides, before, left, right, after)), dtype=float)  # None is NaN
        for at in compress(count(), left):  # the ranges
            if np.isnan(sides[at]).any() or not (left[at].strip("=") and right[at].strip("=")):
                raise self.source.broken(rows[at].start(), "A range looks like 1 <= x + y <= 4.")
        if not self._plain_terms(bodies):
            constants = np.array([self._terms(*row.span(4)) for row in rows])
            sides -= constants[:, None]
            for at in np.flatnonzero(constants).tolist():
                self.left_constants[len(self.labels) + at] = float(constants[at])
        self.labels += labels
        self.row_starts.extend(map(re.Match.start, rows))
        self.sides.append(np.where(np.isnan(sides), [-np.inf, np.inf], sides))

    def _row_names(self) -> list[str]:
        """Return distinct names."""
        taken = set(self.labels)
        if len(taken) == len(self.labels) and None not in taken:
            return list(map(str, self.labels))
        names: dict[str, None] = {}
        repeated = []
        for at, label in enumerate(self.labels):
            name = label or f"r{at}"
            if label in names:
                repeated.append(at)
            while name in names or (name != label and name in taken):
                name += f"#{at}"
            names[name] = None
        if repeated:
            cause = f"several rows are named {self.labels[repeated[0]]}. Later ones get # and their number."
            self._warn_of_rows(repeated, cause)
        return list(names)

    def _warn_of_rows(self, rows: Sequence[int], cause: str) -> None:
        if rows:
            self.cautions.add(cause, self.source.line(self.row_starts[rows[0]]), cause, len(rows))

    def _model(self) -> Model:
        rows, width = self._row_names(), len(self.columns)
        self._warn_of_rows(self.cuts, "a user cut is read as a row. CPLEX may leave it out.")
        cause = "a constant on the left of a row is moved to the right. HiGHS drops it."
        self._warn_of_rows(list(self.left_constants), cause)
        arrays = (np.asarray(self.data), np.asarray(self.indices), np.asarray(self.starts))
        matrix = csr_array(arrays, shape=(len(rows) + 1, width))
        sides = with_infinities(np.concatenate(self.sides))
        lower, upper, integer = self.variables.arrays()
        try:
            return model(
                matrix[:1].toarray()[0],
                matrix[1:],
                row_lower=sides[:, 0],
                row_upper=sides[:, 1],
                lower=lower,
                upper=upper,
                integer=integer,
                offset=self.offset,
                maximize=self.source.maximize,
                names=list(self.columns),
                row_names=rows,
            )
        except InputError as error:
            raise InputError.at(self.source.path, None, str(error)) from None
