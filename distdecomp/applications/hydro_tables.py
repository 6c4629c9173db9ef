"""Read a hydrothermal system, or the model of its inflows, from a folder of tables."""

import re
from collections.abc import Callable
from os import PathLike

import numpy as np

from distdecomp.applications.hydro_inflows import InflowModel
from distdecomp.applications.hydro_system import System
from distdecomp.applications.numbering import MONTHS, looks_like_years, month_columns, node_columns, row_order
from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.formats.labels import YEAR, is_index, is_remark, names_rows, plain, summary_word, words
from distdecomp.formats.sheet import Sheet
from distdecomp.formats.table import find_table, table_in
from distdecomp.formats.totals import Rows, without_totals

_RESERVOIR_LABEL = re.compile(r"(storedenergy|inflow|hydro)(\d+)")
_RESERVOIR_CELLS = (
    ("StoredEnergy", "UB"),
    ("StoredEnergy", "INITIAL"),
    ("inflow", "INITIAL"),
    ("hydro", "UB"),
)
_MOST_LISTED = 8
_COVARIANCE_ROUNDING = 1e-3  # of its largest entry, by which a printed matrix may miss being one

_Numbers = Callable[[Sheet, int], Floats]  # reads and checks a column


def _checked(table: Sheet, column: str | int, missing: float | None = None) -> Floats:
    values = table.numbers(column, missing=missing)
    for row in np.flatnonzero(values < 0)[:1]:
        raise table.error(int(row), f"{values[row]:g} is negative, which no limit or demand can be.")
    return values


def _positive(table: Sheet, column: int) -> Floats:
    values = table.numbers(column)
    for row in np.flatnonzero(values <= 0)[:1]:
        raise table.error(int(row), f"a mean inflow must be above zero, not {values[row]:g}.")
    return values


def _reservoir_labels(table: Sheet, at: int) -> list[re.Match[str] | None]:
    return [_RESERVOIR_LABEL.fullmatch("".join(words(label))) for label in table.texts(at)]


def _year_column(table: Sheet, months: list[int]) -> int | None:
    """Return the column that is headed as the year, or looks so, or else names the rows."""
    spare = [at for at in range(len(table.columns)) if at not in months and not table.is_empty(at)]
    spare = [at for at in spare if not summary_word(table.columns[at]) and not is_remark(table.columns[at])]
    headed = [at for at in spare if plain(table.columns[at]) in YEAR]
    if len(headed) > 1:
        raise table.error(None, f"there are {len(headed)} columns for the year. Keep one.")
    dated = [at for at in spare if looks_like_years(table, at)]
    labels = [at for at in spare if at == 0 or names_rows(table.columns[at])]
    distinct = [at for at in labels if len(set(table.texts(at))) == len(table)]
    distinct.sort(key=lambda at: is_index(table.columns[at]))
    return next(iter([*headed, *dated, *distinct, *labels]), None)


