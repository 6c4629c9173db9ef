"""The orders in which nested Benders visits a tree (Cerisola and Ramos, section 6)."""

import math
from typing import Any

import numpy as np

from distdecomp.methods.node_table import walk_table
from distdecomp.methods.passes import Entangled, Passes, Walk
from distdecomp.methods.sampling_passes import sample_iteration
from distdecomp.problems.stochastic import StochasticProgram

_FRUITLESS = 3  # passes in a row without a new cut, before the gap is given up
_WARM_UP_FROM = 500  # scenarios of independent stages, at which sampled passes make the first cuts
_CUTS = ("lp", "strengthened", "lagrangian")
_STALL = 0.03  # the share of the gap that an iteration must close, or the next kind of cut is used
_STALLED = 10  # such iterations in a row with Lagrangian cuts, before the gap is given up
_FIRST_GAP = 4e-3  # that the MIPs of the first plan may leave together, on demand


def walk_forward(passes: Passes, **options: Any) -> Walk:
    """Make a whole forward pass, and keep its plan if it is the best."""
    monitor = passes.monitor
    detail = monitor.settings.nodes and not (monitor.muted or monitor.relaxed)
    walk = passes.forward(detail=detail, **options)
    if detail and walk.cost < (monitor.objective if "nodes" in monitor.tables else np.inf):
        monitor.objective = np.inf  # an earlier run's plan may be better, but its nodes are not known
        monitor.tables["nodes"] = walk_table(passes.oracle, walk)
    passes.objective = min(passes.objective, walk.cost)
    monitor.improve(walk.cost, passes.plan)
    return walk


def linear_fastpass(problem: StochasticProgram, passes: Passes) -> None:
    """Go forward and backward through the whole tree until the gap is closed or no cut is new."""
    monitor, fruitless = passes.monitor, 0
    rng = np.random.default_rng(monitor.iterations)
    sampled = passes.oracle.graph.shared and problem.law.count >= _WARM_UP_FROM
    while fruitless < _FRUITLESS:
        # Shared cuts are far cheaper to make on a few paths. The whole tree is walked to price the plan.
        risen, spent = np.inf, passes.oracle.solves
        while sampled and risen > passes.noise and passes.oracle.solves - spent < problem.law.count / 2:
            before = passes.bound
            sample_iteration(passes, rng, 2)
            risen = passes.bound - before if before > -np.inf else np.inf
            monitor.record()
            monitor.check()
        best, radius = passes.objective, passes.oracle.radius
        walk = walk_forward(passes)
        progress = passes.closed or passes.backward(walk.layers)
        fruitless = 0 if progress or passes.oracle.radius > radius else fruitless + 1
        monitor.record(serious=walk.cost < best)
        if passes.closed:
            return
        monitor.check()


class IntegerTraversal:
    """Goes on from passes that have solved the linear relaxation."""

    def __init__(self, passes: Passes) -> None:
        self._passes, self._monitor = passes, passes.monitor
        self._on_demand = self._monitor.settings.oracle == "on_demand"
        self._looseness = 0.3 * self._on_demand
        passes.objective = math.inf if self._monitor.muted else self._monitor.objective

    @property
    def _gap(self) -> float:
        return self._passes.objective - self._passes.bound

    def _allow_gaps(self) -> None:
        """Let each level's MIPs leave a part of the gap asked for, or on demand of the present one."""
        passes, size = (
            self._passes,
            max(1.0, abs(self._passes.bound)) if self._passes.bound > -math.inf else 1.0,
        )
        loose = self._looseness * self._gap if self._gap < math.inf else _FIRST_GAP * size * self._on_demand
        total = max(0.2 * max(self._monitor.gap, 1e-8) * size, loose)
        passes.options = {
            "mode": "plan",
            "gap": total / len(passes.oracle.graph.levels),
            "on_demand": self._on_demand,
        }

    def feasibility(self) -> Walk:
        """Add only feasibility cuts, until the whole tree has a plan.

        A node keeps its plans until it gets a cut, so each pass solves anew only from the parent of a node
        that was infeasible, and goes further back only if that parent is infeasible too.
        """
        passes, monitor = self._passes, self._monitor
        self._allow_gaps()
        while True:
            best, walk = passes.objective, walk_forward(passes)
            monitor.record(serious=walk.cost < best)
            if walk.cost < math.inf:
                return walk
            if not len(passes.oracle.add_cuts(walk.layers[-1], math.inf)):
                raise Entangled(len(walk.layers) - 1)
            monitor.check()

    def _backward(self, walk: Walk, mode: str) -> bool:
        passes, new = self._passes, False
        for layer in walk.layers[:0:-1]:
            passes.visit(layer, mode=mode)
            new |= bool(len(passes.oracle.add_cuts(layer, passes.noise)))
        return new

    def fastpass(self) -> None:
        """Plan forward and cut backward, with the cheapest kind of cut that still closes the gap."""
        passes, kind, stalled = self._passes, 0, 0
        walk = self.feasibility()
        while not passes.closed:
            self._monitor.check()
            gap, new = self._gap, self._backward(walk, _CUTS[kind])
            if not new and kind == len(_CUTS) - 1:
                if not self._looseness:
                    return
                self._looseness = self._looseness / 10 if self._looseness > 2e-3 else 0.0
            walk = self.feasibility()
            if self._gap <= (1 - _STALL) * gap:
                stalled = 0
            elif kind < len(_CUTS) - 1:
                kind += 1
            elif (stalled := stalled + 1) >= _STALLED and not passes.oracle.graph.binary:
                return

    def combined(self) -> None:
        """Make one fastpass iteration with Lagrangian cuts, then look for a plan again."""
        walk = self.feasibility()
        if not self._passes.closed:
            self._monitor.check()
            self._backward(walk, "lagrangian")
            self.feasibility()
