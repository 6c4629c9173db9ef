"""Build models and two-stage programs in Python."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import sparray, spmatrix

from distdecomp.arrays import Ints
from distdecomp.errors import InputError, suggestion
from distdecomp.problems.entries import VECTORS, Entries, Kind
from distdecomp.problems.model import INFINITE, Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Table
from distdecomp.problems.values import (
    OPEN_END,
    float_array,
    names_of,
    number,
    scaled_probabilities,
    sparse_matrix,
    vector_of,
)

Key = str | int
Place = tuple[Kind, int, int]


def model(
    cost: ArrayLike,
    matrix: ArrayLike | sparray | spmatrix,
    *,
    row_lower: ArrayLike = -math.inf,
    row_upper: ArrayLike = math.inf,
    lower: ArrayLike = 0,
    upper: ArrayLike = math.inf,
    integer: ArrayLike = False,
    offset: float = 0,
    maximize: bool = False,
    names: Iterable[str] | None = None,
    row_names: Iterable[str] | None = None,
) -> Model:
    """Return the model that optimises ``cost @ x + offset`` with ``row_lower <= matrix @ x <= row_upper``.

    `matrix` may be dense, sparse or a list of rows. One number in place of a vector applies to every
    row or column. Columns are named x0, x1, ... and rows r0, r1, ... unless names are given.
    """
    sparse = sparse_matrix(matrix, float_array(cost, "cost").size)
    height, width = sparse.shape
    columns, rows = names_of(names, width, "names", "x"), names_of(row_names, height, "row_names", "r")
    whole = vector_of(integer, "integer", columns)
    if not np.isin(whole, (0, 1)).all():
        raise InputError("integer must hold True or False for each column, not indices.")
    if maximize not in (True, False):
        raise InputError(f"maximize must be True or False, not {maximize!r}.")
    return Model(
        vector_of(cost, "cost", columns),
        sparse,
        vector_of(row_lower, "row_lower", rows),
        vector_of(row_upper, "row_upper", rows),
        vector_of(lower, "lower", columns),
        vector_of(upper, "upper", columns),
        whole.astype(bool),
        number(offset, "offset"),
        bool(maximize),
        columns,
        rows,
    )


@dataclass(frozen=True)
class Scenario:
    """A probability and the numbers that replace the core's, keyed by name or index.

    `rhs` sets the one finite bound of an inequality, or both bounds of an equality. In a tree,
    `children` are what may follow in the next stage, with probabilities given this one.
    """

    probability: float
    _: KW_ONLY
    name: str | None = None
    cost: Mapping[Any, float] = field(default_factory=dict)
    rhs: Mapping[Any, float] = field(default_factory=dict)
    matrix: Mapping[tuple[Any, Any], float] = field(default_factory=dict)
    row_lower: Mapping[Any, float] = field(default_factory=dict)
    row_upper: Mapping[Any, float] = field(default_factory=dict)
    lower: Mapping[Any, float] = field(default_factory=dict)
    upper: Mapping[Any, float] = field(default_factory=dict)
    children: Sequence["Scenario"] = ()


def two_stage(core: Model, first_stage: Iterable[Key], scenarios: Iterable[Scenario]) -> StochasticProgram:
    """Return the program that decides the `first_stage` columns before the scenario is known.

    A row is in the second stage if it uses a second-stage column or differs between scenarios.
    Probabilities that sum to within 2% of one are scaled, with a warning.
    """
    if not isinstance(core, Model):
        raise InputError(f"core must be a model made by model(), not a {type(core).__name__}.")
    listed = list(scenarios) if isinstance(scenarios, Iterable) else []
    if not listed or not all(isinstance(scenario, Scenario) for scenario in listed):
        raise InputError("scenarios must be a list of one or more Scenario objects.")
    if any(scenario.children for scenario in listed):
        raise InputError("Scenarios with children make a tree. Give them to multistage().")
    places = Places(core)
    column_stage = places.column_stages(first_stage)
    given = [str(i + 1) if scenario.name is None else scenario.name for i, scenario in enumerate(listed)]
    names = names_of(given, len(listed), "the scenarios' names", "")
    probabilities, changes = [], []
    for name, scenario in zip(names, listed, strict=True):
        try:
            probabilities.append(number(scenario.probability, "the probability"))
            changes.append(places.changes(scenario))
        except InputError as error:
            raise InputError(f"Scenario {name}: {error}") from None
    weights, warning = scaled_probabilities(probabilities, "the scenarios")
    defaults = {place: places.default(place) for place in sorted(set().union(*changes))}
    values = np.array([[change.get(place, value) for place, value in defaults.items()] for change in changes])
    distribution = Table(values, weights, names=names)
    core = replace(core, names=places.columns, row_names=places.rows)
    return staged(core, column_stage, entries_at(list(defaults)), distribution, [warning] if warning else [])


def without_constants(core: Model, entries: Entries, distribution: Table) -> tuple[Model, Entries, Table]:
    """Move the entries that are the same in all scenarios into the core. Return it, and what is random."""
    varies = (distribution.rows != distribution.rows[0]).any(axis=0)
    # A shift applies after its row's other entries, so it stays if any of those does.
    varies |= (entries.kind == Kind.SHIFT) & np.isin(entries.row, entries.row[varies])
    random, constant = np.flatnonzero(varies), np.flatnonzero(~varies)
    core = entries[constant].apply(core, distribution.rows[0, constant])
    return core, entries[random], distribution.marginal(random)


def staged(
    core: Model, column_stage: Ints, entries: Entries, distribution: Table, warnings: Sequence[str] = ()
) -> StochasticProgram:
    """Return the two-stage program. Entries that are the same in all scenarios go into its core."""
    core, random, distribution = without_constants(core, entries, distribution)
    for column in random.column[(random.row < 0) & (random.column >= 0)]:
        if column_stage[column] == 0:
            cause = f"The cost or bounds of first-stage column {core.names[column]} differ by scenario."
            raise InputError(f"{cause} Use the expected cost, or state the bound as a row.")
    row_stage = np.isin(np.arange(len(core.row_lower)), random.row).astype(np.int64)
    row_stage = row_stages(core, row_stage, column_stage)
    return StochasticProgram(core, row_stage, column_stage, random, distribution, stages=2, warnings=warnings)


def entries_at(places: Sequence[Place]) -> Entries:
    return Entries(*np.array(places, dtype=np.int64).reshape(-1, 3).T.copy())


def row_stages(core: Model, least: Ints, column_stage: Ints, cells: Sequence[tuple[int, int]] = ()) -> Ints:
    """Raise each row's stage from `least` to that of its last column, counting the extra `cells` too."""
    stages = least.copy()
    for rows, columns in (core.matrix.nonzero(), np.array(cells, dtype=np.int64).reshape(-1, 2).T):
        np.maximum.at(stages, rows, column_stage[columns])
    return stages


