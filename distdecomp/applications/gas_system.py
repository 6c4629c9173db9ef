"""The data of a gas network, and its folder of tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike

import numpy as np
import pyarrow as pa

from distdecomp.errors import suggestion
from distdecomp.formats.labels import YEAR, plain, words
from distdecomp.formats.sheet import Sheet
from distdecomp.formats.table import probability_column, table_in
from distdecomp.formats.totals import Rows, without_totals
from distdecomp.problems.uncertainty.scenarios import Table
from distdecomp.problems.values import scaled_probabilities

Columns = dict[str, np.ndarray]

_CONTRACT = ("node", "minimum maximum price penalty")
# Each table's columns of names, and of numbers.
LAYOUT = {
    "arcs": ("name from to", "capacity cost efficiency"),
    "supply": _CONTRACT,
    "demand": _CONTRACT,
    "engines": ("plant", "heat_rate capacity price"),
    "projects": ("project", "cost earliest"),
    "effects": ("project target", "minimum maximum"),
    "periods": ("", "discount supply demand"),
}
_DEFAULTS = {"cost": 0.0, "efficiency": 1.0, "earliest": 1.0, "minimum": 0.0, "supply": 1.0, "demand": 1.0}
_SHORTEST_HEADING = 3
_NOT_NEGATIVE = ("capacity", "efficiency", "heat_rate", "penalty", "discount", "supply", "demand")


@dataclass(frozen=True)
class Network:
    """`dispatch` has a value for each plant and period, with plants in the order of `plants`."""

    tables: dict[str, Columns]
    plants: list[str]
    dispatch: Table
    warnings: Sequence[str] = ()


def _known(sheet: Sheet, column: str, names: set[str], what: str) -> None:
    for row, name in enumerate(sheet.texts(column)):
        if name not in names:
            raise sheet.error(row, f"{name} is not {what}.{suggestion(name, names)}")


def _spelt(sheet: Sheet, known: list[str], optional: list[str]) -> None:
    """Refuse a heading that looks like an optional one, whose default would be taken without a word."""
    absent = [column for column in optional if column not in sheet]
    read = {sheet.position(column) for column in known if column in sheet}
    for at, heading in enumerate(sheet.columns):
        if at in read:
            continue
        near = get_close_matches(heading.lower(), absent, 1, 0.75)
        first = "".join(words(heading)[:1])
        if len(first) >= _SHORTEST_HEADING and not sheet.holds_text(at):  # as in min, or cost (USD)
            near += [column for column in absent if column.startswith(first)]
        for column in near:
            raise sheet.error(None, f"column {heading} is not read. Did you mean {column}?")


def _data(folder: str | PathLike[str]) -> dict[str, Sheet]:
    """Return the tables without their totals. A row is data if its name is used elsewhere in the network."""
    cells = {name: table_in(folder, name) for name in LAYOUT}
    arcs = cells["arcs"]
    joins = np.array(
        [
            bool(start and end) and start != end
            for start, end in zip(*map(arcs.texts, ("from", "to")), strict=True)
        ]
    )
    sheets = {"arcs": without_totals(arcs, Rows.NAMED, real=joins)}
    nodes = {*sheets["arcs"].texts("from"), *sheets["arcs"].texts("to")}

    def add(name: str, column: str, used: set[str]) -> None:
        real = np.array([own in used for own in cells[name].texts(column)])
        sheets[name] = without_totals(cells[name], Rows.NAMED, real=real)

    add("supply", "node", nodes)
    add("demand", "node", nodes)
    add("engines", "plant", nodes)
    add("effects", "target", {*nodes, *sheets["arcs"].texts("name")})
    add("projects", "project", set(sheets["effects"].texts("project")))
    sheets["periods"] = _in_order(without_totals(cells["periods"], Rows.NUMBERED))
    return sheets


def _in_order(sheet: Sheet) -> Sheet:
    """Return the table of periods in the order of their numbers or years, if it has such a column."""
    headings = [heading for heading in sheet.columns if plain(heading) in ("period", *YEAR)]
    headings.sort(key=lambda heading: plain(heading) != "period")
    if not headings:
        return sheet
    if not np.isfinite(sheet.parsed(sheet.position(headings[0])).values).all():
        counts = [list(map(int, re.findall(r"\d{1,9}", label))) for label in sheet.texts(headings[0])]
        cause = f"column {headings[0]} does not number the rows in order, so they are taken as they stand."
        in_order = all(counts) and counts == sorted(counts)
        return sheet.select(np.arange(len(sheet)), [] if in_order else [sheet.warning(None, cause)])
    numbers = sheet.numbers(headings[0])
    order = np.argsort(numbers, kind="stable")
    if plain(headings[0]) == "period":
        for place, row in enumerate(order.tolist(), 1):
            if place != numbers[row] <= len(sheet):  # larger numbers are years
                raise sheet.error(row, f"period {place} belongs here. Number each period once, from 1.")
    return sheet.select(order)


def _check_arcs(sheets: dict[str, Sheet], tables: dict[str, Columns], plants: list[str]) -> list[str]:
    """Refuse an arc through a contract's node, which has no balance. Warn of dead ends, likely misspelt."""
    arcs, sheet, seen = tables["arcs"], sheets["arcs"], set[tuple[str, ...]]()
    supply, demand = (set(tables[kind]["node"]) for kind in ("supply", "demand"))
    sources, sinks = {*supply, *arcs["to"]}, {*demand, *plants, *arcs["from"]}
    warnings, spelling = [], dict[tuple[str, ...], str]()
    for row, arc in enumerate(zip(arcs["name"], arcs["from"], arcs["to"], strict=True)):
        name, start, end = arc
        if not start or not end:
            raise sheet.error(row, f"{name} needs a node under both from and to.")
        for own in (start, end):
            if (other := spelling.setdefault(tuple(words(own)), own)) != own:
                warnings.append(sheet.error(row, f"{own} and {other} are read as two nodes."))
        if start in demand or end in supply:
            node = (
                f"starts at the demand node {start}" if start in demand else f"ends at the supply node {end}"
            )
            raise sheet.error(row, f"{name} {node}. Join that node to a junction by an arc of its own.")
        if start not in sources:
            warnings.append(sheet.error(row, f"no gas can reach {start}.{suggestion(start, sources)}"))
        if end not in sinks:
            warnings.append(sheet.error(row, f"no gas can leave {end}.{suggestion(end, sinks)}"))
        if arc in seen:
            raise sheet.error(row, f"{name} from {start} to {end} is listed twice.")
        seen.add(arc)
    return [str(warning) for warning in warnings[:8]]


