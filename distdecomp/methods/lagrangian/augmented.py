"""Closing a duality gap with an augmented Lagrangian (Sagastizábal, sections 4.2 and 5.2).

With s the shortfall of the coupling rows, and the penalty r >= 0 as one more dual variable,

    sharp     L(x, p, r) = cost(x) + p @ s + r |s|_1          (17)
    proximal  L(x, p, r) = cost(x) + p @ s + r |s|**2 / 2     (16)

The minimum of L over x is a lower bound for any p and r, since s = 0 at every plan. Every x gives a cut in
(p, r). The penalty ties the blocks together, so the minimum takes a solve of the whole model.

The paper's rows are equations. Ours may be inequalities, so s is a variable, which we keep in a box around
zero. Its Jacobi step moves all blocks at once, with half the penalty each. Ours lets each block minimise L
with the others fixed, and takes a move only if it still helps. Neither proves a bound.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.loop import BundleLoop, Ending
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules import step_rule
from distdecomp.contradictions import reconciled
from distdecomp.cuts import Cuts
from distdecomp.engines.pool import WorkerPool
from distdecomp.interfaces import Answer
from distdecomp.methods.lagrangian.augmented_worker import AugmentedWorker, Minimiser, Subsystem
from distdecomp.methods.lagrangian.recovery import Recovery, no_choice_fits
from distdecomp.methods.run.context import Context
from distdecomp.problems.model import Model
from distdecomp.problems.structure.blocks import Blocks

_MOST_STEPS, _MOST_JACOBI_STEPS = 500, 40
_JACOBI_SWEEPS = 3  # over the blocks, at each point
_GAP_SHARE = 0.1  # of the run's gap, for the dual and for its MIPs
_FIRST_PENALTY = 0.1  # of the largest price: the slope of the penalty at the largest shortfall
_LEAST_PRICE = 1e-3  # for that, so that the first penalty is never zero
_DIVERGENCE = 1e9
_TINY = 1e-300  # keeps a divisor from zero
_COUPLING = -2  # a label that no block has


class _Place(NamedTuple):
    """A subsystem's columns in the whole model, its coupling rows, and its part of those."""

    columns: Ints
    tied: Ints
    link: csr_array


