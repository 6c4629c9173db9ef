"""Forward and backward passes over a graph of nodes, which nested Benders and SDDP share.

A forward pass solves each node at the state that its parent passed on. If it reaches every node, its
expected cost is that of a feasible plan: an upper bound. A backward pass turns the nodes' values into cuts
for their parents. The root's value with its cuts is a lower bound.

Cerisola and Ramos add the convexified values of the children for their upper bound. That is not the cost of
a plan, so we report the forward pass's cost.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.interfaces import Unbounded
from distdecomp.methods.diagnosis import conflicting
from distdecomp.methods.nested.layers import ROOT, Layer, Walk
from distdecomp.methods.nested.node_table import walk_table
from distdecomp.methods.nested.oracle import TreeOracle
from distdecomp.methods.nested.visits import Mode, VisitOptions, VisitStatus
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.methods.unboundedness import DIVERGENCE, Diverging
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.records import Columns
from distdecomp.solvers.rows import MOST_STALLS
from distdecomp.work import Count

_NOISE_SHARE = 0.02  # of the gap
_LARGEST_RADIUS = 1e16  # of the box: beyond it, double precision no longer tells whole numbers apart


class InsideHull(Exception):
    """A node of this `level` is infeasible at a state that no cut can remove."""

    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.level = level


class Passes:
    """Makes passes with the present `options`, over a problem that minimises and may be known `bounded`."""

    def __init__(
        self, problem: StochasticProgram, oracle: TreeOracle, context: Context, *, bounded: bool
    ) -> None:
        self.problem = problem
        self.oracle = oracle
        self.context = context
        self.scenarios = oracle.graph.scenarios
        self.options = VisitOptions()
        self.bound = -math.inf  # the highest value of the root
        self.plan: Floats = np.empty(0)  # the first stage, at the latest visit to the root
        self.node_table: Columns | None = None  # of the incumbent's plan, if the settings ask for it
        self.radius = 1.0  # of the box that holds the outgoing states of an unbounded node
        self._plan_size = len(problem.plan_names)
        self._bounded = bounded
        self._first_radius = 0.0
        self._next_radius = 0.0
        self._simulating = False

    def continued_in(self, context: Context) -> "Passes":
        """Return passes that go on from these, with their cuts, in another context."""
        continued = copy(self)
        continued.context = context
        return continued

    @property
    def levels(self) -> int:
        """About how many subproblems a path goes through."""
        return self.oracle.graph.horizon

    @property
    def magnitude(self) -> float:
        """The size of the objective, by which a relative gap becomes a difference of costs."""
        return max(1.0, abs(self.bound)) if self.bound > -math.inf else 1.0

    @property
    def noise(self) -> float:
        """A cut that raises its model by less cannot matter to the gap, even summed over the levels."""
        return _NOISE_SHARE * self.context.incumbent.tolerance_at(self.magnitude) / self.levels

    def solution(self, *, stopped: bool = False) -> Solution:
        """Return the best plan, with its table of nodes if there is one."""
        solution = self.context.solution(stopped=stopped)
        return solution if self.node_table is None else solution.with_tables(nodes=self.node_table)

    @property
    def integer_options(self) -> VisitOptions:
        """The options under which nodes solve their MIPs, and the MIPs of one path leave the gap together."""
        gap = self.context.incumbent.gap * self.magnitude / self.levels
        return VisitOptions(Mode.PLAN, gap=gap, effort=1.0, on_demand=self.context.on_demand)

    def for_simulation(self) -> "Passes":
        """Return passes that solve MIPs where nodes have them, to follow a policy and not to improve it."""
        simulating = copy(self)
        simulating.options, simulating._simulating = replace(self.integer_options, on_demand=False), True
        return simulating

    def visit(
        self, layer: Layer, options: VisitOptions, visits: Ints | None = None, data: Floats | None = None
    ) -> None:
        """Make some visits of a layer, or all. Raise if one ends in a way that no cut can deal with."""
        found, is_root = layer.found, layer.level == 0
        visits = np.arange(len(layer)) if visits is None else visits
        self.oracle.visit(
            layer, visits, replace(options, detail=True) if is_root else options, self.radius, data
        )
        if not is_root and found.ended(VisitStatus.SOLVED).all():
            return
        is_infeasible = found.ended(VisitStatus.INFEASIBLE) | found.ended(VisitStatus.INSIDE_HULL)
        work.count(Count.INFEASIBLE_SUBPROBLEMS, is_infeasible[visits].sum())
        if found.ended(VisitStatus.UNBOUNDED).any():
            raise Unbounded
        if found.ended(VisitStatus.BOXED).any():
            self._widen_box(np.abs(found.passed).max(initial=0))
        has_feasibility_cut = found.ended(VisitStatus.INFEASIBLE).any()
        if found.ended(VisitStatus.INSIDE_HULL).any() and not (has_feasibility_cut or self._simulating):
            raise InsideHull(layer.level)
        if not is_root:
            return
        if has_feasibility_cut:
            raise conflicting(found.conflict)
        self.radius = max(self.radius, self._next_radius)  # the box grows once in a pass
        self.plan = found.values[0][: self._plan_size]
        self.bound = max(self.bound, found.value[0])
        self.context.incumbent.raise_bound(self.bound)

    def visit_all(self, layer: Layer, options: VisitOptions, data: Floats | None = None) -> None:
        """Make every visit of a layer, even those that a worker would skip after a few infeasible ones."""
        while len(waiting := np.flatnonzero(layer.found.ended(VisitStatus.SKIPPED))):
            self.visit(layer, options, waiting, data)

    def _widen_box(self, size: float) -> None:
        """Make the next pass's box twice as large as the states of this one, or raise if they diverge."""
        self._first_radius = self._first_radius or 1 + size
        self._next_radius = min(max(self._next_radius, 2 * size), _LARGEST_RADIUS)
        if size > DIVERGENCE * self._first_radius and not self._bounded:
            raise Diverging

    def walk(self, options: VisitOptions) -> Walk:
        """Visit the nodes level by level, until one is infeasible. Alike branches count as one."""
        work.count(Count.FORWARD_PASSES)
        topology, walk = self.oracle.topology, Walk()
        branches, entered = ROOT, np.zeros(1, dtype=np.int64)
        branch_probability: Floats = np.ones(1)
        while True:
            layer = topology.layer(branches)
            walk.layers.append(layer)
            walk.entered.append(entered)
            walk.probability.append(branch_probability)
            self.visit(layer, options)
            if not layer.found.has_plan.all():
                walk.cost = math.inf
                return walk
            probability = branch_probability[layer.branch] * layer.probability
            walk.cost += float(probability @ layer.found.cost)
            if not len(layer.found.passed):
                return replace(walk, cost=self._nested_risk(walk)) if self.oracle.graph.risk else walk
            leaves = topology.leaves_of(layer)
            branches, entered = leaves.branches.distinct()
            leaf_probability = probability[leaves.visit] * leaves.probability
            branch_probability = np.bincount(entered, leaf_probability).astype(float)

    def _nested_risk(self, walk: Walk) -> float:
        """Return the cost of a whole walk's plan under the risk measure, from its last layer up."""
        topology = self.oracle.topology
        later = np.empty(0)  # the cost-to-go at each leaf of the layer
        for layer, entered in zip(reversed(walk.layers), reversed(walk.entered), strict=True):
            leaves = topology.leaves_of(layer)
            costs = layer.found.cost + np.bincount(leaves.visit, leaves.probability * later, len(layer))
            later = topology.costs_to_go(layer, costs)[entered]
        return float(later[0])

    def forward(self) -> Walk:
        """Make a whole forward pass, and offer its plan to the incumbent."""
        context, incumbent = self.context, self.context.incumbent
        walk = self.walk(replace(self.options, detail=context.settings.nodes))
        # An earlier run's plan may be better, but its nodes are not known.
        to_beat = math.inf if self.node_table is None else incumbent.objective
        if context.settings.nodes and walk.cost < to_beat:
            self.node_table = walk_table(self.problem, self.oracle.graph, walk, context.sign)
            incumbent.substitute(walk.cost, self.plan)
        incumbent.offer(walk.cost, self.plan)
        return walk

    def note_stall(self) -> bool:
        """Hear that a pass found no new cut with the gap open. Say whether later ones may yet do better."""
        self.options = replace(self.options, stalls=self.options.stalls + 1)
        return self.options.stalls <= MOST_STALLS

    def add_cuts(self, layer: Layer, *, sampled: bool = False) -> Ints:
        """Turn a layer's visits into cuts, and return the cost-to-go functions that got any."""
        return self.oracle.cuts.add(layer, self.noise, sampled=sampled)

    def backward(self, walk: Walk) -> bool:
        """Pass Benders cuts from a walk's last layer up to the root, and say whether any was new.

        Only visits whose cost-to-go got new cuts are made again.
        """
        work.count(Count.BACKWARD_PASSES)
        any_new = False
        for number in range(len(walk.layers) - 1, 0, -1):
            risen = self.add_cuts(walk.layers[number])
            any_new = any_new or len(risen) > 0
            above = walk.layers[number - 1]
            self.visit(above, self.options, self.oracle.topology.visits_before(above, risen))
        return any_new
