"""Closing a duality gap with an augmented Lagrangian, whose penalty is one more dual variable."""

import math
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.cuts import Cuts
from distdecomp.bundle.loop import iterate
from distdecomp.bundle.master import Master
from distdecomp.bundle.oracle import Answer
from distdecomp.bundle.rules import Rule
from distdecomp.methods.diagnosis import NoOptimum
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.recovery import Recovery
from distdecomp.oracles.augmented import AugmentedWorker, Subsystem
from distdecomp.problems.model import Model
from distdecomp.problems.structure.blocks import Blocks

_SWEEPS, _JACOBI_STEPS, _STEPS = 3, 40, 500


class Augmented:
    """The oracle solves the whole model. With `jacobi` each block moves alone, which proves no bound."""

    def __init__(self, blocks: Blocks, recovery: Recovery, monitor: Monitor, x: Floats) -> None:
        model, rows, settings = blocks.model, blocks.coupling.rows, monitor.settings
        self._model, self._recovery, self._monitor, self._x = model, recovery, monitor, x
        self._sharp, self._jacobi = settings.augmented == "sharp", bool(settings.jacobi)
        self._link, self._sides = model.matrix[rows], np.array([model.row_lower[rows], model.row_upper[rows]])
        self._squares = 0 * x if blocks.coupling.squares is None else blocks.coupling.squares
        self._reach = 1 + 2 * (
            abs(self._link) @ np.abs(x) + np.abs(np.nan_to_num(self._sides, posinf=0, neginf=0)).max(axis=0)
        )
        self._tried: set[bytes] = set()
        label = blocks.label * self._jacobi
        row_label = np.where(
            np.isin(np.arange(len(model.row_lower)), rows), -2, blocks.row_label * self._jacobi
        )
        self._places: list[tuple[Ints, Ints, csr_array]] = []
        subsystems = []
        for own in np.unique(label):
            link = self._link[:, columns := np.flatnonzero(label == own)]
            tied = np.flatnonzero(np.diff(link.indptr)) if self._jacobi else np.arange(len(rows))
            part = replace(model, names=(), row_names=()).part(
                np.append(np.flatnonzero(row_label == own), rows[tied]), columns
            )
            subsystems.append(Subsystem(part, self._squares[columns], tied, self._reach[tied], self._sharp))
            self._places.append((columns, tied, link[tied]))
        self._hands = min(monitor.host.workers.count, len(subsystems))
        monitor.host.workers.load(
            [partial(AugmentedWorker, subsystems[k :: self._hands]) for k in range(self._hands)]
        )

    def _cut(self, x: Floats, point: Floats) -> tuple[float, Floats]:
        """Return the Lagrangian at x, and its slope in the prices and the penalty."""
        prices, penalty = point[:-1], max(point[-1], 1e-300)
        with np.errstate(over="ignore"):
            wanted = (
                -np.sign(prices) * self._reach * (np.abs(prices) > penalty)
                if self._sharp
                else -prices / penalty
            )
        short = np.clip(np.clip(wanted, -self._reach, self._reach), *(self._sides - self._link @ x))
        slope = np.append(short, np.abs(short).sum() if self._sharp else short @ short / 2)
        return float((self._model.cost + self._squares * x) @ x + self._model.offset + slope @ point), slope

    def _solve(self, point: Floats) -> list[tuple[Floats | None, float]]:
        monitor, hands, activity = self._monitor, self._hands, self._link @ self._x
        others = [activity[tied] - link @ self._x[columns] for columns, tied, link in self._places]
        gap = (
            0.1 * monitor.gap * max(1.0, abs(monitor.bound)) / len(others)
            if monitor.bound > -math.inf
            else 0.0
        )
        orders = [(point[:-1], point[-1], others[k::hands], gap) for k in range(hands)]
        replies = monitor.host.workers.call("solve", orders)
        monitor.solves += len(others)
        return [replies[k % hands][k // hands] for k in range(len(others))]

    def __call__(self, point: Floats, target: float, slack: float) -> Answer:
        floor = -math.inf
        for _ in range(_SWEEPS if self._jacobi else 1):
            for (columns, _, _), (found, bound) in zip(self._places, self._solve(point), strict=True):
                if not self._jacobi:
                    floor = bound + self._model.offset
                if found is not None:
                    moved = self._x.copy()
                    moved[columns] = found
                    # Blocks that all moved at once would overshoot, so a move must help as things now stand.
                    if not self._jacobi or self._cut(moved, point)[0] < self._cut(self._x, point)[0]:
                        self._x = moved
        if floor == math.inf:
            raise NoOptimum("infeasible", "No choice of the blocks' own solutions meets the coupling rows.")
        self._recovery.offer(self._x)
        self._monitor.improve(bound=floor)
        if (key := self._x[self._model.integer].tobytes()) not in self._tried:
            self._tried.add(key)
            self._recovery.with_fixed(self._x, self._model.integer)
        value, slope = self._cut(self._x, point)
        cuts = Cuts.through(point, np.array([-value]), -slope[None], np.zeros(1, dtype=np.int64))
        return Answer(-value, -min(value, value if self._jacobi else floor), -value, cuts)

    def run(self, prices: Floats, rule: Rule) -> Floats:
        """Go on from the classical dual's prices. Return the last centre: the prices, then the penalty."""
        monitor, free, none = self._monitor, np.full(len(prices) + 1, np.inf), np.empty(0)
        domain = Model(
            np.zeros(len(free)),
            csr_array((0, len(free))),
            none,
            none,
            np.append(-free[1:], 0),
            free,
            free < 0,
        )
        size = max(np.abs(prices).max(initial=0), 1e-3 * np.abs(self._model.cost).mean(), 1e-3)
        penalty = 0.1 * size / (1 if self._sharp else self._reach.max())
        turns = iterate(Master(domain, 1, monitor.gap / 10), self, rule, np.append(prices, penalty))
        for turn in islice(turns, _JACOBI_STEPS if self._jacobi else _STEPS):
            monitor.record(master_seconds=turn.master_seconds, serious=turn.serious)
            if monitor.closed or np.abs(turn.x).max() > 1e9 * (penalty + 1):
                return turn.x
            monitor.check()
        return rule.centre