def _without_summaries(sheet: Sheet, plants: list[str], periods: int) -> Sheet:
    """Return the dispatch without its rows of totals, and without a whole scenario of means or sums."""
    dated = np.isin(sheet.parsed(sheet.position("period")).values, range(1, periods + 1))
    sheet = without_totals(sheet, Rows.NUMBERED, real=dated)
    names, period = sheet.texts("scenario"), sheet.numbers("period")
    first = {name: row for row, name in reversed(list(enumerate(names)))}
    heads = sheet.select(np.array(sorted(first.values())))
    scenario = {name: k for k, name in enumerate(heads.texts("scenario"))}
    owner, time = np.array([scenario[name] for name in names]), np.unique(period, return_inverse=True)[1]
    # The scenarios are compared in a table that has a row for each.
    values = np.full((len(scenario), time.max() + 1, len(plants)), np.nan)
    values[owner, time] = np.column_stack([sheet.numbers(plant) for plant in plants])
    wide = {f"value {k}": column for k, column in enumerate(values.reshape(len(scenario), -1).T)}
    wide = {"scenario": list(scenario), **wide}
    if (at := probability_column(sheet, plants)) is not None:
        wide["probability"] = heads.parsed(at).values
    table = Sheet(sheet.path, pa.table(wide), heads.lines)
    table = without_totals(table, Rows.SCENARIOS, probabilities=None if at is None else len(wide) - 1)
    return sheet.select(np.isin(names, table.texts("scenario")), table.warnings)