class _Folder:
    """Reads the tables one by one, and collects their warnings."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = path
        self.warnings: list[str] = []

    def _note(self, table: Sheet, read: list[int] | list[str]) -> None:
        self.warnings += [*table.warnings, *table.unread(read)]

    def listed(self, name: str, columns: list[str]) -> Sheet:
        """Return a table that has a row for each plant or tier."""
        table = without_totals(table_in(self.path, name), Rows.NAMED)
        labelled = table.columns[0].isdigit()  # by the region's number
        self._note(table, [*map(table.position, columns), *([0] if labelled else [])])
        return table

    def reservoirs(self) -> list[Floats]:
        """Return each region's capacity, stored energy, first inflow and turbine limit."""
        cells = table_in(self.path, "hydro")
        at = max(range(len(cells.columns)), key=lambda at: sum(map(bool, _reservoir_labels(cells, at))))
        real = np.array([bool(match) for match in _reservoir_labels(cells, at)])
        table = without_totals(cells, Rows.NUMBERED, real=real)
        found: dict[tuple[str, int], int] = {}
        for row, match in enumerate(_reservoir_labels(table, at)):
            if not match or (match[1], int(match[2])) in found:
                cause = "must be StoredEnergy_R, inflow_R or hydro_R, once for each region R."
                raise table.error(row, f"{table.texts(at)[row]!r} {cause}")
            found[match[1], int(match[2])] = row
        regions, columns = range(1 + max(region for _, region in found)), []
        for kind, column in _RESERVOIR_CELLS:
            for region in (region for region in regions if (kind.lower(), region) not in found):
                raise table.error(None, f"there is no row {kind}_{region}.")
            rows = [found[kind.lower(), region] for region in regions]
            read = table.select(np.isin(np.arange(len(table)), rows))  # the other cells may be empty
            columns.append(_checked(read, column)[np.argsort(np.argsort(rows))])
        self._note(table, ["UB", "INITIAL"])
        return columns

    def _by_node(
        self, table: Sheet, rows: int, nodes: int, *, months: bool, numbers: _Numbers = _checked
    ) -> tuple[Floats, str]:
        """Return a table with a column for each node, its rows in order, and the heading of their labels."""
        if len(table) != rows:
            raise table.error(None, f"{rows} rows are needed under the header, but there are {len(table)}.")
        found = node_columns(table)
        for node in (node for node in range(nodes) if node not in found):
            listed = ", ".join(table.columns[:12])
            raise table.error(
                None, f"there is no column {node}. Nodes count from 0. The columns are {listed}."
            )
        columns = [found[node] for node in range(nodes)]
        spare = [at for at in range(len(table.columns)) if at not in found.values()]
        order, labels, warnings = row_order(table, spare, months=months)
        self.warnings += warnings
        self._note(table, columns if labels is None else [*columns, labels])
        values = np.zeros((rows, nodes))
        for node, at in enumerate(columns):
            read = np.ones(rows, dtype=bool)
            if not months and numbers is _checked:
                # Nothing flows from a node to itself, so that cell may be empty.
                read[order[node]] = not np.isnan(table.parsed(at).values[order[node]])
            values[read, node] = numbers(table.select(read), at)
        return values[order], "" if labels is None else table.columns[labels]

    def numbered(self, name: str, rows: int) -> Sheet:
        """Return a table that should have so many rows, without any totals."""
        table = table_in(self.path, name)
        return without_totals(table, Rows.NUMBERED) if len(table) != rows or _has_summary(table) else table

    def by_month(self, name: str, regions: int, numbers: _Numbers = _checked) -> Floats:
        return self._by_node(self.numbered(name, MONTHS), MONTHS, regions, months=True, numbers=numbers)[0]

    def covariance(self, name: str, regions: int) -> Floats:
        table = self.numbered(name, regions)
        values = self._by_node(table, regions, regions, months=False, numbers=Sheet.numbers)[0]
        room = _COVARIANCE_ROUNDING * np.abs(values).max()
        for first, second in np.argwhere(np.abs(values - values.T) > room)[:1].tolist():
            raise table.error(
                None, f"a covariance is symmetric, but regions {first} and {second} have two values."
            )
        variances, axes = np.linalg.eigh((values + values.T) / 2)
        if variances[0] < -room:
            raise table.error(
                None, f"this is no covariance: it has the negative eigenvalue {variances[0]:.3g}."
            )
        return axes * variances.clip(0) @ axes.T

    def matrix(self, name: str, least: int, nodes: int | None = None) -> Floats:
        """Return a table from node to node, for a given number of nodes or at `least` so many."""
        table = table_in(self.path, name)
        columns = node_columns(table)
        if len(table) != len(columns) or _has_summary(table):
            table = without_totals(table, Rows.NUMBERED)
        nodes = nodes or max(least, len(table))
        for node, at in columns.items():
            if node >= nodes and 0 in columns and np.nan_to_num(table.parsed(at).values).any():
                raise table.error(None, f"there is a column {node}, but the rows have {nodes} nodes from 0.")
        values, heading = self._by_node(table, nodes, nodes, months=False)
        if words(heading)[:1] != ["to"]:
            return values
        self.warnings.append(
            table.warning(None, f"the rows are headed {heading}, so flow is from column to row.")
        )
        return values.T

    def _record(self, region: int) -> tuple[dict[str, Floats], Sheet | None]:
        """Return a region's inflows by year, and its table if that does not name the years."""
        cells = table_in(self.path, f"hist_{region}")
        months, warnings = month_columns(cells)
        at = _year_column(cells, months)
        dated = at is not None and (looks_like_years(cells, at) or not cells.holds_text(at))
        table = without_totals(cells, Rows.NUMBERED if dated else Rows.SCENARIOS)
        self.warnings += warnings
        self._note(table, months if at is None else [*months, at])
        values = np.column_stack([table.numbers(month, missing=np.nan) for month in months])
        labels = [str(row + 1) for row in range(len(table))] if at is None else table.texts(at)
        record: dict[str, Floats] = {}
        for row, label in enumerate(labels):
            year = re.sub(r"^(\d+)[.,]0$", r"\1", label)
            if not year:
                raise table.error(row, "this row has no year. Name it, or remove it.")
            if year in record:
                raise table.error(row, f"the year {year} stands twice.")
            if dated and not re.search(r"\d", year):
                self.warnings.append(
                    table.warning(row, f"{year} is read as a year. Remove it if it is none.")
                )
            record[year] = values[row]
        return record, table if at is None else None

    def history(self, regions: int) -> tuple[list[str], Floats]:
        """Return the years that every region has in full, and their inflows."""
        records, nameless = zip(*map(self._record, range(regions)), strict=True)
        for table in filter(None, nameless):
            if any(record.keys() != records[0].keys() for record in records):
                raise table.error(
                    None, "a column YEAR is needed to match these rows with the other regions'."
                )
        complete = [{year for year, row in record.items() if np.isfinite(row).all()} for record in records]
        years = sorted(set.intersection(*complete))
        if not years:
            raise InputError.at(
                self.path, None, "has no year whose inflows are complete in every hist_R table."
            )
        if gaps := sorted(set().union(*records).difference(years)):
            listed = ", ".join(gaps[:_MOST_LISTED]) + ", ..." * (len(gaps) > _MOST_LISTED)
            self.warnings.append(f"{self.path}: years with a gap in a hist_R table are left out: {listed}.")
        return years, np.array([[record[year] for record in records] for year in years]).transpose(0, 2, 1)


