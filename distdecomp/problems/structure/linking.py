"""The blocks of one model, found from its matrix alone.

1. Columns far denser than the rest are linking columns: the capacities.
2. What they leave may fall apart by itself, into scenarios or hours. Small parts are packed together.
3. In a part that is still too large, rows far denser than the rest are linking rows, such as a CO2 cap.
4. METIS (Karypis and Kumar, 1998) cuts what is left. The columns that it cuts are linking columns too: in a
   year of hours, they are the storage levels at some moments.

The answer is a label for each column. Any labels give a valid decomposition, so only speed depends on these.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Bools, Ints
from distdecomp.problems.components import graph_parts

CUT, CAPACITY = -1, -2  # the labels of linking columns: those in few rows, and the dense ones

# A row or column is dense with this many entries, and this many times as many as nine in ten have.
_LEAST_DENSE, _DENSE_FACTOR, _USUAL_SHARE = 8, 4, 0.9
# A block gets these rows times the root of the number of capacities, since each costs the master more with
# them. Smaller blocks take cheaper pivots.
_ROWS_PER_ROOT, _LEAST_ROWS = 300, 600
_OVERSIZE = 1.5  # times that, above which a part is cut
_PACKED_SHARE = 0.25  # of it, up to which small parts are packed: they need no further linking columns
_MOST_CRUMBS, _CRUMB_SHARE = 300, 0.1  # columns that go to the master, and their share of all
_LEAST_FOR_K_WAY = 30  # rows in a piece. With fewer, METIS leaves pieces empty unless it bisects
_METIS_OPTIONS = {"ufactor": 300, "ncuts": 3, "seed": 0}  # 30% of imbalance buys the narrowest cuts


class _Parts(NamedTuple):
    """A part's number for each row and column. A column that is cut, and a row that is left out, have -1."""

    row: Ints
    column: Ints

    @property
    def sizes(self) -> Ints:
        """Each part's rows, but at least one."""
        count = max(self.row.max(initial=-1), self.column.max(initial=-1)) + 1
        return np.maximum(1, np.bincount(self.row[self.row >= 0], minlength=count))


def dense_columns(matrix: csr_array) -> Bools:
    """Say which columns have far more entries than the rest."""
    return _are_dense(np.bincount(matrix.indices, minlength=matrix.shape[1]))


def _are_dense(entries: Ints) -> Bools:
    """Say which of some counts are far above the rest."""
    usual = np.quantile(entries, _USUAL_SHARE, method="lower") if len(entries) else 0
    return np.asarray(entries >= max(_LEAST_DENSE, _DENSE_FACTOR * usual))


def find_blocks(matrix: csr_array, given: Bools, count: int | None = None, *, may_cut: bool = True) -> Ints:
    """Return each column's block from 0, or CUT or CAPACITY. The `given` columns are linking ones.

    There are `count` blocks, if that is given and the model has enough parts. Unless it `may_cut`, METIS is
    left out.
    """
    is_dense = dense_columns(matrix)
    free = np.flatnonzero(~(is_dense | given))
    rest = matrix[:, free]
    rest = rest[np.diff(rest.indptr) > 1]  # the others are bounds, once the linking columns are fixed
    usual_size = max(_LEAST_ROWS, _ROWS_PER_ROOT * math.sqrt(np.count_nonzero(is_dense)))

    parts = _connected(rest, np.ones(rest.shape[0], dtype=bool))
    size = parts.sizes.sum() / count if count else usual_size
    is_linking = _are_dense(np.diff(rest.indptr)) & (parts.sizes[parts.row] > _OVERSIZE * size)
    if is_linking.any():
        parts = _connected(rest, ~is_linking)
    if may_cut:
        parts = _cut(rest, parts, _pieces(parts.sizes, size, count))
    block = _packed(
        parts, _kinds(parts, rest[is_linking], _have_capacity(matrix, is_dense)[free]), size, count
    )

    labels = np.where(is_dense, CAPACITY, CUT)
    labels[free] = np.append(block, CUT)[parts.column]
    return _renumbered(_with_own_columns(matrix, labels, ~given))


