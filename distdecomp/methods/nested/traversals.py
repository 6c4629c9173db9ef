"""The orders in which nested Benders visits a tree (Cerisola and Ramos, section 6)."""

import math
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.interfaces import Traversal
from distdecomp.methods.nested.layers import Walk
from distdecomp.methods.nested.passes import InsideHull, Passes
from distdecomp.methods.nested.sampling import sampled_pass
from distdecomp.methods.nested.visits import Mode, VisitOptions
from distdecomp.work import Count

_MOST_FRUITLESS = 3  # linear passes in a row without a new cut, before the gap is given up
_SAMPLED_FROM = 500  # scenarios of independent stages, at which sampled passes make the first cuts
_SAMPLED_PATHS = 2

_CUTS_BY_COST = (Mode.LP, Mode.STRENGTHENED, Mode.LAGRANGIAN)
_STALL = 0.03  # the share of the gap that an iteration must close, or the next kind of cut is used
_MOST_STALLED = 10  # such iterations in a row with Lagrangian cuts, before the gap is given up

# What the MIPs of one path through the tree may leave together:
_FINEST_GAP = 1e-8
_EXACT_SHARE = 0.2  # of the gap asked for, always
_FIRST_GAP = 4e-3  # on demand, relative, for the first plan
_FIRST_LOOSENESS, _LEAST_LOOSENESS = 0.3, 2e-3  # on demand, a share of the present gap


def linear_fastpass(passes: Passes) -> None:
    """Go forward and backward through the whole tree until the gap closes or no cut is new (section 6.1).

    An infeasible node ends the forward pass, and the backward pass starts from there. Where stages are
    independent we depart from it: sampled passes make most cuts, since those are shared and far cheaper.
    """
    context, incumbent = passes.context, passes.context.incumbent
    rng = np.random.default_rng(context.log.iterations)
    fruitless = 0
    while fruitless < _MOST_FRUITLESS:
        if passes.oracle.graph.shared and passes.scenarios >= _SAMPLED_FROM:
            _sample_while_the_bound_rises(passes, rng)
        objective_before, radius_before = incumbent.objective, passes.radius
        walk = passes.forward()
        new_cuts = not incumbent.closed and passes.backward(walk)
        may_gain = new_cuts or incumbent.closed or passes.radius > radius_before or passes.note_stall()
        fruitless = 0 if may_gain else fruitless + 1
        context.end_iteration(serious=walk.cost < objective_before)
        if incumbent.closed:
            return
        context.check_limits()


def _sample_while_the_bound_rises(passes: Passes, rng: np.random.Generator) -> None:
    """Make sampled passes, for up to half the solves that the leaves of a whole pass take."""
    budget = work.counted(Count.SUBPROBLEM_SOLVES) + passes.scenarios / 2
    rise = math.inf
    while rise > passes.noise and work.counted(Count.SUBPROBLEM_SOLVES) < budget:
        before = passes.bound
        sampled_pass(passes, rng, _SAMPLED_PATHS)
        rise = passes.bound - before if before > -math.inf else math.inf
        passes.context.end_iteration()
        passes.context.check_limits()


class IntegerTree:
    """The moves from which the traversals of a tree with integers are made.

    It goes on from `passes` that have solved the linear relaxation, which is step 0 of section 6.3.
    """

    def __init__(self, passes: Passes) -> None:
        self.passes = passes
        self.context = passes.context
        self._looseness = _FIRST_LOOSENESS if self.context.on_demand else 0.0

    @property
    def closed(self) -> bool:
        """Whether the gap is within that asked for."""
        return self.context.incumbent.closed

    @property
    def gap(self) -> float:
        """The best plan's cost less the root's bound."""
        return self.context.incumbent.objective - self.passes.bound

    def tighten(self) -> bool:
        """Let the MIPs leave less of the gap. Say False if they are as exact as they get."""
        if not self._looseness:
            return False
        self._looseness = self._looseness / 10 if self._looseness > _LEAST_LOOSENESS else 0.0
        return True

    def _mip_gap(self) -> float:
        """Return the difference of costs that each level's MIPs may leave."""
        magnitude = self.passes.magnitude
        if self.gap < math.inf:
            loose = self._looseness * self.gap
        else:
            loose = _FIRST_GAP * magnitude if self.context.on_demand else 0.0
        exact = _EXACT_SHARE * max(self.context.incumbent.gap, _FINEST_GAP) * magnitude
        return max(exact, loose) / self.passes.levels

    def find_plan(self) -> Walk:
        """Go forward by branch and bound, adding only feasibility cuts, until the whole tree has a plan.

        A node keeps its plans until it gets a cut. So each pass solves anew only from the parent of a node
        that was infeasible, and goes further back only if that parent is infeasible too.
        """
        passes, context = self.passes, self.context
        passes.options = VisitOptions(Mode.PLAN, gap=self._mip_gap(), on_demand=context.on_demand)
        while True:
            context.check_limits()
            objective_before = context.incumbent.objective
            walk = passes.forward()
            context.end_iteration(serious=walk.cost < objective_before)
            if walk.cost < math.inf:
                return walk
            if not len(passes.oracle.cuts.add(walk.layers[-1], noise=math.inf)):
                raise InsideHull(walk.layers[-1].level)

    def cut_backward(self, walk: Walk, mode: Mode) -> bool:
        """Make one kind of cut at each state of a walk, from the last level. Say whether any was new."""
        self.context.check_limits()
        work.count(Count.BACKWARD_PASSES)
        passes, any_new = self.passes, False
        for layer in reversed(walk.layers[1:]):
            passes.visit(layer, replace(passes.options, mode=mode))
            any_new = len(passes.add_cuts(layer)) > 0 or any_new
        return any_new


def feasibility(tree: IntegerTree) -> None:
    """Stop at the first plan, with no optimality cut beyond those of the relaxation (section 6.3)."""
    tree.find_plan()


def fastpass(tree: IntegerTree) -> None:
    """Plan forward and cut backward, until the gap closes or stalls (section 6.2).

    They make Lagrangian cuts throughout. We take the cheapest kind that still closes the gap. With a binary
    state Lagrangian cuts are exact, so then the gap is never given up while they are new.
    """
    kind = stalled = 0
    walk = tree.find_plan()
    while not tree.closed:
        gap_before, is_strongest = tree.gap, kind == len(_CUTS_BY_COST) - 1
        new_cuts = tree.cut_backward(walk, _CUTS_BY_COST[kind])
        if is_strongest and not new_cuts and not tree.tighten():
            return
        walk = tree.find_plan()
        if tree.gap <= (1 - _STALL) * gap_before:
            stalled = 0
        elif not is_strongest:
            kind += 1
        else:
            stalled += 1
            if stalled >= _MOST_STALLED and not tree.passes.oracle.graph.binary:
                return


def combined(tree: IntegerTree) -> None:
    """Make one fastpass iteration with Lagrangian cuts, then look for a plan again (section 9, Table 3)."""
    walk = tree.find_plan()
    if not tree.closed:
        tree.cut_backward(walk, Mode.LAGRANGIAN)
        tree.find_plan()


TRAVERSALS: dict[str, Traversal[IntegerTree]] = {
    "fastpass": fastpass,
    "feasibility": feasibility,
    "combined": combined,
}
