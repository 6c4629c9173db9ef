"""The Jacobi-like step of Sagastizábal (section 5.2), which splits the bundle subproblem (21) by blocks.

With the shortfall s of the coupling rows, the centre p and the step size t, the subproblem is

    min  sum of cost_i(q_i) + p @ s + t |s|**2 / 2                                            (21)

A convex block's q_i ranges over the block itself, and any other's over the hull of its answers so far. The
next prices are ``p + t s``. To split it, each of the N blocks solves it alone, with the others held at
their last q and the weight t / N on the square. The paper has two blocks, and so t |s|**2 / 4 for each.

The split is only an estimate of (21), so its step may predict no decrease. The paper attenuates that noise
by changing t. That does not help where all blocks answer the same shortfall and overshoot together, so we
then solve (21) whole, as we do after a null step. The blocks' own answers still give every cut and bound.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array, eye_array, hstack

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.proximal import Proximal
from distdecomp.interfaces import Step, Trial
from distdecomp.methods.lagrangian.columns import ColumnPool
from distdecomp.problems.model import Model
from distdecomp.problems.structure.blocks import Blocks
from distdecomp.solvers.qp import solve_qp
from distdecomp.work import Count


class Producer(NamedTuple):
    """A block as (21) sees it: a convex `model` with `squares` in its cost. It supplies ``link @ x``."""

    model: Model
    squares: Floats
    link: csr_array


def producers_of(blocks: Blocks, columns: ColumnPool) -> list[Producer]:
    """Return each block with all its copies, and last any columns that the master keeps."""
    producers, height = [], len(blocks.priced_rows)
    for number, part in enumerate(blocks.parts):
        copies = len(part.copies)
        if part.responder or part.model.integer.any():
            own = np.flatnonzero(columns.part == number)
            weights = Model.box(np.zeros(len(own)), np.full(len(own), np.inf))
            model = weights.with_rows(csr_array(1.0 * ~columns.ray[None, own]), np.ones(1), np.ones(1))
            cost, squares, link = columns.cost[own], np.zeros(len(own)), columns.activity[own].T
        else:
            model, cost, squares, link = part.model, part.model.cost, part.squares, part.link
        link = csr_array(copies * link)
        link.resize(height, len(cost))
        producers.append(Producer(replace(model, cost=copies * cost), copies * squares, link))
    if len((easy := blocks.easy).cost):
        box = replace(Model.box(easy.lower, easy.upper), cost=easy.cost)
        producers.append(Producer(box, np.zeros_like(easy.cost), easy.matrix))
    return producers


def supplies(producers: Sequence[Producer], sides: Floats, prices: Floats, t: float) -> Floats | None:
    """Solve (21) for some blocks, which are to supply between the two `sides`. Return a row for each."""
    models, count = [producer.model for producer in producers], len(prices)
    own_rows, links = block_diag([own.matrix for own in models]), hstack([own.link for own in producers])

    def joined(vector: str, last: Floats) -> Floats:
        return np.concatenate([*(getattr(own, vector) for own in models), last])

    cost = joined("cost", prices)
    model = Model(
        cost,
        block_array([[own_rows, None], [links, eye_array(count)]], format="csr"),
        joined("row_lower", sides[0]),
        joined("row_upper", sides[1]),
        joined("lower", np.full(count, -np.inf)),
        joined("upper", np.full(count, np.inf)),
        np.zeros(len(cost), dtype=bool),
    )
    found = solve_qp(np.concatenate([*(2 * own.squares for own in producers), np.full(count, t)]), model)
    if found is None:
        work.count(Count.QP_FALLBACKS)
        return None
    values = np.split(found[0], np.cumsum([len(own.cost) for own in models]))
    return np.array([producer.link @ x for producer, x in zip(producers, values, strict=False)])


def split_supplies(
    producers: Sequence[Producer], sides: Floats, prices: Floats, t: float, last: Floats
) -> Floats | None:
    """Let all blocks move at once, each as if the others kept their `last` supplies."""
    moved = [
        supplies([producer], sides - (last.sum(axis=0) - own), prices, t / len(producers))
        for producer, own in zip(producers, last, strict=True)
    ]
    solved = [own for own in moved if own is not None]
    return np.vstack(solved) if len(solved) == len(moved) else None


class Jacobi(Proximal):
    """The proximal rule with that step. `point_with` turns prices into a point of the master's domain."""

    ESTIMATE_SHARE = 0.0

    def __init__(
        self, master: Master, blocks: Blocks, columns: ColumnPool, point_with: Callable[[Floats], Floats]
    ) -> None:
        super().__init__(master)
        self._blocks = blocks
        self._columns = columns
        self._point_with = point_with
        self._sides = np.array([blocks.easy.row_lower, blocks.easy.row_upper])
        self._last: Floats | None = None  # each block's supply
        self._may_split = False

    def propose(self) -> Step:
        """Return the split step if it will do, or else that of (21) whole, or else the usual proximal one."""
        producers, prices = producers_of(self._blocks, self._columns), self.centre[: self._sides.shape[1]]
        if self._may_split and self._last is not None:
            split = split_supplies(producers, self._sides, prices, self.t, self._last)
            if step := self._step_from(split, Count.JACOBI_STEPS):
                return step
            work.count(Count.NOISE_ATTENUATIONS)
        whole = supplies(producers, self._sides, prices, self.t) if producers else None
        return self._step_from(whole, Count.PROXIMAL_STEPS) or super().propose()

    def _step_from(self, supply: Floats | None, kind: Count) -> Step | None:
        """Return the step to ``p + t s``, unless the model predicts no decrease there."""
        if supply is None:
            return None
        self._last, prices = supply, self.centre[: supply.shape[1]]
        shortfall = np.clip(-prices / self.t, *(self._sides - supply.sum(axis=0)))
        step = self.step_to(self._point_with(prices + self.t * shortfall), kind)
        if self.decrease_at(step) < self.master.tolerance:
            return None
        self._follow(step, self.master.tolerance)
        return step

    def observe(self, trial: Trial) -> bool:
        """Apply the descent test. Null steps converge only if (21) is solved, so no two split ones follow."""
        serious = super().observe(trial)
        self._may_split = serious or trial.step.kind is not Count.JACOBI_STEPS
        return serious