def _row_graph(matrix: csr_array) -> csr_array:
    """Return the graph of the rows, in which each column joins its first row to its others."""
    by_column = matrix.tocsc()
    entries = np.diff(by_column.indptr)
    first = np.repeat(by_column.indices[by_column.indptr[:-1][entries > 0]], entries[entries > 0])
    joins = first != by_column.indices
    ends = np.array([first[joins], by_column.indices[joins]])
    weights = np.ones(ends.size, dtype=np.int64)
    return csr_array((weights, (ends.ravel(), ends[::-1].ravel())), shape=(matrix.shape[0],) * 2)


def spans(owner: Ints, label: Ints, owners: int) -> tuple[Ints, Ints]:
    """Return the least and the greatest label of each owner, among those that are not negative.

    For an owner without any, the least is the greater, and the greatest is -1.
    """
    least, greatest = np.full(owners, np.iinfo(np.int64).max), np.full(owners, -1)
    counts = label >= 0
    np.minimum.at(least, owner[counts], label[counts])
    np.maximum.at(greatest, owner[counts], label[counts])
    return least, greatest


def _with_columns(matrix: csr_array, row_part: Ints) -> _Parts:
    """Give each column the part of its rows. One that is in none of them is a part of its own."""
    least, greatest = spans(matrix.indices, np.repeat(row_part, np.diff(matrix.indptr)), matrix.shape[1])
    column_part = np.where(least == greatest, greatest, -1)
    alone = np.flatnonzero(greatest < 0)
    column_part[alone] = row_part.max(initial=-1) + 1 + np.arange(len(alone))
    return _Parts(row_part, column_part)


def _connected(matrix: csr_array, kept: Bools) -> _Parts:
    """Return the independent parts of the kept rows."""
    row_part = np.full(len(kept), -1)
    row_part[kept] = graph_parts(_row_graph(matrix[kept]))
    return _with_columns(matrix, row_part)