def _dispatch(cells: Sheet, plants: list[str], periods: int) -> tuple[Table, list[str]]:
    """Return the scenarios, and the warnings about their table."""
    read: list[str | int] = ["scenario", "period", *plants]
    at = probability_column(cells, plants)
    _spelt(cells, ["scenario", "period", *plants], ["probability"] if at is None else [])
    sheet = _without_summaries(cells, plants, periods)
    warnings = [*sheet.warnings, *sheet.unread(read if at is None else [*read, at])]
    names, period = sheet.texts("scenario"), sheet.numbers("period")
    number = {name: k for k, name in enumerate(dict.fromkeys(names))}
    values, weights = np.full((len(number), len(plants), periods), np.nan), np.ones(len(number))
    given = np.column_stack([sheet.numbers(plant) for plant in plants])
    for row, name in enumerate(names):
        if period[row] not in range(1, periods + 1) or not np.isnan(
            values[number[name], 0, int(period[row]) - 1]
        ):
            raise sheet.error(row, f"period {period[row]:g} is repeated, or is not one of 1 to {periods}.")
        values[number[name], :, int(period[row]) - 1] = given[row]
    for scenario, _, t in np.argwhere(np.isnan(values))[:1]:
        raise sheet.error(None, f"scenario {list(number)[scenario]} has no row for period {t + 1}.")
    if at is not None:
        owner, stated = [number[name] for name in names], sheet.numbers(at)
        weights[owner[::-1]] = stated[::-1]
        for row in np.flatnonzero(weights[owner] != stated)[:1].tolist():
            raise sheet.error(row, f"scenario {names[row]} has another probability above. Repeat that one.")
        if scaled := scaled_probabilities(weights.tolist(), f"the scenarios in {sheet.path}")[1]:
            warnings.append(scaled)
    return Table(values.reshape(len(number), -1), weights / weights.sum(), names=list(number)), warnings


def read_network(folder: str | PathLike[str]) -> Network:
    sheets, tables, warnings = _data(folder), {}, []
    for name, (texts, numbers) in LAYOUT.items():
        sheet = sheets[name]
        tables[name] = {column: np.array(sheet.texts(column), dtype=object) for column in texts.split()}
        _spelt(sheet, f"{texts} {numbers}".split(), [own for own in numbers.split() if own in _DEFAULTS])
        present = [column for column in f"{texts} {numbers}".split() if column in sheet]
        warnings += [*sheet.warnings, *sheet.unread(present)]
        for column in numbers.split():
            absent = column in _DEFAULTS and column not in sheet
            read = (
                np.full(len(sheet), _DEFAULTS[column])
                if absent
                else sheet.numbers(column, missing=_DEFAULTS.get(column), infinite=column == "capacity")
            )
            tables[name][column] = read
            for row in np.flatnonzero((read < 0) & (column in _NOT_NEGATIVE))[:1].tolist():
                raise sheet.error(row, f"{column} cannot be negative.")
    plants, arcs, seen = list(dict.fromkeys(tables["engines"]["plant"])), tables["arcs"], set[str]()
    for name, column in (("supply", "node"), ("demand", "node"), ("projects", "project")):
        for row, own in enumerate(tables[name][column]):
            if own in seen or own in plants:
                raise sheets[name].error(row, f"the name {own} is already taken.")
            seen.add(own)
    _known(sheets["supply"], "node", set(arcs["from"]), "the start of an arc")
    _known(sheets["demand"], "node", set(arcs["to"]), "the end of an arc")
    _known(sheets["engines"], "plant", set(arcs["to"]), "the end of an arc")
    _known(sheets["effects"], "project", set(tables["projects"]["project"]), "a project")
    targets = {*arcs["name"], *tables["supply"]["node"], *tables["demand"]["node"]}
    _known(sheets["effects"], "target", targets, "an arc, a supply node or a demand node")
    dispatch, noted = _dispatch(table_in(folder, "dispatch"), plants, len(sheets["periods"]))
    return Network(tables, plants, dispatch, [*warnings, *noted, *_check_arcs(sheets, tables, plants)])
