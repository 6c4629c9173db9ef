"""The one reader of tables: CSV as people save it, or Parquet."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from distdecomp.arrays import Floats
from distdecomp.errors import InputError, suggestion
from distdecomp.formats.text import read_text

_ENDINGS = (".csv", ".parquet", ".tsv", ".txt", ".csv.gz")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none")
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$|^[-+]?inf(inity)?$"
_GROUPED = r"^[-+]?[1-9]\d{{0,2}}(\{0}\d{{3}})+(\{1}\d*)?$"  # with the marks for thousands and decimals
_DECIMAL = r"^[-+]?[\d{1}' ]*\{0}\d*(e[-+]?\d+)?$"


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


@dataclass(frozen=True)
class Sheet:
    """A table's cells. Columns are found by name in any letter case, or by position."""

    path: Path
    cells: pa.Table
    lines: Sequence[int] | None = None  # of the header and each row in the file
    delimiter: str = ","

    def __len__(self) -> int:
        return self.cells.num_rows

    @property
    def columns(self) -> list[str]:
        return self.cells.column_names

    def error(self, row: int | None, cause: str) -> InputError:
        """Return an error at a row, or at the header."""
        if self.lines is None:
            return InputError.at(self.path, None, cause if row is None else f"row {row + 1}: {cause}")
        return InputError.at(self.path, self.lines[0 if row is None else row + 1], cause)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for at, name in enumerate(self.columns):
            positions.setdefault(_key(name), []).append(at)
        return positions

    def __contains__(self, column: str) -> bool:
        return _key(column) in self._positions

    def _position(self, column: str | int) -> int:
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
        return ["" if cell is None else str(cell) for cell in self.cells[self._position(column)].to_pylist()]

    def numbers(self, column: str | int, *, missing: float | None = None, infinite: bool = False) -> Floats:
        """Return a column of numbers. An empty or NA cell becomes `missing`, and is an error without that."""
        at = self._position(column)
        given = cells = self.cells[at]
        if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
            cells = pc.utf8_lower(cells.fill_null(""))
            empty = pc.is_in(cells, pa.array(_MISSING))
            decimal, thousands = self._marks
            grouped = pc.match_substring_regex(cells, _GROUPED.format(thousands, decimal))
            cells = pc.if_else(grouped, pc.replace_substring(cells, thousands, ""), cells)
            cells = pc.replace_substring_regex(cells, r"(\d)[ '\x{202f}](\d{3})", r"\1\2")
            wrong = pc.match_substring(cells, thousands)
            cells = pc.replace_substring(cells, decimal, ".")
            wrong = pc.and_not(pc.or_(wrong, pc.invert(pc.match_substring_regex(cells, _NUMBER))), empty)
            if (row := pc.index(wrong, True).as_py()) >= 0:
                raise self.error(
                    row, f"{given[row].as_py()!r} under {self.columns[at] or at + 1} is not a number."
                )
            cells = pc.if_else(empty, None, pc.utf8_ltrim(cells, "+"))
        try:
            values = np.array(cells.cast(pa.float64(), safe=False).fill_null(np.nan))
        except pa.ArrowException:
            raise self.error(None, f"column {self.columns[at]} holds {cells.type}, not numbers.") from None
        for row in np.flatnonzero(
            (np.isnan(values) & (missing is None)) | (np.isinf(values) & (not infinite))
        )[:1]:
            raise self.error(int(row), f"column {self.columns[at] or at + 1} needs a finite number here.")
        return values if missing is None else np.where(np.isnan(values), missing, values)

    @cached_property
    def _marks(self) -> tuple[str, str]:
        """Return the marks for decimals and for thousands, as the whole table shows them."""
        texts = [pc.utf8_lower(cells) for cells in self.cells.columns if pa.types.is_string(cells.type)]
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


