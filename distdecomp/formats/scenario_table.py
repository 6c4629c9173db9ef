"""Scenario values as a table: a row for each scenario, and a column for each number that varies."""

import re
from collections.abc import Container, Mapping
from dataclasses import replace
from os import PathLike

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError, suggestion
from distdecomp.formats.labels import is_index, is_remark, names_rows, summary_word
from distdecomp.formats.sheet import Sheet
from distdecomp.formats.summaries import Comparison
from distdecomp.formats.table import probability_column, read_cells
from distdecomp.formats.totals import Rows, without_totals
from distdecomp.problems.builders.linear import Place, Places, entries_at, staged
from distdecomp.problems.builders.patterns import Patterns
from distdecomp.problems.builders.splitting import column_stages
from distdecomp.problems.entries import BOUNDS, VECTORS, Kind, headings, right_hand_sides
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Table
from distdecomp.problems.values import scaled_probabilities

_NAMES = ("scenario", "name")
_SIDES = (Kind.SHIFT, Kind.ROW_LOWER, Kind.ROW_UPPER)


def read_paths(path: str | PathLike[str], problem: StochasticProgram) -> Floats:
    """Return a table's values for all of the problem's random entries, with costs as minimised."""
    cells, core, entries = read_cells(path), problem.core, problem.entries
    wanted = headings(core, entries)
    at = probability_column(cells, {*core.row_names})
    table = without_totals(cells, Rows.SCENARIOS, probabilities=at)
    for row in np.flatnonzero(~np.isin(cells.lines[1:], table.lines))[:1].tolist():
        raise cells.error(row, "this row is a total or other summary, and not a path. Remove it.")
    if at is not None and np.ptp(table.numbers(at)) > 0:
        cause = f"column {table.columns[at]} cannot be honoured, as paths are equally likely. Remove it."
        raise table.error(None, cause)
    values = np.column_stack([np.empty((len(table), 0)), *map(table.numbers, wanted)])
    _refuse_fixed_numbers(table, core, set(map(table.position, wanted)))
    sign = np.where(np.isin(entries.kind, (Kind.COST, Kind.OFFSET)) & core.maximize, -1, 1)
    for entry in entries.of(*_SIDES):
        values[:, entry] -= problem.left_constants.get(int(entries.row[entry]), 0.0)
    return sign * (values - right_hand_sides(core, entries))


def _refuse_fixed_numbers(table: Sheet, core: Model, read: set[int]) -> None:
    """Refuse a further column that would change a number of the model."""
    places = Places(core)
    for at, heading in enumerate(table.columns):
        if at in read:
            continue
        try:
            place, shift = _place(places, heading)
        except InputError:
            continue  # a label or a remark
        fixed = core.offset if place[0] == Kind.OFFSET else places.default(place)
        if not np.allclose(table.numbers(at, infinite=True) + shift, fixed):
            cause = f"column {heading} sets a number that is not random, or that another column sets."
            raise table.error(None, f"{cause} Remove it.")


def read_probabilities(
    sheet: Sheet, *, required: bool = False, rows: Container[str] = ()
) -> tuple[int, Floats, list[str]]:
    """Return the position of a table's probabilities, their scaled values and any warning about them.

    Without such a column the position is -1, and the rows are equally likely. A heading that names one of
    the model's `rows`, such as weight, is that row's.
    """
    at = probability_column(sheet, rows)
    if at is None and required:
        raise sheet.error(None, "a row for each scenario is needed, and a column named probability.")
    if at is None:
        return -1, np.full(len(sheet), 1 / len(sheet)), []
    given = sheet.numbers(at).tolist()
    try:
        weights, warning = scaled_probabilities(given, "the scenarios")
    except InputError as error:
        raise sheet.error(None, str(error)) from None
    return at, weights, [f"{sheet.path}: {warning}"] if warning else []


def _place(places: Places, heading: str) -> tuple[Place, float]:
    """Return the place that a heading names, and what must be added to the column's values."""
    rows, columns = places.numbers["row"], places.numbers["column"]
    what, _, name = heading.partition(":")
    if heading in rows:
        return places.change("rhs", heading, 0.0)
    for at in (at for at, letter in enumerate(heading) if letter == ":"):
        if heading[:at] in rows and heading[at + 1 :] in columns:
            return places.change("matrix", (heading[:at], heading[at + 1 :]), 0.0)
    if name and what.lower() in ("rhs", *VECTORS.values()):
        return places.change(what.lower(), name.strip(), 0.0)
    if heading.lower() == "offset":
        return (Kind.OFFSET, -1, -1), 0.0
    if what in rows:
        places.index("column", name)
    raise InputError(
        f"it is not a row of the model.{suggestion(heading, rows)} "
        "A heading is ROW, ROW:COLUMN, cost:COLUMN, lower:COLUMN or upper:COLUMN."
    )


def _is_extra(sheet: Sheet, at: int) -> bool:
    """Tell whether a column that sets nothing holds labels, remarks or totals, and is no misspelt row."""
    heading = sheet.columns[at]
    word = summary_word(heading)
    if names_rows(heading) or is_remark(heading) or (word and word.alone and ":" not in heading.rstrip(":")):
        return True
    return not any(re.match(r"\W*\d", text) for text in sheet.texts(at))


