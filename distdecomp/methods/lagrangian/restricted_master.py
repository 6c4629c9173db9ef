"""The problem over convex combinations of the blocks' known columns.

    min  sum of w_k cost_k   with   sum of w_k activity_k within the coupling rows' bounds,  w >= 0,
                                    and each block's weights summing to its number of copies

It is the LP dual of the bundle's master, so its weights are the bundle's multipliers, and its solution is the
convexified plan (Sagastizábal, section 4.1). Its cost is an upper bound on the dual's maximum. The blocks
that the master keeps exactly are in it as they are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from distdecomp.arrays import Floats, Ints
from distdecomp.methods.lagrangian.columns import ColumnPool
from distdecomp.methods.lagrangian.function_blocks import declared_costs
from distdecomp.problems.model import Model
from distdecomp.problems.structure.blocks import Blocks
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.rows import Rows
from distdecomp.solvers.squared import with_squares
from distdecomp.solvers.subproblem import Subproblem

_PENALTY = 100  # on a slack, times the highest price
_LEAST_PRICE = 1e-6  # for that, so that a slack costs something even where nothing else does
_NO_SLACK = 1e-9
_NO_WEIGHT = 1e-11
_WHOLE = 1e-7  # a pattern's weight this near a whole number is one


class BlockPlan(NamedTuple):
    """A solution x of the whole model, and the cost of its functions, which x does not show."""

    x: Floats
    function_cost: float


class RestrictedMaster:
    """Solved when it is made, for its `weights`. `cost` is infinite unless those meet the rows.

    Columns with the same integers form a pattern. A convex combination within one pattern is a feasible point
    of its block. So weights that give each pattern a whole number of copies are a plan.
    """

    def __init__(self, blocks: Blocks, columns: ColumnPool, prices: Floats) -> None:
        self._blocks = blocks
        self._columns = columns
        self._model = model = _model(blocks, columns, prices)
        # Dear slacks keep it feasible, since its few columns often fall just short of the coupling rows.
        price = blocks.price_scale(prices, _LEAST_PRICE)
        cost = np.append(model.cost, np.full(2 * len(prices), _PENALTY * price))
        with_slacks = replace(model.elastic(np.arange(len(prices))), cost=cost, offset=model.offset)
        self._lp = Subproblem(with_slacks, "the convexified problem")
        self.weights = self._solve()
        self.cost = np.inf
        if self.weights is not None:
            columns.mark_used(np.flatnonzero(self.weights[: len(columns)] > 0))
            if self._meets_rows(self.weights):
                self.cost = self._lp.optimum.objective
        self._pattern, self._members = self._patterns()

    def _solve(self) -> Floats | None:
        """Solve the LP with slacks as it now stands."""
        return self._lp.optimum.values if self._lp.solve() is Status.OPTIMAL else None

    def _meets_rows(self, weights: Floats) -> bool:
        """Say whether a solution uses no slack."""
        return bool(weights[len(self._model.cost) :].max(initial=0) <= _NO_SLACK)

    def _pattern_key(self, column: int) -> tuple[int, bytes | None]:
        """Return a column's part, and what may not be combined in it: None if anything may."""
        number, x = int(self._columns.part[column]), self._columns.x[column]
        part = self._blocks.parts[number]
        if self._columns.ray[column]:
            return -1, None
        if part.responder:
            return number, None if part.responder.cost else x.tobytes()
        return number, x[part.model.integer].tobytes() or None

    def _patterns(self) -> tuple[Ints, csr_array]:
        """Return each column's pattern, and the matrix that sums the weights of each that must be whole."""
        count = len(self._columns)
        numbers: dict[tuple[int, bytes | None], int] = {}
        pattern = np.array(
            [numbers.setdefault(self._pattern_key(k), len(numbers)) for k in range(count)], dtype=int
        )
        members = csr_array(
            (np.ones(count), (pattern, np.arange(count))), shape=(len(numbers), len(self._model.cost))
        )
        must_be_whole = np.array([unmixable is not None for _, unmixable in numbers], dtype=bool)
        return pattern, members[must_be_whole]

    def plan(self, weights: Floats) -> BlockPlan:
        """Share the weights out among each block's copies, filling one after another, pattern by pattern."""
        blocks, columns = self._blocks, self._columns
        x = np.zeros(len(blocks.model.cost))
        x[blocks.easy_columns] = weights[len(columns) : len(self._model.cost)]
        function_cost = 0.0
        filled = np.zeros(len(blocks.parts))  # how many of each part's copies
        used = np.flatnonzero(weights[: len(columns)] > _NO_WEIGHT)
        for k in used[np.argsort(self._pattern[used], kind="stable")].tolist():
            number = columns.part[k]
            part = blocks.parts[number]
            if columns.ray[k]:
                x[part.copies[0]] += weights[k] * columns.x[k]
                continue
            start, end = filled[number], filled[number] + weights[k]
            filled[number] = end
            for copy in range(int(start), min(len(part.copies), int(end) + 1)):
                overlap = min(end, copy + 1) - max(start, copy)
                x[part.copies[copy]] += overlap * columns.x[k]
            if part.responder and not part.responder.cost:
                function_cost += weights[k] * columns.cost[k]
        return BlockPlan(x, function_cost + declared_costs(blocks, x))

    def dive(self) -> Floats | None:
        """Round the patterns' weights one by one, the nearest to its ceiling first, while the rows hold."""
        lp, weights = self._lp, self.weights
        while weights is not None and self._meets_rows(weights):
            copies = self._members @ weights[: len(self._model.cost)]
            fraction = np.where(np.abs(copies - copies.round()) > _WHOLE, copies % 1, 0)
            if not fraction.any():
                return weights
            chosen = [int(fraction.argmax())]
            ceiling = np.ceil(copies[chosen])
            row = self._members[chosen]
            row.resize(1, len(weights))
            lp.add_rows(Rows(row, ceiling, np.array([np.inf])))
            weights = self._solve()
            if weights is None:  # so round it down
                lp.delete_added_rows(np.array([len(lp.added_rows.lower) - 1]))
                lp.add_rows(Rows(row, np.zeros(1), ceiling - 1))
                weights = self._solve()
        return None

    def search(self, gap: float, seconds: float) -> Floats | None:
        """Return the best whole weights that branch and bound finds, in so many seconds of the work clock."""
        model, patterns = self._model, self._members.shape[0]
        zero = np.zeros(patterns)
        counting_rows = block_array([[self._members, -eye_array(patterns)]], format="csr")
        with_counts = model.with_columns(zero, 0.0, np.inf, integer=True).with_rows(counting_rows, zero, zero)
        solver = with_squares(
            with_counts, None, "the choice among the blocks' points", mip_feasibility_tolerance=1e-8
        )
        solver.allow_gap(0.0, gap)
        plans: list[Floats] = []
        solver.best_within(seconds, plans.append)
        return plans[0][: len(model.cost)] if plans else None