class AugmentedDual:
    """The negated augmented dual as an `interfaces.Oracle` in (p, r). It starts from the solution x."""

    def __init__(self, blocks: Blocks, recovery: Recovery, context: Context, x: Floats) -> None:
        model, rows = blocks.model, blocks.coupling.rows
        self._blocks = blocks
        self._model = model
        self._recovery = recovery
        self._context = context
        self._x = x
        self._last_point: Floats = np.empty(0)
        self._sharp = context.settings.augmented == "sharp"
        self._jacobi = bool(context.settings.jacobi)
        self._link = model.matrix[rows]
        self._sides = np.array([model.row_lower[rows], model.row_upper[rows]])
        self._squares = np.zeros_like(x) if blocks.coupling.squares is None else blocks.coupling.squares
        finite_sides = np.abs(np.nan_to_num(self._sides, posinf=0, neginf=0)).max(axis=0)
        self._largest_shortfall = 1 + 2 * (abs(self._link) @ np.abs(x) + finite_sides)
        self._tried: set[bytes] = set()  # values of the integers, for which the rest was solved
        self._places, subsystems = self._subsystems(blocks)
        count = min(context.workers.count, len(subsystems))
        self._pool = WorkerPool(
            context.workers, [partial(AugmentedWorker, subsystems[k::count]) for k in range(count)]
        )

    def _subsystems(self, blocks: Blocks) -> tuple[list[_Place], list[Subsystem]]:
        """Return a subsystem for each block in a Jacobi step, and otherwise the whole model as one."""
        rows, unnamed = blocks.coupling.rows, replace(self._model, names=(), row_names=())
        label = blocks.label if self._jacobi else np.zeros_like(blocks.label)
        row_label = blocks.row_label.copy() if self._jacobi else np.zeros_like(blocks.row_label)
        row_label[rows] = _COUPLING
        places, subsystems = [], []
        for own in np.unique(label):
            columns = np.flatnonzero(label == own)
            link = self._link[:, columns]
            tied = np.flatnonzero(np.diff(link.indptr)) if self._jacobi else np.arange(len(rows))
            model = unnamed.part(np.append(np.flatnonzero(row_label == own), rows[tied]), columns)
            places.append(_Place(columns, tied, link[tied]))
            subsystems.append(
                Subsystem(model, self._squares[columns], tied, self._largest_shortfall[tied], self._sharp)
            )
        return places, subsystems

    def maximise(self, prices: Floats) -> float:
        """Go on from the classical dual's prices, and return the last penalty."""
        context, settings = self._context, self._context.settings
        free = np.full(len(prices), np.inf)
        master = Master(
            Model.box(np.append(-free, 0), np.append(free, np.inf)),
            1,
            _GAP_SHARE * context.incumbent.gap,
            exact=not self._jacobi,
        )
        rule = step_rule(settings.rule or "proximal", master, settings.max_cuts, noisy=self._jacobi)
        price = self._blocks.price_scale(prices, _LEAST_PRICE)
        penalty = _FIRST_PENALTY * price / (1 if self._sharp else self._largest_shortfall.max())
        loop = BundleLoop(master, self, rule, np.append(prices, penalty))
        ending = context.run_bundle(
            loop,
            lambda _: context.incumbent.closed,
            iterations=_MOST_JACOBI_STEPS if self._jacobi else _MOST_STEPS,
            divergence=_DIVERGENCE,
        )
        ended_at_last_point = context.incumbent.closed or ending is Ending.DIVERGED
        return float((self._last_point if ended_at_last_point else rule.centre)[-1])

    def __call__(self, point: Floats, target: float, accuracy: float) -> Answer:
        """Minimise L at a point, and pass any plan and bound that this gives to the incumbent."""
        self._last_point = point
        if self._jacobi:
            bound = -math.inf
            for _ in range(_JACOBI_SWEEPS):
                self._sweep(point)
        else:
            (whole,) = self._minimise(point)
            if whole.x is None:
                raise no_choice_fits()
            self._x, bound = whole.x, whole.bound + self._model.offset
        self._recovery.offer(self._x)
        self._context.incumbent.raise_bound(bound)
        if (integers := self._x[self._model.integer].tobytes()) not in self._tried:
            self._tried.add(integers)
            self._recovery.solve_with_fixed(self._x, self._model.integer)
        value, slope = self._lagrangian(self._x, point)
        cuts = Cuts.optimality(-slope[None], -value + slope[None] @ point)
        return Answer(
            -value,
            -value if self._jacobi else -reconciled(bound, value, self._context.incumbent.room),
            -value,
            cuts,
        )

    def _minimise(self, point: Floats) -> list[Minimiser]:
        """Minimise L over each subsystem, with the others as they are in x."""
        incumbent, activity = self._context.incumbent, self._link @ self._x
        others = [activity[place.tied] - place.link @ self._x[place.columns] for place in self._places]
        gap = 0.0
        if incumbent.bound > -math.inf:
            gap = _GAP_SHARE * incumbent.gap * max(1.0, abs(incumbent.bound)) / len(others)
        return self._pool.map(AugmentedWorker.solve, others, point[:-1], point[-1], gap)

    def _sweep(self, point: Floats) -> None:
        """Let each block move. All at once they would overshoot, so a move must help as things now stand."""
        for place, found in zip(self._places, self._minimise(point), strict=True):
            if found.x is not None:
                moved = self._x.copy()
                moved[place.columns] = found.x
                if self._lagrangian(moved, point)[0] < self._lagrangian(self._x, point)[0]:
                    self._x = moved

    def _lagrangian(self, x: Floats, point: Floats) -> tuple[float, Floats]:
        """Return L at x with the best shortfall that the rows allow, and its slope in (p, r)."""
        prices, penalty, largest = point[:-1], max(point[-1], _TINY), self._largest_shortfall
        if self._sharp:
            unconstrained = np.where(np.abs(prices) > penalty, -np.sign(prices) * largest, 0.0)
        else:
            with np.errstate(over="ignore"):
                unconstrained = np.clip(-prices / penalty, -largest, largest)
        shortfall = np.clip(unconstrained, *(self._sides - self._link @ x))
        size = np.abs(shortfall).sum() if self._sharp else shortfall @ shortfall / 2
        slope = np.append(shortfall, size)
        return float((self._model.cost + self._squares * x) @ x + self._model.offset + slope @ point), slope
