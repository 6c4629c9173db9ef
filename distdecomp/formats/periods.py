"""The time file of SMPS, which gives every row and column a stage."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distdecomp.arrays import Ints
from distdecomp.formats.core import Core
from distdecomp.formats.sections import Names, Source
from distdecomp.formats.text import read_text
from distdecomp.problems.builders.linear import row_stages

SECTIONS = ("PERIODS", "ROWS", "COLUMNS", "COLS")  # the last is PySP's


@dataclass(frozen=True, eq=False)
class Periods:
    source: Source
    stages: Names[int]
    row_stage: Ints
    column_stage: Ints


def read_periods(path: Path, core: Core) -> Periods:
    source = Source(path, read_text(path), "time", SECTIONS, core.starred_names)
    explicit = any(section.keyword != "PERIODS" for section in source.sections)
    periods = source.parse(lambda source: (_explicit if explicit else _implicit)(source, core))
    if len(periods.stages) < 2:
        cause = "a stochastic program needs at least two periods. List them under PERIODS."
        raise source.error(source.last_line, cause)
    return periods


def _lines(source: Source, keyword: str) -> list[tuple[int, list[str]]]:
    keywords = ("COLUMNS", "COLS") if keyword == "COLUMNS" else (keyword,)
    sections = [section for section in source.sections if section.keyword in keywords]
    return [line for section in sections for line in source.lines(section.body, section.line)]


def _declare(stages: Names[int], name: str, source: Source, line: int) -> None:
    if name in stages:
        raise source.error(line, f"period {name} is declared twice. Rename one.")
    stages[name] = len(stages)


def _implicit(source: Source, core: Core) -> Periods:
    """Read each period's first column and row. Of two that start together, the first is empty."""
    stages = Names[int]("period")
    row_stage = np.zeros(len(core.senses), dtype=np.int64)
    column_stage = np.zeros(len(core.columns), dtype=np.int64)
    last_row = last_column = 0
    unknown_rows: list[tuple[int, int, str]] = []
    for stage, (line, fields) in enumerate(_lines(source, "PERIODS")):
        if len(fields) != 3:
            raise source.error(line, "expected a period's first column, its first row and its name.")
        _declare(stages, fields[2], source, line)
        column = core.columns.need(fields[0], source, line)
        if column >= core.ordered_columns:
            cause = f"{fields[0]} is only in the core's BOUNDS, so it marks no place in the order of columns."
            raise source.error(line, f"{cause} Add it to COLUMNS, or use PERIODS EXPLICIT.")
        row = core.rows.find(fields[1])
        if row is None:
            unknown_rows.append((stage, line, fields[1]))
        elif row < 0:
            # An N row holds no place in time: it opens the first period, or stands for a period with no rows.
            before = core.rows_before.need(fields[1], source, line)
            row = 0 if stage == 0 else before if before > last_row else None
        if column < last_column or (row is not None and row < last_row):
            cause = f"period {fields[2]} starts before the period above it in the core file."
            raise source.error(line, f"{cause} Sort the core by period, or use PERIODS EXPLICIT.")
        column_stage[column:], last_column = stage, column
        if row is not None:
            row_stage[row:], last_row = stage, row
    for stage, line, name in unknown_rows:
        # AMPL names the row that would come next for a period that has none.
        if stage in row_stages(core.model, row_stage, column_stage):
            core.rows.need(name, source, line)
        source.warn(line, f"the core has no row {name}, so this period has no rows.", "no rows")
    if core.is_lp and stages:
        cause = "the columns of an LP file are in the order in which it first names them."
        source.warn(source.sections[0].line, f"{cause} Check the periods' sizes, or use PERIODS EXPLICIT.")
    return Periods(source, stages, row_stage, column_stage)


def _explicit(source: Source, core: Core) -> Periods:
    stages = Names[int]("period")
    for line, fields in _lines(source, "PERIODS"):
        _declare(stages, " ".join(fields), source, line)
    return Periods(
        source,
        stages,
        _assigned(source, "ROWS", core.rows, stages),
        _assigned(source, "COLUMNS", core.columns, stages),
    )


def _assigned(source: Source, keyword: str, names: Names[int], stages: Names[int]) -> Ints:
    found: dict[int, int] = {}
    for line, fields in _lines(source, keyword):
        if len(fields) != 2:
            raise source.error(line, f"expected a {names.kind} and its period.")
        index, stage = names.need(fields[0], source, line), stages.need(fields[1], source, line)
        if index >= 0 and found.setdefault(index, stage) != stage:
            raise source.error(line, f"{names.kind} {fields[0]} is given two periods. Keep one.")
    for name, index in names.items():
        if index >= 0 and index not in found:
            raise source.error(source.last_line, f"{names.kind} {name} has no period. Add it to {keyword}.")
    return np.array([found[index] for index in range(len(found))], dtype=np.int64)
