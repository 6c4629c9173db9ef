"""Passes over a tree with integers, and how exactly and how long their MIPs are solved."""

import math
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.methods.nested.layers import Layer, Walk, positions_by_label
from distdecomp.methods.nested.passes import InsideHull, Passes
from distdecomp.methods.nested.visits import Mode, VisitOptions, VisitStatus
from distdecomp.work import Count

_WORTH_MORE_EFFORT = 0.3  # the share of the gap that doubling the MIPs' work must close, to be done again
_CHEAP_RUN = 30.0  # nominal seconds, up to which it is done again in any case
_FIRST_EFFORT = 4.0  # on demand, for the first plan. Its MIPs are so loose that few need this much

# What the MIPs of one path through the tree may leave together:
_FINEST_GAP = 1e-8
_EXACT_SHARE = 0.2  # of the gap asked for, always
_FIRST_GAP = 4e-3  # on demand, relative, for the first plan
_FIRST_LOOSENESS, _LEAST_LOOSENESS = 0.3, 2e-3  # on demand, a share of the present gap


class IntegerTree:
    """The moves from which the traversals of a tree with integers are made.

    It goes on from `passes` that have solved the linear relaxation, which is step 0 of section 6.3. Only the
    fastpass as printed starts with no cuts.
    """

    def __init__(self, passes: Passes) -> None:
        self.passes = passes
        self.context = passes.context
        self._printed = bool(self.context.settings.printed)
        self._on_demand = self.context.on_demand and not self._printed
        self._looseness = _FIRST_LOOSENESS if self._on_demand else 0.0
        self._effort = 1.0
        self._gap_at_more_effort = math.inf
        self._limited_mips = work.counted(Count.LIMITED_MIPS)
        self._too_little_effort = 0.0  # the highest at which a MIP has reached its limit of work
        self._rise = math.inf  # of the cuts in the last backward pass, at the states of its walk

    @property
    def closed(self) -> bool:
        """Whether the gap is within that asked for."""
        return self.context.incumbent.closed

    @property
    def gap(self) -> float:
        """The best plan's cost less the root's bound."""
        return self.context.incumbent.objective - self.passes.bound

    @property
    def tolerance(self) -> float:
        """The gap asked for, as a difference of costs."""
        return self.context.incumbent.tolerance_at(self.passes.magnitude)

    @property
    def is_convexified(self) -> bool:
        """Whether the last Lagrangian cuts show the bound to be within the gap of the convexified value.

        That value is the root's cost and its children's dual values (section 4, step 2). So it passes the
        bound by the rise of the new cuts at the root's state. We add the rise at every later level. They
        add those levels' integer costs, which the bound may never reach.
        """
        return self._rise <= self.tolerance

    def tighten(self) -> bool:
        """Let the MIPs leave less of the gap, or else work longer. Say False if neither would pay."""
        if self._too_little_effort >= self._effort:
            return self._raise_effort()
        if not self._looseness:
            return False
        self._looseness = self._looseness / 10 if self._looseness > _LEAST_LOOSENESS else 0.0
        return True

    def _raise_effort(self) -> bool:
        """Double the limit of work while that pays or costs little, or if an exact answer is asked for."""
        is_cheap = self.context.limits.worked < _CHEAP_RUN
        has_paid = self.gap < (1 - _WORTH_MORE_EFFORT) * self._gap_at_more_effort
        if not (has_paid or is_cheap or self.passes.oracle.graph.binary or not self.context.on_demand):
            self.context.log.note("The MIPs end at their limit of work. oracle=exact keeps raising it.")
            return False
        self._effort *= 2
        self._looseness = 0.0
        self._gap_at_more_effort = self.gap
        return True

    def _note_limits(self, options: VisitOptions) -> None:
        """Note whether any MIP of a pass with these options has reached its limit of work."""
        if work.counted(Count.LIMITED_MIPS) > self._limited_mips:
            self._limited_mips = work.counted(Count.LIMITED_MIPS)
            self._too_little_effort = max(self._too_little_effort, options.effort)

    def _options(self, *, rough: bool) -> VisitOptions:
        """Return the options of a forward pass. On demand, a `rough` one is as loose as the first."""
        magnitude = self.passes.magnitude
        gap = _EXACT_SHARE * max(self.context.incumbent.gap, _FINEST_GAP) * magnitude
        if self.gap < math.inf:
            gap = max(gap, self._looseness * self.gap)
        if self._on_demand and (rough or self.gap == math.inf):
            gap = max(gap, _FIRST_GAP * magnitude)
        return VisitOptions(
            Mode.PLAN,
            gap=gap / self.passes.levels,
            effort=_FIRST_EFFORT if self._on_demand and self.gap == math.inf else self._effort,
            on_demand=self._on_demand,
            printed=self._printed,
        )

    def forward(self, *, rough: bool = False) -> Walk:
        """Go forward by branch and bound, as far as the first level that has an infeasible node."""
        context = self.context
        context.check_limits()
        self.passes.options = self._options(rough=rough)
        objective_before = context.incumbent.objective
        walk = self.passes.forward()
        self._note_limits(self.passes.options)
        context.end_iteration(serious=walk.cost < objective_before)
        return walk

    def find_plan(self, *, rough: bool = False) -> Walk:
        """Go forward, adding only feasibility cuts, until the whole tree has a plan.

        A node keeps its plans until it gets a cut. So each pass solves anew only from the parent of a node
        that was infeasible, and goes further back only if that parent is infeasible too.
        """
        while (walk := self.forward(rough=rough)).cost == math.inf:
            if not len(self.passes.oracle.cuts.add(walk.layers[-1], noise=math.inf)):
                raise InsideHull(walk.layers[-1].level)
        return walk

    def cut_backward(self, walk: Walk, mode: Mode) -> bool:
        """Make one kind of cut at each state of a walk, from the last level. Say whether any was new."""
        self.context.check_limits()
        work.count(Count.BACKWARD_PASSES)
        passes, options = self.passes, replace(self._options(rough=False), mode=mode)
        self._rise, any_new = 0.0, False
        below_root = list(zip(walk.layers[1:], walk.probability[1:], strict=True))
        for layer, probability in reversed(below_root):
            # A node that the forward pass found infeasible has its cut already.
            passes.visit(layer, options, np.flatnonzero(~layer.found.ended(VisitStatus.INFEASIBLE)))
            before = self._model_value(layer, probability)
            any_new = len(passes.add_cuts(layer)) > 0 or any_new
            if before > -math.inf and layer.found.has_plan.all():
                self._rise += self._model_value(layer, probability) - before
            else:  # the rise is not known, so it must not end the run
                self._rise = math.inf
        self._note_limits(options)
        return any_new

    def _model_value(self, layer: Layer, probability: Floats) -> float:
        """Return what the cuts prove of the expected cost from a layer on, given each branch's chance."""
        cuts, branches, value = self.passes.oracle.cuts, layer.branches, 0.0
        for own in positions_by_label(branches.cost_to_go):
            if len(own := own[probability[own] > 0]):
                function = branches.cost_to_go[own[0]]
                value += probability[own] @ cuts.lower_bounds(function, branches.state[own])
        return float(value)
