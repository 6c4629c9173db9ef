"""The blocks' least costs as an oracle: a function of the linking columns and the budgets."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.store import CutStore
from distdecomp.conflicts import Conflict
from distdecomp.cuts import FEASIBILITY, Cuts
from distdecomp.engines.pool import WorkerPool
from distdecomp.interfaces import Answer, Workers
from distdecomp.methods.blocks.cost_budgets import CostBudgets
from distdecomp.methods.blocks.elastic import Solved
from distdecomp.methods.blocks.worker import BlockWorker, Weighted
from distdecomp.problems.structure.budgets import NO_BUDGET, Decomposition
from distdecomp.solvers.checks import is_feasible

_FIRST_BATCH = 4  # one block in so many is solved first, to see whether the point is worth the rest
_LEAST_BATCH = 4  # blocks for each worker
_HOPELESS = 1.0  # times the model's gap at a point: by so much it must be proven above the target

PlanListener = Callable[[float, Floats], None]  # is told a plan's cost, and its point in the master


class BlockOracle:
    """An `interfaces.Oracle` with one group for each block. `store` holds the cuts that the master kept.

    Where a block uses slack, the answer is only an estimate: the cost of a relaxation. Otherwise the point
    is a plan, of which `on_plan` hears. `row_name` names a row of the model in a feasibility cut's conflict.

    A cut's `block` is ``number * blocks + k``, if block k keeps the duals behind it under that number.
    """

    def __init__(
        self,
        split: Decomposition,
        store: CutStore,
        workers: Workers,
        *,
        penalty: float,
        on_demand: bool,
        on_plan: PlanListener,
        row_name: Callable[[int], str],
    ) -> None:
        self.split, self._store = split, store
        self._on_demand, self._on_plan, self._row_name = on_demand, on_plan, row_name
        blocks, count = dict(enumerate(split.blocks)), min(workers.count, split.count)
        held = [{k: blocks[k] for k in range(first, split.count, count)} for first in range(count)]
        self.pool = WorkerPool(workers, [partial(BlockWorker, own, penalty) for own in held])
        self.cost_budgets = CostBudgets(split)
        store.extend(self.cost_budgets.floor_cuts())
        self.first_penalty = penalty
        self.forbids_slack = False
        self.short: list[int] = []  # the blocks that used slack at the last point
        self._number = 0
        self._improved: tuple[Floats, Floats] = np.empty(0), np.empty(0)  # the last point, and its better one

        budgets = split.cost_budget.tolist()
        self._variables = [
            block.state if budget == NO_BUDGET else np.append(block.state, budget)
            for block, budget in zip(split.blocks, budgets, strict=True)
        ]
        self.supports = self._rows([np.ones(len(own)) for own in self._variables], range(split.count))

    def _rows(self, entries: Sequence[Floats], blocks: Sequence[int]) -> csr_array:
        """Return a row over the master's columns for each of some blocks, from one over its own variables."""
        columns = np.concatenate([self._variables[k] for k in blocks])
        starts = np.cumsum([0, *map(len, entries)])
        matrix = csr_array(
            (np.concatenate(entries), columns, starts), (len(entries), len(self.split.master.cost))
        )
        matrix.eliminate_zeros()
        return matrix

    def solve(self, blocks: Sequence[int], x: Floats) -> dict[int, Solved]:
        """Solve some blocks at x."""
        self._number += 1
        size = self.pool.size
        parts = {worker: [k for k in blocks if k % size == worker] for worker in range(size)}
        replies = self.pool.scatter(BlockWorker.solve, parts, x, self._number)
        return {k: replies[k % size][k] for k in blocks}

    def __call__(self, x: Floats, target: float, accuracy: float, /) -> Answer:
        """Solve every block, unless a first batch proves x to be far above the `target`."""
        solved: dict[int, Solved] = {}
        self.short = []
        if batch := self._first_batch(target):
            solved = self.solve(batch, x)
            if answer := self._refutation(x, solved, target):
                return answer
        solved |= self.solve([k for k in range(self.split.count) if k not in solved], x)
        cuts, costs = self._cuts(x, solved), np.array([solved[k].cost for k in range(self.split.count)])
        if np.isinf(costs).any():
            return Answer.exact(math.inf, cuts)

        better, estimate, is_within_budgets = self.cost_budgets.settled(x, costs)
        self._improved = x, better
        master = self.split.master
        self.short = sorted(k for k, own in solved.items() if own.uses_slack)
        is_plan = is_within_budgets and not self.short
        if is_plan and is_feasible(master, better):
            self._on_plan(float(master.cost @ x) + master.offset + estimate, better)
        return Answer(
            estimate, estimate if is_plan else math.inf, estimate, cuts, self.cost_budgets.overrun(x, costs)
        )

    def forbid_slack(self) -> None:
        """Go on with the blocks as they were written, and with feasibility cuts."""
        self.forbids_slack = True
        self.pool.broadcast(BlockWorker.forbid_slack)

    def improved(self, x: Floats) -> Floats:
        """Return the point whose cost the last answer gave, if it was asked about x. See `CostBudgets`."""
        asked, better = self._improved
        return better if x is asked else x

    def _first_batch(self, target: float) -> list[int]:
        """Return the blocks to solve before the others, if there is a target to miss. They take turns."""
        size, count = self.pool.size, self.split.count
        is_worth_it = self._on_demand and target < math.inf and count >= _FIRST_BATCH * _LEAST_BATCH * size
        if not is_worth_it or self.cost_budgets.exist:
            return []
        return [k for k in range(count) if (k // size + self._number) % _FIRST_BATCH == 0]

    def _refutation(self, x: Floats, solved: Mapping[int, Solved], target: float) -> Answer | None:
        """Return the answer of a first batch, if with the master's cuts for the rest it passes the target."""
        if any(own.cost == math.inf for own in solved.values()):
            return None
        values = self._store.values(x)
        predicted = float(values.sum())
        values[list(solved)] = [own.value for own in solved.values()]
        lower = float(values.sum())
        if not lower > target + _HOPELESS * max(0.0, target - predicted):
            return None
        return Answer(lower, math.inf, lower, self._cuts(x, solved))

    def _cuts(self, x: Floats, solved: Mapping[int, Solved]) -> Cuts:
        """Return a cut for each block that was solved."""
        slopes, values = [], []
        for k, own in solved.items():
            slope, value, budget = own.slope, own.value, self.split.cost_budget[k]
            if budget != NO_BUDGET and own.cost < math.inf:
                steepness = self.cost_budgets.steepness
                slope, value = steepness * np.append(slope, -1), steepness * (value - x[budget])
            slopes.append(np.pad(slope, (0, 1)) if len(slope) < len(self._variables[k]) else slope)
            values.append(value)
        matrix, blocks = self._rows(slopes, list(solved)), np.array(list(solved))
        is_infeasible = np.array([own.cost == math.inf for own in solved.values()])
        cuts = Cuts.optimality(matrix, values - matrix @ x, np.where(is_infeasible, FEASIBILITY, blocks))
        for at in np.flatnonzero(is_infeasible).tolist():
            rows = tuple(map(self._row_name, solved[blocks[at]].conflicting))
            cuts.conflict[at] = Conflict("the model", rows or ("bounds that cross",))
        numbers = np.array([own.number for own in solved.values()])
        return replace(cuts, block=numbers * self.split.count + blocks)

    def columns(self, x: Floats) -> Floats:
        """Return all columns of the model, just after its blocks were solved at x."""
        split = self.split
        values = np.empty(len(split.labels))
        values[split.linking_columns] = x[: len(split.linking_columns)]
        for reply in self.pool.broadcast(BlockWorker.values):
            for k, own in reply.items():
                values[split.blocks[k].columns] = own
        return values

    def by_block(self, weights: Floats) -> dict[int, Weighted]:
        """Return what these weights of the store's cuts mean for the duals that the workers keep."""
        cuts, count = self._store.cuts, self.split.count
        own: Ints = np.flatnonzero(cuts.block >= 0)
        own = own[np.argsort(cuts.block[own] % count, kind="stable")]
        number, block = np.divmod(cuts.block[own], count)
        is_multiplied = (self.split.cost_budget[block] != NO_BUDGET) & ~cuts.is_feasibility[own]
        weights = weights[own] * np.where(is_multiplied, self.cost_budgets.steepness, 1.0)
        ends = np.searchsorted(block, np.arange(1, count))
        return dict(enumerate(map(Weighted, np.split(number, ends), np.split(weights, ends))))