def _has_summary(table: Sheet) -> bool:
    return any(summary_word(text) for at in range(len(table.columns)) for text in table.texts(at))


def read_system(path: str | PathLike[str]) -> System:
    folder = _Folder(path)
    capacity, stored, first_inflow, turbine = folder.reservoirs()
    regions = len(capacity)
    plants = [folder.listed(f"thermal_{region}", ["LB", "UB", "OBJ"]) for region in range(regions)]
    for table in plants:
        for row in np.flatnonzero(_checked(table, "LB") > _checked(table, "UB"))[:1]:
            raise table.error(int(row), "LB is above UB.")
    lower, upper, cost = (
        np.concatenate([table.numbers(name) for table in plants]) for name in ("LB", "UB", "OBJ")
    )
    for name in (f"thermal_{regions}", f"hist_{regions}"):
        if file := find_table(path, name):
            folder.warnings.append(f"{file} is not read, as the table hydro has no region {regions}.")
    deficit = folder.listed("deficit", ["OBJ", "DEPTH"])
    exchange = folder.matrix("exchange", regions)
    return System(
        capacity,
        stored,
        first_inflow,
        turbine,
        np.repeat(np.arange(regions), [len(table) for table in plants]),
        lower,
        upper,
        cost,
        folder.by_month("demand", regions),
        deficit.numbers("OBJ"),
        _checked(deficit, "DEPTH"),
        exchange,
        folder.matrix("exchange_cost", regions, len(exchange)),
        *folder.history(regions),
        warnings=folder.warnings,
    )


def read_inflow_model(path: str | PathLike[str], regions: int) -> tuple[InflowModel, list[str]]:
    """Return the model in the tables exp_mu, gamma and sigma_0 to sigma_11, and any warnings."""
    folder = _Folder(path)
    if len(first := folder.numbered("sigma_0", regions)) != regions:
        raise first.error(
            None,
            f"there are rows for {len(first)} regions, but the system has {regions}. "
            "Give the system that these inflows belong to as problem.path.",
        )
    mean = folder.by_month("exp_mu", regions, _positive)
    gamma = folder.by_month("gamma", regions, Sheet.numbers)
    covariance = np.array([folder.covariance(f"sigma_{month}", regions) for month in range(MONTHS)])
    return InflowModel(mean, gamma, covariance), folder.warnings
