"""Scenario values as a table: a row for each scenario, and a column for each number that varies."""

from collections.abc import Container, Mapping
from os import PathLike

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError, suggestion
from distdecomp.formats.table import Sheet, read_table
from distdecomp.problems.builders.linear import Place, Places, entries_at, staged
from distdecomp.problems.builders.patterns import Patterns
from distdecomp.problems.builders.splitting import column_stages
from distdecomp.problems.entries import BOUNDS, VECTORS, Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Table
from distdecomp.problems.values import scaled_probabilities

_PROBABILITY = ("probability", "probabilities", "prob", "weight")
_NAMES = ("scenario", "name")
_INDEXES = ("", "unnamed: 0", "__index_level_0__")  # as pandas saves a frame's index
_SIDES = (Kind.SHIFT, Kind.ROW_LOWER, Kind.ROW_UPPER)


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


def read_probabilities(
    sheet: Sheet, *, required: bool = False, rows: Container[str] = ()
) -> tuple[int, Floats, list[str]]:
    """Return the position of a table's probabilities, their scaled values and any warning.

    Without such a column the position is -1, and the rows are equally likely. A heading that names one of
    the model's `rows`, such as weight, is that row's.
    """
    found = [at for at, name in enumerate(sheet.columns) if name.strip().lower() in _PROBABILITY]
    found = [at for at in found if sheet.columns[at] not in rows]
    if not len(sheet) or (required and not found):
        raise sheet.error(
            None, "a row for each scenario is needed" + ", and a column named probability" * required + "."
        )
    if not found:
        return -1, np.full(len(sheet), 1 / len(sheet)), []
    given = sheet.numbers(found[0]).tolist()
    try:
        weights, warning = scaled_probabilities(given, "the scenarios")
    except InputError as error:
        raise sheet.error(None, str(error)) from None
    return found[0], weights, [f"{sheet.path}: {warning}"] if warning else []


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


def read_scenarios(
    path: str | PathLike[str],
    core: Model,
    first_stage: Patterns,
    left_constants: Mapping[str, float] | None = None,
) -> StochasticProgram:
    """Return the two-stage program whose scenarios are a table's rows.

    `left_constants` holds the constants that stood on the left of rows in the model's file. A table replaces
    the right-hand side as it was written, so in ``x + 1 >= 4`` a value of 6 means ``x >= 5``.
    """
    sheet, places, names = read_table(path), Places(core), list[str]()
    skipped, weights, warnings = read_probabilities(sheet, rows=places.numbers["row"])
    cased = {name.lower(): name for name in (*core.names, *core.row_names)}
    exact, found = {*core.names, *core.row_names}, dict[Place, Floats]()
    for at, heading in enumerate(map(str.strip, sheet.columns)):
        if heading not in places.numbers["row"] and heading.lower() in (*_NAMES, *_INDEXES):
            names = sheet.texts(at) if heading.lower() in _NAMES or not names else names
        elif at != skipped:
            parts = [part if part in exact else cased.get(part.lower(), part) for part in heading.split(":")]
            try:
                place, shift = _place(places, ":".join(parts))
            except InputError as error:
                raise sheet.error(None, f"column {heading}: {error}") from None
            sides = [(kind, place[1], -1) for kind in (Kind.ROW_LOWER, Kind.ROW_UPPER)]
            shifted = (Kind.SHIFT, place[1], -1)
            rivals = sides if place == shifted else [shifted] if place in sides else []
            if any(rival in found for rival in (place, *rivals)):
                raise sheet.error(None, f"column {heading} sets a number that another column sets.")
            if place[0] in _SIDES and (constant := (left_constants or {}).get(places.rows[place[1]])):
                shift -= constant
                cause = (
                    f"row {places.rows[place[1]]} has the constant {constant:g} on its left side. It stays "
                    f"there, and column {heading} replaces the right-hand side as the model's file writes it."
                )
                warnings.append(str(sheet.error(None, cause)))
            found[place] = sheet.numbers(at, infinite=place[0] in BOUNDS) + shift
            closed = np.inf if place[0] in (Kind.LOWER, Kind.ROW_LOWER) else -np.inf
            for row in np.flatnonzero(found[place] == closed)[:1]:
                raise sheet.error(int(row), f"column {heading} cannot be {closed}. Check its sign.")
    if names and names[-1].lower() in ("total", "totals", "sum"):
        raise sheet.error(len(sheet) - 1, f"{names[-1]} would count as a scenario. Remove or rename the row.")
    distribution = Table(np.column_stack([np.empty((len(sheet), 0)), *found.values()]), weights, names=names)
    return staged(
        core, column_stages(core.names, first_stage), entries_at(list(found)), distribution, warnings
    )