def _refuse_likely_total(sheet: Sheet, at: int, others: list[int]) -> None:
    """Refuse a column such as "Total" that holds the others' sums, where the model has a row "total"."""
    heading, word = sheet.columns[at], summary_word(sheet.columns[at])
    if word and word.alone and len(others) > 1:
        values = np.array([sheet.parsed(other).values for other in others])
        if Comparison.of(sheet.parsed(at).values, values).holds(word.statistic):
            cause = f"column {heading} may set the model's row, or be a summary of the other columns."
            raise sheet.error(None, f"{cause} Remove it, or spell its heading as the model does.")


def _columns(sheet: Sheet, places: Places, skipped: int) -> dict[int, tuple[Place, float]]:
    """Return the place that each column sets, and what must be added to its values."""
    exact = {*places.columns, *places.rows}
    cased = {name.lower(): name for name in (*places.columns, *places.rows)}
    found: dict[int, tuple[Place, float]] = {}
    for at, heading in enumerate(map(str.strip, sheet.columns)):
        if at == skipped or (heading not in places.numbers["row"] and heading.lower() in _NAMES):
            continue
        parts = [part if part in exact else cased.get(part.lower(), part) for part in heading.split(":")]
        try:
            found[at] = _place(places, ":".join(parts))
        except InputError as error:
            if ":".join(parts) in places.numbers["row"] or not _is_extra(sheet, at):
                raise sheet.error(None, f"column {heading}: {error}") from None
    for at in found:
        if sheet.columns[at].strip() not in exact and ":" not in sheet.columns[at]:
            _refuse_likely_total(sheet, at, [other for other in found if other != at])
    return found


def _names(sheet: Sheet, extras: list[int]) -> list[str]:
    """Return the scenarios' names: from the column headed so, or else another of labels, or an index."""
    headed = [at for at in extras if sheet.columns[at].strip().lower() in _NAMES]
    if len({sheet.columns[at].strip().lower() for at in headed}) < len(headed):
        raise sheet.error(None, f"there are several columns named {sheet.columns[headed[-1]]}. Keep one.")
    labels = [at for at in extras if names_rows(sheet.columns[at]) and not is_index(sheet.columns[at])]
    distinct = [at for at in labels if len(set(sheet.texts(at))) == len(sheet)]
    found = [*headed[::-1], *distinct, *(at for at in extras if is_index(sheet.columns[at]))]
    return sheet.texts(found[0]) if found else []


def read_scenarios(
    path: str | PathLike[str],
    core: Model,
    first_stage: Patterns,
    left_constants: Mapping[int, float] | None = None,
) -> StochasticProgram:
    """Return the two-stage program whose scenarios are a table's rows.

    `left_constants` holds the constants that stood on the left of rows in the model's file. A table replaces
    the right-hand side as it was written, so in ``x + 1 >= 4`` a value of 6 means ``x >= 5``.
    """
    cells, places = read_cells(path), Places(core)
    left_constants = left_constants or {}
    rows = places.numbers["row"]
    sheet = without_totals(cells, Rows.SCENARIOS, probabilities=probability_column(cells, rows))
    skipped, weights, scaled = read_probabilities(sheet, rows=rows)
    columns = _columns(sheet, places, skipped)
    extras = [at for at in range(len(sheet.columns)) if at not in columns and at != skipped]
    warnings = [*sheet.warnings, *scaled]
    for at in extras:
        heading = sheet.columns[at].strip()
        is_label = (heading.lower() in _NAMES or is_index(heading)) if heading else at == 0
        if not is_label and not sheet.is_empty(at):
            cause = f"column {heading or at + 1} is not a row of the model, and sets nothing."
            warnings.append(sheet.warning(None, cause))
    found: dict[Place, Floats] = {}
    for at, (place, shift) in columns.items():
        heading = sheet.columns[at].strip()
        sides = [(kind, place[1], -1) for kind in (Kind.ROW_LOWER, Kind.ROW_UPPER)]
        shifted = (Kind.SHIFT, place[1], -1)
        rivals = sides if place == shifted else [shifted] if place in sides else []
        if any(rival in found for rival in (place, *rivals)):
            raise sheet.error(None, f"column {heading} sets a number that another column sets.")
        if place[0] in _SIDES and (constant := left_constants.get(place[1])):
            shift -= constant
            cause = (
                f"row {places.rows[place[1]]} has the constant {constant:g} on its left side. It stays "
                f"there, and column {heading} replaces the right-hand side as the model's file writes it."
            )
            warnings.append(sheet.warning(None, cause))
        found[place] = sheet.numbers(at, infinite=place[0] in BOUNDS) + shift
        closed = np.inf if place[0] in (Kind.LOWER, Kind.ROW_LOWER) else -np.inf
        for row in np.flatnonzero(found[place] == closed)[:1]:
            raise sheet.error(int(row), f"column {heading} cannot be {closed}. Check its sign.")
    values = np.column_stack([np.empty((len(sheet), 0)), *found.values()])
    distribution = Table(values, weights, names=_names(sheet, extras))
    problem = staged(
        core, column_stages(core.names, first_stage), entries_at(list(found)), distribution, warnings
    )
    return replace(problem, left_constants=left_constants)