def _pieces(sizes: Ints, size: float, count: int | None) -> Ints:
    """Return into how many pieces each part is cut. A piece has at least two rows."""
    if count:
        pieces = np.ceil(count * sizes / sizes[sizes >= min(size / 2, sizes.max(initial=0))].sum())
        if np.count_nonzero(sizes >= _CRUMB_SHARE * sizes.max(initial=0)) >= count:
            pieces[sizes <= _OVERSIZE * size] = 1
    else:
        pieces = np.where(sizes > _OVERSIZE * size, np.round(sizes / size), 1)
    return np.asarray(np.maximum(1, np.minimum(pieces, sizes // 2)), dtype=np.int64)


def _cut(matrix: csr_array, parts: _Parts, pieces: Ints) -> _Parts:
    """Cut parts into pieces of about equal size, across as few columns as METIS can find."""
    if pieces.max(initial=1) == 1:
        return parts
    import pymetis  # most runs never need it

    first_piece = np.cumsum(pieces) - pieces
    row_part = np.where(parts.row >= 0, first_piece[parts.row], -1)
    in_order = np.argsort(parts.row, kind="stable")[np.count_nonzero(parts.row < 0) :]
    graph = _row_graph(matrix[in_order])
    ends = np.cumsum(np.bincount(parts.row[in_order]))
    for part in np.flatnonzero(pieces > 1).tolist():
        rows = slice(ends[part] - parts.sizes[part], ends[part])
        own = graph[rows, rows]
        adjacency = pymetis.CSRAdjacency(own.indptr.astype(np.int64), own.indices.astype(np.int64))
        options, count = pymetis.Options(**_METIS_OPTIONS), int(pieces[part])
        bisects = own.shape[0] < _LEAST_FOR_K_WAY * count
        found = pymetis.part_graph(count, adjacency, eweights=own.data, recursive=bisects, options=options)
        row_part[in_order[rows]] += np.asarray(found.vertex_part)
    return _with_columns(matrix, row_part)


def _have_capacity(matrix: csr_array, is_dense: Bools) -> Bools:
    """Say which columns share a row with a dense one."""
    sizes = abs(matrix)
    return np.asarray((sizes @ is_dense) @ sizes > 0)


def _kinds(parts: _Parts, linking_rows: csr_array, has_capacity: Bools) -> Ints:
    """Label the parts. Those of one kind are in the same linking rows, and all or none have a capacity."""
    count, entries = len(parts.sizes), linking_rows.tocoo()
    part = parts.column[entries.col]
    pairs = np.unique(entries.row[part >= 0].astype(np.int64) * count + part[part >= 0])
    mark = 2 * np.random.default_rng(0).integers(1, 2**30, linking_rows.shape[0])
    marks = np.bincount(pairs % count, mark[pairs // count], count)
    marks += np.isin(np.arange(count), parts.column[has_capacity])
    return np.unique(marks, return_inverse=True)[1]


def _packed(parts: _Parts, kind: Ints, size: float, count: int | None) -> Ints:
    """Return each part's block. Crumbs get CUT: a few columns of a kind, such as those of a CVaR."""
    sizes = parts.sizes
    width = np.bincount(parts.column[parts.column >= 0], minlength=len(sizes))
    is_small = sizes < _PACKED_SHARE * size
    kind_width = np.bincount(kind, width * is_small)[kind]
    is_crumb = is_small & (kind_width <= _MOST_CRUMBS) & (kind_width <= _CRUMB_SHARE * width.sum())
    if width[is_crumb].sum() > _MOST_CRUMBS or is_crumb.all():
        is_crumb[:] = False
    kept = np.flatnonzero(~is_crumb & (width > 0))
    block = np.full(len(sizes), CUT)
    if count:
        kept = kept[np.argsort(kind[kept], kind="stable")]
        block[kept] = _in_bins(sizes[kept], count)
        return block

    large, small = kept[~is_small[kept]], kept[is_small[kept]]
    small = small[np.argsort(kind[small], kind="stable")]
    filled = (np.cumsum(sizes[small]) - sizes[small]) // (_PACKED_SHARE * size)
    begins = np.diff(filled, prepend=-1) > 0
    new_kind = np.diff(kind[small], prepend=-1) > 0
    if new_kind.sum() <= 2 * begins.sum() + len(large):  # few enough to stay apart
        begins |= new_kind
    block[large] = np.arange(len(large))
    block[small] = len(large) + np.cumsum(begins) - 1
    return block


def _in_bins(sizes: Ints, count: int) -> Ints:
    """Share parts out among `count` bins: in their order if they are small, or else the largest first."""
    if sizes.max(initial=0) <= sizes.sum() / count:
        return np.asarray((np.cumsum(sizes) - sizes) * count // max(1, sizes.sum()))
    bins, loads = np.empty(len(sizes), dtype=np.int64), [(0, number) for number in range(count)]
    for part in np.argsort(-sizes, kind="stable").tolist():
        load, bins[part] = loads[0]
        heapq.heapreplace(loads, (load + int(sizes[part]), int(bins[part])))
    return bins


def row_spans(matrix: csr_array, labels: Ints) -> tuple[Ints, Ints]:
    """Return the first and the last block that each row has a column of. See `spans`."""
    height = matrix.shape[0]
    return spans(np.repeat(np.arange(height), np.diff(matrix.indptr)), labels[matrix.indices], height)


def _with_own_columns(matrix: csr_array, labels: Ints, may_move: Bools) -> Ints:
    """Give a dense column to a block, if all its rows are that block's own."""
    first, last = row_spans(matrix, labels)
    of_no_block = labels.max(initial=0) + 1
    row_block = np.repeat(np.where(first == last, last, of_no_block), np.diff(matrix.indptr))
    least, greatest = spans(matrix.indices, row_block, len(labels))
    is_own = (labels == CAPACITY) & may_move & (least == greatest) & (greatest != of_no_block)
    return np.where(is_own, greatest, labels)


def _renumbered(labels: Ints) -> Ints:
    """Close the gaps among the blocks' numbers."""
    labels = labels.copy()
    labels[labels >= 0] = np.unique(labels[labels >= 0], return_inverse=True)[1]
    return labels
