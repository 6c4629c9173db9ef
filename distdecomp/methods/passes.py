"""Forward and backward passes over a graph of nodes, which nested Benders and SDDP share."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.oracle import Unbounded
from distdecomp.methods.diagnosis import NoOptimum, explain
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.unboundedness import FAR, Diverging
from distdecomp.oracles.tree import Branches, Layer, TreeOracle
from distdecomp.oracles.visits import BOXED, INFEASIBLE, INSIDE, SOLVED, UNBOUNDED

ROOT = Branches(np.zeros(1, dtype=np.int64), np.empty((1, 0)))


class Entangled(Exception):
    """A node of this `level` is infeasible at a state that no cut can remove."""

    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.level = level


@dataclass
class Walk:
    """A forward pass. `cost` is the expected cost of its plan, or infinite if it bounced off a node.

    For each layer, `reach` is the probability of each visit, and `entered` tells for each leaf of the
    layer before which of the branches it leads to.
    """

    layers: list[Layer] = field(default_factory=list)
    reach: list[Floats] = field(default_factory=list)
    entered: list[np.ndarray] = field(default_factory=list)
    cost: float = 0.0


class Passes:
    """`bounded` tells that the problem is known not to be unbounded."""

    def __init__(self, oracle: TreeOracle, monitor: Monitor, *, bounded: bool) -> None:
        self.oracle, self.monitor, self._bounded = oracle, monitor, bounded
        self.bound, self.objective = -math.inf, math.inf
        self.plan = np.empty(0)  # the first stage at the latest visit to the root
        self._first_radius = self._radius = 0.0
        self._solves = monitor.solves
        self._following = False
        self.options: dict[str, Any] = {}  # of every request

    @property
    def noise(self) -> float:
        """A cut that raises its model by less cannot matter to the gap, even summed over the levels."""
        size = abs(self.bound) if self.bound > -math.inf else 0.0
        return 0.02 * max(self.monitor.gap, 1e-9) * max(1.0, size) / len(self.oracle.graph.levels)

    @property
    def closed(self) -> bool:
        monitor = self.monitor
        if not (monitor.muted or monitor.relaxed):
            return monitor.closed
        return self.objective - self.bound <= monitor.gap * max(1.0, abs(self.objective)) < math.inf

    def plan_with_integers(self) -> None:
        """From now on, solve MIPs where nodes have them, to follow a policy and not to improve it."""
        size = max(1.0, abs(self.bound)) if self.bound > -math.inf else 1.0
        self.options = {"mode": "plan", "gap": self.monitor.gap * size / len(self.oracle.graph.levels)}
        self._following = True

    def visit(self, layer: Layer, visits: np.ndarray | None = None, **options: Any) -> bool:
        """Make visits, and say whether all of the layer's have a plan."""
        oracle, found = self.oracle, layer.found
        root, options = layer.branches.future[0] == 0, self.options | options
        try:
            oracle.visit(layer, visits, **(options | {"detail": True} if root else options))
        finally:
            self.monitor.solves = self._solves + oracle.solves
        if (found.status == UNBOUNDED).any():
            raise Unbounded
        if (found.status == BOXED).any():
            size = np.abs(found.passed).max(initial=0)
            self._first_radius = self._first_radius or 1 + size
            self._radius = min(max(self._radius, 2 * size), FAR**2 * self._first_radius)
            if size > FAR * self._first_radius and not self._bounded:
                raise Diverging
        if (found.status == INSIDE).any() and not (self._following or (found.status == INFEASIBLE).any()):
            raise Entangled(oracle.graph.futures[layer.branches.future[0]].level)
        if root and found.status[0] == INFEASIBLE:
            raise NoOptimum("infeasible", explain(found.fault[0].split("; ")))
        if root:
            oracle.radius = max(oracle.radius, self._radius)  # the box grows once in a pass
            self.plan = found.values[0][: len(self.monitor.names)]
            self.bound = max(self.bound, found.value[0])
            self.monitor.improve(bound=self.bound)
        return bool(np.isin(found.status, (SOLVED, BOXED)).all())

    def forward(self, **options: Any) -> Walk:
        """Visit every node, level by level. Branches that are alike are visited once."""
        walk, branches, weight = Walk(), ROOT, np.ones(1)
        entered = np.zeros(1, dtype=np.int64)
        while True:
            layer = self.oracle.layer(branches)
            reach = weight[layer.branch] * layer.probability
            walk.layers.append(layer)
            walk.reach.append(reach)
            walk.entered.append(entered)
            if not self.visit(layer, **options):
                walk.cost = math.inf
                return walk
            walk.cost += float(reach @ layer.found.cost)
            if len(walk.layers) == len(self.oracle.graph.levels):
                return walk
            leaves, visit, share = self.oracle.ahead(layer)
            branches, entered = leaves.distinct()
            weight = np.bincount(entered, reach[visit] * share)

    def backward(self, layers: list[Layer], **options: Any) -> bool:
        """Pass cuts from the last of these layers up to the root. Say whether any was new.

        Only visits whose futures got new cuts are made again.
        """
        oracle, progress = self.oracle, False
        for layer, above in zip(layers[:0:-1], layers[-2::-1], strict=True):
            changed = oracle.add_cuts(layer, self.noise)
            progress |= bool(len(changed))
            self.visit(above, oracle.before(above, changed), **options)
        return progress
