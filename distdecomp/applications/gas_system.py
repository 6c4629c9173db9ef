"""The data of a gas network, and its folder of tables."""

from dataclasses import dataclass
from os import PathLike

import numpy as np

from distdecomp.errors import suggestion
from distdecomp.formats.table import Sheet, table_in
from distdecomp.problems.build import scaled_probabilities
from distdecomp.problems.scenarios import Table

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


@dataclass(frozen=True)
class Network:
    """`dispatch` has a value for each plant and period, with plants in the order of `plants`."""

    tables: dict[str, Columns]
    plants: list[str]
    dispatch: Table


def _known(sheet: Sheet, column: str, names: set[str], what: str) -> None:
    for row, name in enumerate(sheet.texts(column)):
        if name not in names:
            raise sheet.error(row, f"{name} is not {what}.{suggestion(name, names)}")


def _dispatch(sheet: Sheet, plants: list[str], periods: int) -> Table:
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
        weights[[number[name] for name in names]] = sheet.numbers("probability")
        scaled_probabilities(weights.tolist(), f"the scenarios in {sheet.path}")
    return Table(values.reshape(len(number), -1), weights / weights.sum(), names=list(number))


def read_network(folder: str | PathLike[str]) -> Network:
    sheets, tables = {name: table_in(folder, name) for name in LAYOUT}, {}
    for name, (texts, numbers) in LAYOUT.items():
        sheet = sheets[name]
        tables[name] = {column: np.array(sheet.texts(column), dtype=object) for column in texts.split()}
        for column in numbers.split():
            absent = column in _DEFAULTS and column not in sheet
            read = (
                np.full(len(sheet), _DEFAULTS[column])
                if absent
                else sheet.numbers(column, missing=_DEFAULTS.get(column), infinite=column == "capacity")
            )
            tables[name][column] = read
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
    return Network(tables, plants, _dispatch(table_in(folder, "dispatch"), plants, len(sheets["periods"])))
