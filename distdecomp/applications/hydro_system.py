"""The data of a hydrothermal system: read from a folder of tables, or generated."""

import re
from dataclasses import dataclass, field, replace
from os import PathLike

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError
from distdecomp.formats.table import Sheet, table_in

MONTHS = 12


@dataclass(frozen=True)
class System:
    """Regions have one reservoir each. Further nodes of `exchange` only pass energy on."""

    capacity: Floats
    stored: Floats
    first_inflow: Floats
    turbine: Floats
    plant_region: Ints
    plant_lower: Floats
    plant_upper: Floats
    plant_cost: Floats
    demand: Floats  # month by region
    tier_cost: Floats
    tier_depth: Floats
    exchange: Floats
    exchange_cost: Floats
    years: list[str]
    inflow: Floats  # year by month by region
    # Share of a month, by kind of day and block.
    hours: Floats = field(default_factory=lambda: np.ones((1, 1)))
    shape: Floats = field(default_factory=lambda: np.ones((1, 1)))  # the demand there, over the month's mean


def _checked(table: Sheet, column: str | int) -> Floats:
    values = table.numbers(column)
    for row in np.flatnonzero(values < 0)[:1]:
        raise table.error(int(row), f"{values[row]:g} is negative, which no limit or demand can be.")
    return values


def _numbered(table: Sheet, rows: int, columns: int) -> Floats:
    """Return a table whose columns are headed 0, 1, ..., with its rows in the order of their own numbers."""
    if len(table) != rows:
        raise table.error(None, f"{rows} rows are needed under the header, but there are {len(table)}.")
    values = np.column_stack([_checked(table, str(k)) for k in range(columns)])
    if len(table.columns) > columns and table.columns[0] != "0":
        labels = table.texts(0)
        if all(label.isdigit() for label in labels):
            order = np.array(labels, dtype=int)
            if (np.diff(np.sort(order)) != 1).any():
                raise table.error(None, "the rows' numbers in the first column repeat or leave one out.")
            return values[np.argsort(order)]
    return values


def _reservoirs(table: Sheet) -> list[Floats]:
    found: dict[tuple[str, int], int] = {}
    for row, label in enumerate(table.texts(0)):
        match = re.fullmatch(r"(storedenergy|inflow|hydro)(\d+)", re.sub(r"[\s_]", "", label.casefold()))
        if not match or (match[1], int(match[2])) in found:
            raise table.error(
                row, f"{label!r} must be StoredEnergy_R, inflow_R or hydro_R, once for each region R."
            )
        found[match[1], int(match[2])] = row
    regions, columns = 1 + max(region for _, region in found), []
    for kind, column in (
        ("StoredEnergy", "UB"),
        ("StoredEnergy", "INITIAL"),
        ("inflow", "INITIAL"),
        ("hydro", "UB"),
    ):
        if absent := [region for region in range(regions) if (kind.lower(), region) not in found]:
            raise table.error(None, f"there is no row {kind}_{absent[0]}.")
        columns.append(_checked(table, column)[[found[kind.lower(), region] for region in range(regions)]])
    return columns


def _history(folder: str | PathLike[str], regions: int) -> tuple[list[str], Floats]:
    """Return the years that every region has in full, and their inflows."""
    records = []
    for region in range(regions):
        table = table_in(folder, f"hist_{region}")
        years, names = (
            table.texts(0),
            ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"),
        )
        for row in [row for row, year in enumerate(years) if year in years[:row]][:1]:
            raise table.error(row, f"the year {years[row]} stands twice.")
        named = all(name in table for name in names)
        values = np.column_stack(
            [table.numbers(names[k] if named else k + 1, missing=np.nan) for k in range(MONTHS)]
        )
        records.append({year: row for year, row in zip(years, values, strict=True) if np.isfinite(row).all()})
    years = sorted(set(records[0]).intersection(*records))
    if not years:
        raise InputError.at(folder, None, "has no year whose inflows are complete in every hist_R table.")
    return years, np.array([[record[year] for record in records] for year in years]).transpose(0, 2, 1)


def read_system(folder: str | PathLike[str]) -> System:
    capacity, stored, first_inflow, turbine = _reservoirs(table_in(folder, "hydro"))
    regions = len(capacity)
    plants = [table_in(folder, f"thermal_{region}") for region in range(regions)]
    for table in plants:
        for row in np.flatnonzero(_checked(table, "LB") > _checked(table, "UB"))[:1]:
            raise table.error(int(row), "LB is above UB.")
    lower, upper, cost = (
        np.concatenate([table.numbers(name) for table in plants]) for name in ("LB", "UB", "OBJ")
    )
    deficit, exchange = table_in(folder, "deficit"), table_in(folder, "exchange")
    nodes = max(regions, len(exchange))
    return System(
        capacity,
        stored,
        first_inflow,
        turbine,
        np.repeat(np.arange(regions), [len(table) for table in plants]),
        lower,
        upper,
        cost,
        _numbered(table_in(folder, "demand"), MONTHS, regions),
        deficit.numbers("OBJ"),
        _checked(deficit, "DEPTH"),
        _numbered(exchange, nodes, nodes),
        _numbered(table_in(folder, "exchange_cost"), nodes, nodes),
        *_history(folder, regions),
    )


def generate_system(seed: int, regions: int = 3, plants: int = 15, years: int = 20) -> System:
    """Return a made-up system, in which water covers about 60% of the demand and the seasons differ
    by region."""
    rng, month = np.random.default_rng(seed), np.arange(MONTHS)[:, None] * 2 * np.pi / MONTHS
    size = rng.uniform(3000, 9000, regions).round()
    season = 0.6 * size * (1 + 0.6 * np.cos(month - rng.uniform(0, 2, regions)))
    weather = 0.3 * rng.normal(size=(years, MONTHS, 1)) + 0.2 * rng.normal(size=(years, MONTHS, regions))
    region = np.arange(plants) % regions
    upper = (rng.uniform(0.5, 1.5, plants) * 0.7 * size[region] * regions / plants).round()
    neighbours = np.abs(np.subtract.outer(range(regions), range(regions))) == 1
    return System(
        2 * size,
        (0.6 * size).round(),
        season[0].round(),
        (0.9 * size).round(),
        region,
        np.zeros(plants),
        upper,
        rng.uniform(20, 200, plants).round(1),
        (size * (1 + 0.1 * np.sin(month))).round(),
        np.array([1000.0, 2500.0, 6000.0]),
        np.array([0.05, 0.15, 0.8]),
        neighbours * (0.15 * size.mean()).round(),
        neighbours * 0.5,
        [str(year + 1) for year in range(years)],
        (season * np.exp(weather - 0.065)).round(),
    )


def paper_system(seed: int) -> System:
    """Return a made-up system as large as that of Cerisola and Ramos, with a weekday and a weekend day."""
    system = generate_system(seed, regions=8, plants=57, years=4)
    hours = np.outer([5 / 7, 2 / 7], np.full(10, 0.1))
    shape = np.outer([1, 0.8], 1 + 0.25 * np.cos(np.linspace(0, np.pi, 10)))
    system = replace(
        system, turbine=(1.2 * system.turbine).round(), tier_cost=np.array([1000.0]), tier_depth=np.ones(1)
    )
    return replace(system, hours=hours, shape=shape / (hours * shape).sum())