class Places:
    """Finds the places in a core that a scenario's keys refer to."""

    def __init__(self, core: Model) -> None:
        self.core = core
        self.columns = names_of(core.names or None, len(core.cost), "names", "x")
        self.rows = names_of(core.row_names or None, len(core.row_lower), "row_names", "r")
        self.numbers = {
            "column": {name: j for j, name in enumerate(self.columns)},
            "row": {name: i for i, name in enumerate(self.rows)},
        }

    def index(self, axis: str, key: object) -> int:
        known = self.numbers[axis]
        if isinstance(key, str):
            if key not in known:
                raise InputError(f"there is no {axis} named {key}.{suggestion(key, known)}")
            return known[key]
        if isinstance(key, bool) or not isinstance(key, Integral) or not 0 <= int(key) < len(known):
            raise InputError(f"{key!r} is not a {axis}'s name or an index from 0 to {len(known) - 1}.")
        return int(key)

    def column_stages(self, first_stage: Iterable[Key]) -> Ints:
        if isinstance(first_stage, str) or not isinstance(first_stage, Iterable):
            raise InputError(f"first_stage must be a list of column names or indices, not {first_stage!r}.")
        stages = np.ones(len(self.columns), dtype=np.int64)
        for key in first_stage:
            column = self.index("column", key)
            if stages[column] == 0:
                raise InputError(f"first_stage lists {self.columns[column]} twice.")
            stages[column] = 0
        if stages.all() or not stages.any():
            raise InputError("first_stage must list at least one column and leave at least one out.")
        return stages

    def default(self, place: Place) -> float:
        kind, row, column = place
        if kind == Kind.MATRIX:
            return self.core.matrix[row, column]
        return 0.0 if kind == Kind.SHIFT else getattr(self.core, VECTORS[kind])[max(row, column)]

    def changes(self, scenario: Scenario) -> dict[Place, float]:
        found: dict[Place, float] = {}
        for what in ("matrix", "rhs", *VECTORS.values()):
            for key, given in _items(getattr(scenario, what), what):
                place, value = self.change(what, key, number(given, f"{what}[{key!r}]", OPEN_END.get(what)))
                if place in found or (what.startswith("row_") and (Kind.SHIFT, place[1], -1) in found):
                    raise InputError(f"{what}[{key!r}] sets a number that is already set. Keep one.")
                found[place] = value
        return found

    def change(self, what: str, key: object, value: float) -> tuple[Place, float]:
        if what == "matrix":
            if not isinstance(key, tuple) or len(key) != 2:
                raise InputError(f"the keys of matrix are (row, column) pairs, not {key!r}.")
            return (Kind.MATRIX, self.index("row", key[0]), self.index("column", key[1])), value
        if what in ("cost", "lower", "upper"):
            return (Kind[what.upper()], -1, self.index("column", key)), value
        row = self.index("row", key)
        if what != "rhs":
            return (Kind[what.upper()], row, -1), value
        sides = {
            side for side in (self.core.row_lower[row], self.core.row_upper[row]) if abs(side) < INFINITE
        }
        if len(sides) != 1:
            cause = f"row {self.rows[row]} has {'two different bounds' if sides else 'no bound'} in the core"
            raise InputError(f"{cause}, so rhs is ambiguous. Use row_lower or row_upper.")
        return (Kind.SHIFT, row, -1), value - sides.pop()


def _items(changes: Any, what: str) -> Iterator[tuple[object, object]]:
    if not hasattr(changes, "items"):
        raise InputError(f"{what} must be a dictionary from names or indices to numbers.")
    return iter(changes.items())