def _model(blocks: Blocks, columns: ColumnPool, prices: Floats) -> Model:
    """Return the LP over the weights and the easy columns. Its rows are the priced ones, then the sums."""
    easy, count, parts = blocks.easy, len(columns), len(blocks.parts)
    sums = csr_array((1.0 * ~columns.ray, (columns.part, np.arange(count))), shape=(parts, count))
    # Counted from each part's best point, most of the activities are zero.
    origin = columns.activity[columns.best(prices)[1]] if count else csr_array((parts, len(prices)))
    activity = csr_array(columns.activity.T - origin.T @ sums)
    activity.resize(len(easy.row_lower), count)
    at_origin = np.pad(blocks.copies @ origin, (0, len(easy.row_lower) - len(prices)))
    return Model(
        cost=np.append(columns.cost, easy.cost),
        matrix=block_array(
            [[activity, easy.matrix], [sums, csr_array((parts, len(easy.cost)))]], format="csr"
        ),
        row_lower=np.append(easy.row_lower - at_origin, blocks.copies),
        row_upper=np.append(easy.row_upper - at_origin, blocks.copies),
        lower=np.append(np.zeros(count), easy.lower),
        upper=np.append(np.full(count, np.inf), easy.upper),
        integer=np.zeros(count + len(easy.cost), dtype=bool),
        offset=easy.offset,
    )
