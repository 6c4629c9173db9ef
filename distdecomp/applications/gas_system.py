"""The data of a gas network, and its folder of tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike

import numpy as np

from distdecomp.errors import suggestion
from distdecomp.formats.table import Sheet, table_in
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
    for heading in sheet.columns:
        if heading.lower() not in map(str.lower, known):
            near = get_close_matches(heading.lower(), absent, 1, 0.75)
            for column in near or [column for column in absent if re.match(rf"{column}\W", heading.lower())]:
                raise sheet.error(None, f"column {heading} is not read. Did you mean {column}?")


def _check_arcs(sheets: dict[str, Sheet], tables: dict[str, Columns], plants: list[str]) -> list[str]:
    """Refuse an arc through a contract's node, which has no balance. Warn of dead ends, likely misspelt."""
    arcs, sheet, seen = tables["arcs"], sheets["arcs"], set[tuple[str, ...]]()
    supply, demand = (set(tables[kind]["node"]) for kind in ("supply", "demand"))
    sources, sinks = {*supply, *arcs["to"]}, {*demand, *plants, *arcs["from"]}
    warnings = []
    for row, arc in enumerate(zip(arcs["name"], arcs["from"], arcs["to"], strict=True)):
        name, start, end = arc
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


def _dispatch(sheet: Sheet, plants: list[str], periods: int) -> Table:
    _spelt(sheet, ["scenario", "period", *plants], ["probability"])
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
    if not names:
        raise sheet.error(None, "there are no scenarios.")
    if "probability" in sheet:
        owner, stated = [number[name] for name in names], sheet.numbers("probability")
        weights[owner[::-1]] = stated[::-1]
        for row in np.flatnonzero(weights[owner] != stated)[:1].tolist():
            raise sheet.error(row, f"scenario {names[row]} has another probability above. Repeat that one.")
        scaled_probabilities(weights.tolist(), f"the scenarios in {sheet.path}")
    return Table(values.reshape(len(number), -1), weights / weights.sum(), names=list(number))


def read_network(folder: str | PathLike[str]) -> Network:
    sheets, tables = {name: table_in(folder, name) for name in LAYOUT}, {}
    for name, (texts, numbers) in LAYOUT.items():
        sheet = sheets[name]
        tables[name] = {column: np.array(sheet.texts(column), dtype=object) for column in texts.split()}
        _spelt(sheet, f"{texts} {numbers}".split(), [own for own in numbers.split() if own in _DEFAULTS])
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
    if "period" in (sheet := sheets["periods"]):
        for row, period in enumerate(sheet.texts("period")):
            if period.isdigit() and int(period) != row + 1 and int(period) <= len(sheet):
                raise sheet.error(row, f"period {row + 1} belongs here. List them in order, from 1.")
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
    dispatch = _dispatch(table_in(folder, "dispatch"), plants, len(sheets["periods"]))
    return Network(tables, plants, dispatch, _check_arcs(sheets, tables, plants))
