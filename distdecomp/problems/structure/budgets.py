"""One model as a master and blocks. Its linking rows become budgets: a transformation for Benders' method.

A linking row ``a_0 x + sum of a_k y_k <= cap`` gets a variable b_k for each block k. The block must meet
``a_k y_k <= b_k``, and the master holds ``a_0 x + sum of b_k <= cap``. For an equation or a range, the block
must meet its budget exactly.

A row may count a block's cost, as those of a CVaR do: a_k is a multiple of the block's costs. Then the block
needs no further row. It gets one cost budget, which the master pays for and which its least cost must not
pass. That loses nothing as long as no row gains from a higher cost. It is done only for a row in which a
variable of the master can make up for any cost. A CO2 cap on the only fuel is better off with plain budgets.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.problems.model import Model
from distdecomp.problems.structure.linking import CAPACITY, CUT, row_spans

NO_BUDGET = -1

_PROPORTIONAL = 1e-10  # relative: files give their numbers to about twelve digits
_LEAST_COST_ROW = 8  # entries, from which a row within one block is tested for counting its cost


@dataclass(frozen=True, eq=False)
class Block:
    """The LP ``min q y`` with ``row_lower <= W y + T x[state] <= row_upper``: `model` has all but T.

    `columns` and `rows` are its places in the whole model. The last `budgets` rows stand for linking rows.
    A row `is_boundary` if it has a budget, or a linking column that is no capacity.
    """

    model: Model
    technology: csr_array
    state: Ints
    columns: Ints
    rows: Ints
    budgets: int
    is_boundary: Bools


class _Shares(NamedTuple):
    """The part of each linking row in each block: its `row`, its `block`, and its entries as a `matrix`."""

    row: Ints
    block: Ints
    matrix: csr_array

    def only(self, kept: Bools) -> "_Shares":
        """Return some of the shares."""
        return _Shares(self.row[kept], self.block[kept], self.matrix[kept])


class Decomposition:
    """A `model` split by the `labels` of `find_blocks`.

    The `master` has the model's `linking_columns`, then the budgets, then the cost budgets. Its rows are the
    model's `master_rows`, of which the `linking_rows` come last. `cost_budget` gives each block's, if any.
    """

    def __init__(self, model: Model, labels: Ints) -> None:
        self.model, self.labels = model, labels
        self.count = int(labels.max(initial=-1)) + 1
        self.linking_columns = np.flatnonzero(labels < 0)
        first, last = row_spans(model.matrix, labels)
        is_long = np.diff(model.matrix.indptr) >= _LEAST_COST_ROW
        has_linking = abs(model.matrix) @ (labels < 0) > 0
        shares = _shares(model.matrix, labels, np.flatnonzero((first < last) | (is_long & has_linking)))
        self._cost, is_derived = _block_costs(model, labels, shares)
        factor = _cost_factors(model, labels, self._cost, shares, is_derived)

        is_linking = first < last
        is_linking[shares.row[factor != 0]] = True
        self.linking_rows = np.flatnonzero(is_linking)
        self.master_rows = np.append(np.flatnonzero(last < 0), self.linking_rows)
        self._row_block = np.where(is_linking, -1, last)
        self.budgets = shares.only(is_linking[shares.row] & (factor == 0))
        self._set_master(shares.only(factor != 0), factor[factor != 0], is_derived)

    def _set_master(self, counted: _Shares, factor: Floats, is_derived: Bools) -> None:
        """Make the master. The `counted` shares are these multiples of their blocks' costs."""
        model, budgets = self.model, self.budgets
        paying, place = np.unique(counted.block, return_inverse=True)
        self.cost_budget = np.full(self.count, NO_BUDGET)
        self.cost_budget[paying] = len(self.linking_columns) + len(budgets.row) + np.arange(len(paying))
        # A derived cost is paid through its row alone, and a block without such a row has none.
        has_cost = ~np.append(is_derived & (self.cost_budget == NO_BUDGET), False)[
            np.maximum(self.labels, -1)
        ]
        self._cost = self._cost * has_cost
        lower, upper = _activity_range(budgets.matrix, model.lower, model.upper)
        own = model.part(self.master_rows, self.linking_columns)
        master = own.with_columns(np.zeros(len(lower)), -np.inf, np.inf)
        master = master.with_columns(np.where(is_derived[paying], 0.0, 1.0), -np.inf, np.inf)
        # A budget is bounded only on the side on which its block could not meet it.
        of_budgets = slice(len(own.cost), len(own.cost) + len(lower))
        master.lower[of_budgets] = np.where(np.isfinite(model.row_upper[budgets.row]), lower, -np.inf)
        master.upper[of_budgets] = np.where(np.isfinite(model.row_lower[budgets.row]), upper, np.inf)

        row = len(self.master_rows) - len(self.linking_rows)
        row += np.searchsorted(self.linking_rows, np.append(budgets.row, counted.row))
        column = np.append(np.arange(len(lower)), len(lower) + place)
        shape = (len(self.master_rows), len(lower) + len(paying))
        sums = csr_array((np.append(np.ones(len(lower)), factor), (row, column)), shape=shape)
        self.master = replace(master, matrix=hstack([own.matrix, sums], format="csr"), offset=model.offset)
        if not len(master.cost):  # the blocks are independent, but a step needs a variable to take
            self.master = self.master.with_columns(np.zeros(1), 0.0, 1.0)

    @property
    def is_capacity(self) -> Bools:
        """Which of the master's columns are the dense ones."""
        is_dense = self.labels[self.linking_columns] == CAPACITY
        return np.pad(is_dense, (0, len(self.master.cost) - len(is_dense)))

    @property
    def structure(self) -> dict[str, int]:
        """The section `structure` of a result."""
        sizes = self.count, len(self.linking_columns), len(self.linking_rows)
        return dict(zip(("blocks", "linking_columns", "linking_rows"), sizes, strict=True))

    @cached_property
    def blocks(self) -> list[Block]:
        """The blocks' LPs."""
        model, budgets, width = self.model, self.budgets, len(self.master.cost)
        rows = np.append(np.arange(len(model.row_lower)), budgets.row)
        row_block = np.append(self._row_block, budgets.block)
        sides = np.array([model.row_lower[rows], model.row_upper[rows]])
        of_budgets = sides[:, len(model.row_lower) :]
        of_budgets[np.isfinite(of_budgets)] = 0

        linking = model.matrix[:, self.linking_columns]
        linking.resize(linking.shape[0], width)
        spent = -eye_array(len(budgets.row), width, k=len(self.linking_columns))
        technology = vstack([linking, spent], format="csr")
        is_boundary = abs(technology) @ ~self.is_capacity > 0
        columns_of = _members(self.labels, self.count)
        recourse = vstack([model.matrix, budgets.matrix], format="csr")[:, np.concatenate(columns_of)]

        blocks, first = [], 0
        for own, columns in zip(_members(row_block, self.count), columns_of, strict=True):
            matrix, first = recourse[own][:, first : first + len(columns)], first + len(columns)
            bounds = model.lower[columns], model.upper[columns], model.integer[columns]
            lp = Model(self._cost[columns], matrix, sides[0, own], sides[1, own], *bounds)
            state = np.unique((moves := technology[own]).indices).astype(np.int64)
            count = int(np.count_nonzero(own >= len(model.row_lower)))
            blocks.append(Block(lp, moves[:, state], state, columns, rows[own], count, is_boundary[own]))
        return blocks


