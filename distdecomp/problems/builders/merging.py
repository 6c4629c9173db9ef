"""A program from one whole model for each scenario. Rows and columns are matched by name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError
from distdecomp.problems.builders.linear import staged
from distdecomp.problems.builders.merged_tree import pool_within_nodes, staged_tree
from distdecomp.problems.builders.patterns import Patterns
from distdecomp.problems.builders.splitting import column_stages
from distdecomp.problems.entries import VECTORS, Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Table
from distdecomp.problems.values import scaled_probabilities

_BITS = 29  # for a row or a column, in the one integer that stands for a place
_MOST_NAMED = 3
_SIDES = (Kind.ROW_LOWER, Kind.ROW_UPPER)
Numbers = tuple[Ints, Floats]  # sorted places, and their values


def _keys(kind: Kind, row: Ints | int, column: Ints | int) -> Ints:
    return (int(kind) << 2 * _BITS) + (np.asarray(row) + 1 << _BITS) + column + 1


def _entries(keys: Ints) -> Entries:
    mask = (1 << _BITS) - 1
    return Entries(keys >> 2 * _BITS, (keys >> _BITS & mask) - 1, (keys & mask) - 1)


def _at(numbers: Numbers, keys: Ints) -> Floats:
    """Return the values at some places. A model that lacks a row leaves it free, and a column at zero."""
    kind, at = keys >> 2 * _BITS, np.minimum(np.searchsorted(numbers[0], keys), len(numbers[0]) - 1)
    absent = np.select([kind == Kind.ROW_LOWER, kind == Kind.ROW_UPPER], [-np.inf, np.inf])
    return np.where(numbers[0][at] == keys, numbers[1][at], absent)


def _as_shifts(core: Model, entries: Entries, values: Floats) -> tuple[Entries, Floats]:
    """Turn row bounds that only move into shifts, for which scenarios can share bases."""
    lower, upper = (dict(zip(entries.row[at], at, strict=True)) for at in map(entries.of, _SIDES))
    kind, kept = entries.kind.copy(), np.ones(len(entries), dtype=bool)
    for row in {*lower, *upper}:
        at = [side[row] for side in (lower, upper) if row in side]
        sides = np.isfinite([core.row_lower[row], core.row_upper[row]]).sum()
        if (
            np.isfinite(values[:, at]).all()
            and sides == len(at)
            and (values[:, at[0]] == values[:, at[-1]]).all()
        ):
            values[:, at[0]] -= values[0, at[0]]
            kind[at[0]], kept[at[1:]] = Kind.SHIFT, False
    return replace(entries, kind=kind)[np.flatnonzero(kept)], values[:, kept]


class Merger:
    """Keeps the first model, and of each later one only what differs."""

    def __init__(self) -> None:
        self._rows: dict[str, int] = {}
        self._columns: dict[str, int] = {}
        self._integer: dict[int, bool] = {}
        self._changes: list[Numbers] = []
        self._names: list[str] = []

    def add(self, name: str, model: Model) -> None:
        rows, columns = (
            np.array([known.setdefault(own, len(known)) for own in names], dtype=np.int64)
            for known, names in ((self._rows, model.row_names), (self._columns, model.names))
        )
        cells = model.matrix.tocoo()
        parts = [(_keys(Kind.MATRIX, rows[cells.row], columns[cells.col]), cells.data)]
        parts += [(_keys(Kind.OFFSET, np.full(1, -1), -1), np.array([model.offset]))]
        for kind, vector in VECTORS.items():
            keys = _keys(kind, rows, -1) if vector.startswith("row") else _keys(kind, -1, columns)
            parts.append((keys, getattr(model, vector)))
        keys, values = map(np.concatenate, zip(*parts, strict=True))
        numbers = keys[order := np.argsort(keys)], values[order]
        if not self._names:
            self._first, self._maximize, self._everywhere = numbers, model.maximize, columns
        if model.maximize != self._maximize:
            raise InputError(f"Of scenarios {self._names[0]} and {name}, one minimises and one maximises.")
        self._note_integers(name, model, columns)
        keys = keys[order] if np.array_equal(numbers[0], self._first[0]) else np.union1d(keys, self._first[0])
        values = _at(numbers, keys)
        differs = values != _at(self._first, keys)
        self._changes.append((keys[differs], values[differs]))
        self._everywhere = np.intersect1d(self._everywhere, columns)
        self._names.append(name)

    def _note_integers(self, name: str, model: Model, columns: Ints) -> None:
        """A column that one scenario fixes may be an integer in the others."""
        for at in np.flatnonzero(model.integer | (model.lower != model.upper)).tolist():
            whole = bool(model.integer[at])
            if self._integer.setdefault(int(columns[at]), whole) != whole:
                own = model.names[at]
                raise InputError(f"Scenario {name} differs from the others in whether {own} is an integer.")

    @property
    def columns(self) -> list[str]:
        """The names of all scenarios' columns."""
        return list(self._columns)

    def program(self, first_stage: Patterns, probabilities: Sequence[float]) -> StochasticProgram:
        """Return the two-stage program."""
        scenarios = np.arange(len(self._names))
        tree = np.column_stack([np.zeros_like(scenarios), scenarios])
        return self.tree_program(column_stages(self.columns, first_stage), tree, probabilities)

    def tree_program(
        self, stage: Ints, tree: Ints, probabilities: Sequence[float], unused_in: Mapping[int, list[int]] = {}
    ) -> StochasticProgram:
        """Return the program with a `stage` for each column, and each scenario's node at each in `tree`.

        A shared column may be missing only from the scenarios in `unused_in`, which leave it to the others.
        """
        weights, warning = scaled_probabilities(probabilities, "the scenarios")
        warnings = [warning] if warning else []
        last = tree.shape[1] - 1
        for column in np.setdiff1d(np.flatnonzero(stage < last), [*self._everywhere, *unused_in])[:1]:
            kind = "shared" if stage[column] else "first-stage"
            raise InputError(f"The {kind} variable {self.columns[column]} is missing from some scenarios.")
        core = self._core()
        entries, values = self._differences()
        for side, no_bound in ((Kind.LOWER, -np.inf), (Kind.UPPER, np.inf)):
            for at in entries.of(side).tolist():
                if scenarios := unused_in.get(int(entries.column[at])):
                    values[scenarios, at] = no_bound
        if pooled := [core.names[j] for j in pool_within_nodes(entries, values, stage, tree, weights)]:
            warnings.append(
                f"The cost or bounds of {', '.join(pooled[:_MOST_NAMED])} differ between scenarios that "
                "share the decision. The expected cost and the tightest bounds are used, which keeps the "
                "optimum, but changes each scenario's own cost, and so CVaR, EVPI and a sample's optimum."
            )
        entries, values = _as_shifts(core, entries, values)
        if last == 1:
            return staged(core, stage, entries, Table(values, weights, names=self._names), warnings)
        table = Table(values, weights, names=self._names, tree=tree)
        return replace(staged_tree(core, stage, entries, table), warnings=warnings)

    def _core(self) -> Model:
        """Return the first scenario's model, with the rows and columns of all."""
        shape = len(self._rows), len(self._columns)
        free, zero = np.full(shape[0], np.inf), np.zeros(shape[1])
        integer = np.array([self._integer.get(column, False) for column in range(shape[1])])
        empty = Model(zero, csr_array(shape), -free, free, zero, zero, integer, 0.0, self._maximize)
        core = _entries(self._first[0]).apply(empty, self._first[1])
        return replace(core, names=self.columns, row_names=list(self._rows))

    def _differences(self) -> tuple[Entries, Floats]:
        """Return the places at which any scenario differs from the first, and each one's values there."""
        keys = np.unique(np.concatenate([keys for keys, _ in self._changes]))
        values = np.tile(_at(self._first, keys), (len(self._names), 1))
        for row, (own, changed) in zip(values, self._changes, strict=True):
            row[np.searchsorted(keys, own)] = changed
        return _entries(keys), values
