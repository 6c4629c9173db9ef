"""A first point for the master: the capacities that suit a few blocks, which stand for all.

The first points of a run are wild, and take most of its pivots. Here only a sample of the blocks pays for
them. The other linking columns stay where they are, and costs count as they come, without any risk measure.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.loop import BundleLoop
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.rules.interior_level import InteriorLevel
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Answer
from distdecomp.methods.blocks.oracle import BlockOracle
from distdecomp.problems.model import Model
from distdecomp.problems.structure.budgets import Decomposition
from distdecomp.solvers.checks import FAR_BOUND

_TYPICAL_SHARE = 0.75  # of the sides, that are no larger than the typical size
_LEAST_SAMPLE, _SAMPLED_SHARE = 8, 1 / 12  # of the blocks
_LEAST_SAVING = 3  # times the sample, that there must be blocks
_ITERATIONS = 16
_ROUGH_GAP = 0.02


class _NoCost(Exception):
    """A sampled block is infeasible in spite of its slacks."""


def typical_size(split: Decomposition) -> float:
    """Return how large a demand may usually be: by the blocks' sides, or else by their bounds."""
    models = [block.model for block in split.blocks]
    sides = np.concatenate([side for model in models for side in (model.row_lower, model.row_upper)])
    bounds = np.concatenate([bound for model in models for bound in (model.lower, model.upper)])
    for numbers, most in ((np.abs(sides), np.inf), (np.abs(bounds), FAR_BOUND)):
        if len(sizes := numbers[(numbers > 0) & (numbers < most)]):
            return float(np.quantile(sizes, _TYPICAL_SHARE))
    return 1.0


def first_point(oracle: BlockOracle, master: Master, typical: float) -> Floats:
    """Return a point of the master's domain. It raises `Infeasible` if there is none."""
    split = oracle.split
    x = master.within_domain(_guess(split, typical))
    size = max(_LEAST_SAMPLE, round(_SAMPLED_SHARE * split.count))
    if split.count < _LEAST_SAVING * size or not split.is_capacity.any():
        return x
    sample = np.linspace(0, split.count, size, endpoint=False).astype(np.int64)
    sample += np.arange(size) - sample & 1  # odd and even, since blocks go to the workers in turn
    return master.within_domain(_StandIn(oracle, np.unique(sample), x).best_point(typical))


def _budget_columns(split: Decomposition) -> Ints:
    """Return the budgets' places in the master."""
    return len(split.linking_columns) + np.arange(len(split.budgets.row))


def _guess(split: Decomposition, typical: float) -> Floats:
    """Return typical capacities, empty stores, and for each budget an equal share of its row."""
    x, row = np.where(split.is_capacity, typical, 0.0), split.budgets.row
    lower, upper = split.model.row_lower[row], split.model.row_upper[row]
    side = np.select([np.isfinite(upper), np.isfinite(lower)], [upper, lower])
    x[_budget_columns(split)] = side / np.bincount(row)[row]
    return x


class _StandIn:
    """The problem over the capacities and the budgets of a `sample`, with the rest as in x.

    Each sampled block counts for all those that it stands for, and so does its budget.
    """

    def __init__(self, oracle: BlockOracle, sample: Ints, x: Floats) -> None:
        self._oracle, self._sample, self._x = oracle, sample.tolist(), x
        split = oracle.split
        self._weight = split.count / len(sample)
        # Each budget takes the mean of those of its row that are sampled, if there are any.
        row, is_sampled = split.budgets.row, np.isin(split.budgets.block, sample)
        sampled = np.bincount(row, is_sampled)[row]
        follows = (row[:, None] == row[is_sampled]) / np.maximum(1, sampled)[:, None]
        follows[is_sampled] = np.eye(int(is_sampled.sum()))
        capacities, budgets = np.flatnonzero(split.is_capacity), _budget_columns(split)
        self._free = np.append(capacities, budgets[is_sampled])
        spread = np.zeros((len(x), len(self._free)))
        spread[capacities, np.arange(len(capacities))] = 1
        spread[budgets, len(capacities) :] = follows
        self._spread = csr_array(spread)
        self._fixed = np.where(spread.any(axis=1), 0, x)

    def _domain(self) -> Model:
        """Return the master's rows that have only the variables of this problem."""
        master = self._oracle.split.master
        is_fixed = np.diff(self._spread.indptr) == 0
        rows = np.flatnonzero(abs(master.matrix) @ is_fixed == 0)
        return replace(master.part(rows, self._free).relaxed(), matrix=master.matrix[rows] @ self._spread)

    def __call__(self, z: Floats, target: float, accuracy: float, /) -> Answer:
        """Return the cost of the sample, with its penalties."""
        solved = self._oracle.solve(self._sample, self._fixed + self._spread @ z)
        cost = self._weight * sum(own.cost for own in solved.values())
        if cost == math.inf:
            raise _NoCost
        slopes = np.zeros((len(solved), len(self._x)))
        for slope, (k, own) in zip(slopes, solved.items(), strict=True):
            slope[self._oracle.split.blocks[k].state] = own.slope
        slopes = self._weight * slopes[:, self._free]
        values = self._weight * np.array([own.value for own in solved.values()])
        return Answer.exact(cost, Cuts.optimality(slopes, values - slopes @ z, np.arange(len(solved))))

    def best_point(self, typical: float) -> Floats:
        """Solve roughly, and return the answer over all the master's columns."""
        master = Master(self._domain(), len(self._sample), _ROUGH_GAP, exact=False)
        supports = csr_array(np.ones((len(self._sample), len(self._free))))
        rule = InteriorLevel(master, supports, typical, lambda z: z)
        loop = BundleLoop(master, self, rule, self._x[self._free])
        with suppress(_NoCost, Infeasible):
            loop.run(lambda iteration: False, iterations=_ITERATIONS)
        return self._x if master.best_point is None else self._fixed + self._spread @ master.best_point