def _members(label: Ints, count: int) -> list[Ints]:
    """Return the places of each label from 0."""
    order = np.argsort(label, kind="stable")
    return [*np.split(order, np.searchsorted(label[order], np.arange(count)))[1:]]


def _shares(matrix: csr_array, labels: Ints, rows: Ints) -> _Shares:
    """Split some rows by block."""
    entries, count = matrix[rows].tocoo(), max(1, labels.max(initial=0) + 1)
    own = labels[entries.col] >= 0
    keys, share = np.unique(rows[entries.row[own]] * count + labels[entries.col[own]], return_inverse=True)
    split = csr_array((entries.data[own], (share, entries.col[own])), shape=(len(keys), matrix.shape[1]))
    return _Shares(keys // count, keys % count, split)


def _activity_range(matrix: csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the least and the most that some rows can be, within the columns' bounds."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    ends = matrix.data * np.array([lower[matrix.indices], upper[matrix.indices]])
    least, most = (np.bincount(row, end, matrix.shape[0]) for end in np.sort(ends, axis=0))
    return least.astype(float), most.astype(float)


def _block_costs(model: Model, labels: Ints, shares: _Shares) -> tuple[Floats, Bools]:
    """Return the columns' costs, and for which blocks they are derived.

    A block may have no costs of its own, since an equation sums them into a free variable that has one.
    """
    own = labels >= 0
    is_costless = np.bincount(labels[own], model.cost[own] != 0) == 0
    is_total = ~own & (model.cost != 0) & np.isinf(model.upper - model.lower)
    totals = model.matrix[:, np.flatnonzero(is_total)][shares.row]
    defines = (np.diff(totals.indptr) == 1) & (model.row_lower == model.row_upper)[shares.row]
    defines &= is_costless[shares.block]
    at = totals.indptr[:-1][defines]
    price = np.zeros(len(defines))
    price[defines] = -model.cost[is_total][totals.indices[at]] / totals.data[at]
    return model.cost + price @ shares.matrix, np.bincount(shares.block, defines, len(is_costless)) > 0


def _cost_factors(model: Model, labels: Ints, cost: Floats, shares: _Shares, is_derived: Bools) -> Floats:
    """Return by what each share multiplies its block's costs, or zero if it is no limit on that cost."""
    matrix, own = shares.matrix, labels >= 0
    if not len(shares.row):
        return np.empty(0)
    ratio = cost[matrix.indices] / matrix.data
    least, most = (extreme.reduceat(ratio, matrix.indptr[:-1]) for extreme in (np.minimum, np.maximum))
    has_all = np.diff(matrix.indptr) == np.bincount(labels[own], cost[own] != 0)[shares.block]
    is_multiple = has_all & (most - least < _PROPORTIONAL * np.abs(most))
    lower, upper = model.row_lower[shares.row], model.row_upper[shares.row]
    is_limit = np.isinf(np.where(most > 0, lower, upper)) | (is_derived[shares.block] & (lower == upper))
    of_master = model.matrix[shares.row][:, np.flatnonzero(labels == CUT)]
    reach = _activity_range(of_master, model.lower[labels == CUT], model.upper[labels == CUT])
    has_relief = np.isinf(np.where(most > 0, *reach))
    return np.divide(1, most, out=np.zeros(len(most)), where=is_multiple & is_limit & has_relief)
