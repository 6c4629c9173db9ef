"""Blocks whose cost a linking row counts, as that of a CVaR does. See `structure.budgets`.

The master pays for a block's cost budget b, and the block's function is ``M max(0, Q(x) - b)``. That is an
exact penalty for ``Q(x) <= b`` as long as the risk measure weights no cost by more than M. If it does, the
bound is still valid, and only too low.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats
from distdecomp.cuts import Cuts
from distdecomp.problems.structure.budgets import NO_BUDGET, Decomposition
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.subproblem import Subproblem

_OVER_WEIGHT = 2  # M is this many times the highest weight. A larger one slows the master
_WEIGHT_OF_A_LIMIT = 500  # where a row limits the costs outright
_HUGE_COST = 1e6  # times the rows' sides


class Settled(NamedTuple):
    """A `point`, its `cost` beyond the linear cost of the point asked, and whether its budgets hold."""

    point: Floats
    cost: float
    holds: bool


class CostBudgets:
    """Sets the cost budgets to what the blocks cost, and finds the best values for what depends on them.

    A trial point's budgets come from the cuts, so they are nearly always too low. But no block sees them,
    nor the threshold and the excesses of a CVaR. So a small LP can mend those once the costs are known.
    """

    def __init__(self, split: Decomposition) -> None:
        self._master = master = split.master
        self._blocks = np.flatnonzero(split.cost_budget != NO_BUDGET)
        self._budgets = split.cost_budget[self._blocks]
        self.exist = bool(len(self._blocks))
        self.steepness = 1.0  # M
        if not self.exist:
            return
        is_unseen = ~master.integer
        is_unseen[np.concatenate([self._budgets, *(block.state for block in split.blocks)])] = False
        self._unseen = np.flatnonzero(is_unseen)
        is_changed = is_unseen | np.isin(np.arange(len(is_unseen)), self._budgets)
        self._rows = np.flatnonzero(abs(master.matrix) @ is_changed)
        self._matrix = master.matrix[self._rows]
        self._lp = Subproblem(master.part(self._rows, self._unseen), "the rows that count the blocks' costs")
        self.steepness = 2.0 ** math.ceil(math.log2(_OVER_WEIGHT * self._highest_weight(split.count)))

    def _highest_weight(self, blocks: int) -> float:
        """Return by how much the objective can rise for a unit of a block's cost: try one of each row."""
        master, counted = self._master, csr_array(self._matrix[:, self._budgets])
        sides = np.abs(np.append(master.row_lower[self._rows], master.row_upper[self._rows]))
        huge = _HUGE_COST * (1 + sides[np.isfinite(sides)].max(initial=0)) / np.abs(counted.data).min()
        x, highest = master.clipped(np.zeros(len(master.cost))), 1.0
        for place in np.unique(counted.indices[counted.indptr[:-1][np.diff(counted.indptr) > 0]]).tolist():
            costs = np.zeros(blocks)
            costs[self._blocks[place]] = huge
            settled = self.settled(x, costs)
            highest = max(highest, settled.cost / huge if settled.holds else _WEIGHT_OF_A_LIMIT)
        return highest

    def floor_cuts(self) -> Cuts:
        """Return the cuts which say that an overrun is not negative."""
        flat = csr_array((len(self._blocks), len(self._master.cost)))
        return Cuts.optimality(flat, np.zeros(len(self._blocks)), self._blocks)

    def overrun(self, x: Floats, costs: Floats) -> Floats:
        """Return x with budgets far below these costs. There a new cut shows its worth, whatever x has."""
        point = x.copy()
        point[self._budgets] = costs[self._blocks] - np.abs(costs[self._blocks]) - 1
        return point

    def settled(self, x: Floats, costs: Floats) -> Settled:
        """Return the best point at which the blocks have these `costs`, as they do at x."""
        without_budget = float(np.delete(costs, self._blocks).sum())
        if not self.exist:
            return Settled(x, without_budget, True)
        master, point, places = self._master, x.copy(), np.arange(len(self._rows))
        point[self._budgets], point[self._unseen] = costs[self._blocks], 0
        fixed = self._matrix @ point
        self._lp.set_row_bounds(
            places, master.row_lower[self._rows] - fixed, master.row_upper[self._rows] - fixed
        )
        self._lp.set_side_terms(places, abs(self._matrix) @ np.abs(point))
        if self._lp.solve() is not Status.OPTIMAL:
            overrun = float(np.maximum(0, costs[self._blocks] - x[self._budgets]).sum())
            return Settled(x, without_budget + self.steepness * overrun, not overrun)
        point[self._unseen] = self._lp.optimum.values
        return Settled(point, without_budget + float(master.cost @ (point - x)), True)
