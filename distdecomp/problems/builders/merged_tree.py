"""Make whole scenarios into a tree, in which the decisions are non-anticipative."""

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.builders.linear import row_stages, without_constants
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Table

_ROUNDING = 1e-12  # relative, by which scenarios' numbers may differ without a warning


def pool_within_nodes(
    entries: Entries, values: Floats, column_stage: Ints, tree: Ints, weights: Floats
) -> list[int]:
    """Give a column that scenarios share their expected cost and their tightest bounds, in place.

    One value serves all the scenarios of its node, so this leaves the expected cost and the feasible plans
    as they are. Return the columns whose numbers changed.
    """
    changed = set()
    for at in entries.of(Kind.COST, Kind.LOWER, Kind.UPPER).tolist():
        column = int(entries.column[at])
        if column_stage[column] == tree.shape[1] - 1:
            continue
        pooled = _pooled(Kind(entries.kind[at]), values[:, at], tree[:, column_stage[column]], weights)
        if not np.allclose(pooled, values[:, at], rtol=_ROUNDING, atol=0):
            changed.add(column)
        values[:, at] = pooled
    return sorted(changed)


def _pooled(kind: Kind, values: Floats, node: Ints, weights: Floats) -> Floats:
    """Return for each scenario the one number of its node."""
    if kind != Kind.COST:
        tightest = np.full(node.max() + 1, -np.inf if kind == Kind.LOWER else np.inf)
        tighter = np.maximum if kind == Kind.LOWER else np.minimum
        tighter.at(tightest, node, values)
        return tightest[node]
    if not node.any():  # the root. Checkpoints hold a digest of this sum, so its rounding may not change
        return np.full(len(node), weights.dot(values))
    weights = np.where(np.bincount(node, weights)[node] > 0, weights, 1.0)  # a node that cannot happen
    return (np.bincount(node, weights * values) / np.bincount(node, weights))[node]


def _known_from(values: Floats, tree: Ints) -> Ints:
    """Return for each entry the first stage at which all the scenarios of each node agree on it."""
    known = np.zeros(values.shape[1], dtype=np.int64)
    for stage, node in enumerate(tree.T):
        _, first, own = np.unique(node, return_index=True, return_inverse=True)
        known[(values != values[first[own]]).any(axis=0)] = stage + 1
    return known


def staged_tree(core: Model, column_stage: Ints, entries: Entries, table: Table) -> StochasticProgram:
    """Return the program in which a row belongs to the first stage that knows its columns and numbers."""
    core, entries, table = without_constants(core, entries, table)
    assert table.tree is not None
    known = _known_from(table.rows, table.tree)
    least = np.zeros(len(core.row_lower), dtype=np.int64)
    np.maximum.at(least, entries.row[entries.row >= 0], known[entries.row >= 0])
    cells = entries[entries.of(Kind.MATRIX)]
    row_stage = row_stages(core, least, column_stage, list(zip(cells.row, cells.column, strict=True)))
    return StochasticProgram(core, row_stage, column_stage, entries, table, table.tree.shape[1])