def read_table(path: str | os.PathLike[str]) -> Sheet:
    file = Path(os.path.expanduser(path))
    try:
        with file.open("rb") as stream:
            parquet = stream.read(4) == b"PAR1"
    except OSError as error:
        raise InputError.at(file, None, f"cannot be read: {error.strerror}.") from None
    try:
        sheet = Sheet(file, pyarrow.parquet.read_table(file)) if parquet else _read_csv(file)
    except (pa.ArrowException, csv.Error, OSError) as error:
        raise InputError.at(file, None, f"is damaged ({error}). Save it again.") from None
    if not len(sheet):
        raise sheet.error(None, "there are no rows under the header.")
    return sheet


def _records(text: str, delimiter: str, most: int | None = None) -> list[tuple[int, int, int]]:
    """Return the last line of each record that is not blank, its fields, and those up to the last
    filled one."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    records: list[tuple[int, int, int]] = []
    for fields in reader:
        filled = max((k + 1 for k, field in enumerate(fields) if field.strip()), default=0)
        if filled and not (fields[0].startswith("#") and not records and filled == 1):
            records.append((reader.line_num, len(fields), filled))
        if len(records) == most:
            break
    return records


def _read_csv(file: Path) -> Sheet:
    text = re.sub(r"\A\s*```\w*(?=\n)|(?<=\n)```\s*\Z", "", read_text(file))  # as copied from a web page
    stated = re.match(r'"?sep=(.)"?[;,]*\n', text, re.IGNORECASE)
    text = "\n" + text[stated.end() :] if stated else text

    def agreement(delimiter: str) -> float:
        """The share of records that a delimiter splits into the same number of fields, if that is
        over one."""
        counts = [fields for _, fields, _ in _records(text, delimiter, 50)] or [1]
        fields, times = Counter(counts).most_common(1)[0]
        return (fields > 1) * times / len(counts)

    # A comma also stands in numbers, so it loses a tie.
    delimiter = stated[1] if stated else max("\t;|,", key=agreement)
    delimiter = delimiter if stated or agreement(delimiter) else ","
    records = _records(text, delimiter)
    if not records:
        raise InputError.at(file, 1, "there is no header and there are no rows.")
    width = Counter(filled for _, _, filled in records).most_common(1)[0][0]
    start = next(
        k for k, (_, _, filled) in enumerate(records) if filled >= min(width, 2) and 2 * filled > width
    )
    records = records[start:]  # what stands above the header is a title
    columns = records[0][2]
    for line, fields, filled in records:
        if filled > columns or fields < columns:
            hint = " Decimal commas need ; between the fields." * (delimiter == "," and filled > columns)
            raise InputError.at(file, line, f"there are {fields} fields, but the header has {columns}.{hint}")

    wanted, cleaned = {line for line, _, _ in records}, io.StringIO()
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    csv.writer(cleaned, quoting=csv.QUOTE_ALL).writerows(
        row[:columns] for row in reader if reader.line_num in wanted
    )
    names = [str(k) for k in range(columns)]
    cells = pyarrow.csv.read_csv(
        io.BytesIO(cleaned.getvalue().encode()),
        pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 26),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    trimmed = [pc.utf8_trim_whitespace(column) for column in cells.columns]
    table = pa.table([column[1:] for column in trimmed], names=[column[0].as_py() for column in trimmed])
    return Sheet(file, table, [line for line, _, _ in records], delimiter)


def find_table(folder: str | os.PathLike[str], name: str) -> Path | None:
    """Return the file in a folder that holds the table of this name, in any letter case, if there is one."""
    home = Path(os.path.expanduser(folder))
    try:
        found = sorted(
            file for file in home.iterdir() if file.name.casefold() in [name + end for end in _ENDINGS]
        )
    except OSError as error:
        raise InputError.at(home, None, f"is not a folder of tables: {error.strerror}.") from None
    if len(found) > 1:
        raise InputError.at(home, None, f"holds both {found[0].name} and {found[1].name}. Keep one.")
    return found[0] if found else None


def table_in(folder: str | os.PathLike[str], name: str) -> Sheet:
    if (file := find_table(folder, name)) is None:
        raise InputError.at(folder, None, f"has no {name}.csv or {name}.parquet.")
    return read_table(file)
