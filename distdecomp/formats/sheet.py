"""A table's cells, found by their headings and read as numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.errors import InputError, suggestion
from distdecomp.formats.labels import PROBABILITY, names_rows, plain, summary_word

_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none")
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$|^[-+]?inf(inity)?$"
_GROUPED = r"^[-+]?[1-9]\d{{0,2}}(\{0}\d{{3}})+(\{1}\d*)?$"  # with the marks for thousands and decimals
_DECIMAL = r"^[-+]?[\d{1}' ]*\{0}\d*(e[-+]?\d+)?$"


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def _is_string(cells: pa.ChunkedArray) -> bool:
    return pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)


class Parsed(NamedTuple):
    values: Floats  # NaN where a cell is empty or holds text
    is_text: Bools


@dataclass(frozen=True)
class Sheet:
    """A table's cells. Columns are found by name in any letter case, or by position."""

    path: Path
    cells: pa.Table
    lines: Sequence[int]  # of the header and each row. Parquet has no lines: its header is 0, its rows from 1
    delimiter: str = ","
    warnings: Sequence[str] = ()  # about the rows that were left out
    whole: "Sheet | None" = None  # the table that these rows were selected from
    _parsed: dict[int, Parsed] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return self.cells.num_rows

    @cached_property
    def columns(self) -> list[str]:
        return self.cells.column_names

    def error(self, row: int | None, cause: str) -> InputError:
        """Return an error at a row, or at the header."""
        line = self.lines[0 if row is None else row + 1]
        if not self.lines[0]:
            return InputError.at(self.path, None, f"row {line}: {cause}" if line else cause)
        return InputError.at(self.path, line, cause)

    def warning(self, row: int | None, cause: str) -> str:
        return str(self.error(row, cause))

    def select(self, rows: Bools | Ints, warnings: Sequence[str] = ()) -> "Sheet":
        """Return the table with the rows of a mask or a list, and more warnings."""
        taken = np.arange(len(self))[rows]
        if np.array_equal(taken, np.arange(len(self))) and not warnings:
            return self
        return replace(
            self,
            cells=self.cells.take(taken),
            lines=[self.lines[0], *np.array(self.lines[1:])[taken].tolist()],
            warnings=[*self.warnings, *warnings],
            whole=self,
        )

    def unread(self, read: Iterable[str | int]) -> list[str]:
        """Return a warning for each column of numbers that is not among those read, nor a label."""
        taken, warnings = {self.position(column) for column in read}, []
        for at, heading in enumerate(self.columns):
            is_label = names_rows(heading) if heading else at == 0
            if at in taken or is_label or self.holds_text(at) or self.is_empty(at):
                continue
            fate = "is a total or other summary, and is left out" if summary_word(heading) else "is not read"
            warnings.append(self.warning(None, f"column {heading or at + 1} {fate}."))
        return warnings

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for at, name in enumerate(self.columns):
            positions.setdefault(_key(name), []).append(at)
        return positions

    def __contains__(self, column: str) -> bool:
        return _key(column) in self._positions

    def position(self, column: str | int) -> int:
        if isinstance(column, int):
            if column >= len(self.columns):
                raise self.error(None, f"{column + 1} columns are needed, but there are {len(self.columns)}.")
            return column
        found = self._positions.get(_key(column), [])
        found = [at for at in found if self.columns[at] == column] or found
        if len(found) > 1:
            raise self.error(None, f"there are {len(found)} columns named {column}. Keep one.")
        if not found:
            hint = suggestion(column, self.columns).replace("Did you mean", "Is it")
            raise self.error(
                None, f"there is no column {column}.{hint} The columns are {', '.join(self.columns[:12])}."
            )
        return found[0]

    def texts(self, column: str | int) -> list[str]:
        return ["" if cell is None else str(cell) for cell in self.cells[self.position(column)].to_pylist()]

    def holds_text(self, at: int) -> bool:
        """Tell whether a column has more text than numbers."""
        values, is_text = self.parsed(at)
        return bool(is_text.sum() > (~np.isnan(values)).sum())

    def is_empty(self, at: int) -> bool:
        values, is_text = self.parsed(at)
        return bool(np.isnan(values).all() and not is_text.any())

    def parsed(self, at: int) -> Parsed:
        """Return a column's numbers, as far as it has any."""
        if at not in self._parsed:
            values, is_text = self._parse(self._bare(at))
            if self._takes_percent(at):
                percent = np.array(pc.ends_with(self.cells[at].fill_null(""), "%"))
                values = np.where(percent, values / 100, values)
            self._parsed[at] = Parsed(values, is_text)
        return self._parsed[at]

    def _takes_percent(self, at: int) -> bool:
        return plain(self.columns[at]) in PROBABILITY and _is_string(self.cells[at])

    def _bare(self, at: int) -> pa.ChunkedArray:
        """Return a column's cells, without the sign in a probability such as 25%."""
        cells = self.cells[at]
        return pc.replace_substring_regex(cells, r"(\d)\s*%$", r"\1") if self._takes_percent(at) else cells

    def _parse(self, cells: pa.ChunkedArray) -> Parsed:
        is_text = np.zeros(len(self), dtype=bool)
        if pa.types.is_dictionary(cells.type):
            cells = cells.cast(cells.type.value_type)
        if _is_string(cells):
            cells = pc.utf8_lower(cells.fill_null(""))
            empty = pc.is_in(cells, pa.array(_MISSING))
            decimal, thousands = self._marks
            grouped = pc.match_substring_regex(cells, _GROUPED.format(thousands, decimal))
            cells = pc.if_else(grouped, pc.replace_substring(cells, thousands, ""), cells)
            cells = pc.replace_substring_regex(cells, r"(\d)[ '\x{202f}](\d{3})", r"\1\2")
            wrong = pc.match_substring(cells, thousands)
            cells = pc.replace_substring(cells, decimal, ".")
            wrong = pc.or_(wrong, pc.invert(pc.match_substring_regex(cells, _NUMBER)))
            is_text = np.array(pc.and_not(wrong, empty))
            cells = pc.if_else(wrong, None, pc.utf8_ltrim(cells, "+"))
        try:
            return Parsed(np.array(cells.cast(pa.float64(), safe=False).fill_null(np.nan)), is_text)
        except pa.ArrowException:  # dates, lists and the like
            return Parsed(np.full(len(self), np.nan), np.array(cells.is_valid()))

    def numbers(self, column: str | int, *, missing: float | None = None, infinite: bool = False) -> Floats:
        """Return a column of numbers. An empty or NA cell becomes `missing`, and is an error without that."""
        at = self.position(column)
        values, is_text = self.parsed(at)
        heading = self.columns[at] or at + 1
        for row in np.flatnonzero(is_text)[:1].tolist():
            raise self.error(row, f"{self.texts(at)[row]!r} under {heading} is not a number.")
        refused = (np.isnan(values) & (missing is None)) | (np.isinf(values) & (not infinite))
        for row in np.flatnonzero(refused)[:1].tolist():
            raise self.error(row, f"column {heading} needs a finite number here.")
        return values.copy() if missing is None else np.where(np.isnan(values), missing, values)

    @cached_property
    def _marks(self) -> tuple[str, str]:
        """Return the marks for decimals and for thousands, as the whole table shows them."""
        if self.whole is not None:
            return self.whole._marks
        texts = [
            pc.utf8_lower(self._bare(at)) for at, own in enumerate(self.cells.columns) if _is_string(own)
        ]
        certain: dict[str, tuple[int, str]] = {}
        doubtful: dict[str, tuple[int, str]] = {}
        for cells in texts:
            for mark, other in (".,", ",."):
                has = pc.and_(
                    pc.match_substring_regex(cells, _DECIMAL.format(mark, other)),
                    pc.match_substring_regex(cells, r"\d"),
                )
                maybe = pc.match_substring_regex(cells, _GROUPED.format(mark, other))
                for found, mask in ((certain, pc.and_not(has, maybe)), (doubtful, pc.and_(has, maybe))):
                    if (row := pc.index(mask, True).as_py()) >= 0:
                        found.setdefault(mark, (row, cells[row].as_py()))
        if len(certain) == 2:
            (_, point), (row, comma) = certain["."], certain[","]
            raise self.error(
                row, f"{comma} has a decimal comma, but {point} has a decimal point. Use one of them."
            )
        for mark, (row, text) in doubtful.items() if not certain else ():
            if mark == "," or self.delimiter == ";":
                cause = f"in {text}, '{mark}' may mark decimals or thousands, and no other number tells which"
                raise self.error(row, f"{cause}. Add a decimal digit, or leave out marks for thousands.")
        return (",", ".") if "," in certain else (".", ",")
