"""The orders in which nested Benders visits a tree (Cerisola and Ramos, section 6)."""

import math

import numpy as np

from distdecomp import work
from distdecomp.interfaces import Traversal
from distdecomp.methods.nested.integer_tree import IntegerTree
from distdecomp.methods.nested.passes import InsideHull, Passes
from distdecomp.methods.nested.sampling import sampled_pass
from distdecomp.methods.nested.visits import Mode
from distdecomp.work import Count

_MOST_FRUITLESS = 3  # linear passes in a row without a new cut, before the gap is given up
_SAMPLED_FROM = 500  # scenarios of independent stages, at which sampled passes make the first cuts
_SAMPLED_PATHS = 2

_CUTS_BY_COST = (Mode.LP, Mode.STRENGTHENED, Mode.LAGRANGIAN)
_STALL = 0.03  # the share of the gap that an iteration must close, or the next kind of cut is used
_MOST_STALLED = 10  # such iterations in a row with Lagrangian cuts, before the gap is given up
_NEARLY_CLOSED = 3  # times the gap asked for: the last small cuts may yet close a narrower one


def linear_fastpass(passes: Passes) -> None:
    """Go forward and backward through the whole tree until the gap closes or no cut is new (section 6.1).

    An infeasible node ends the forward pass, and the backward pass starts from there. Where stages are
    independent we depart from it: sampled passes make most cuts, since those are shared and far cheaper.
    """
    context, incumbent = passes.context, passes.context.incumbent
    rng = np.random.default_rng(context.log.iterations)
    is_large = passes.oracle.graph.shared and passes.scenarios >= _SAMPLED_FROM
    fruitless = 0
    while fruitless < _MOST_FRUITLESS:
        if is_large and not context.settings.printed:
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


def feasibility(tree: IntegerTree) -> None:
    """Stop at the first plan, with no optimality cut beyond those of the relaxation (section 6.3)."""
    tree.find_plan()


def fastpass(tree: IntegerTree) -> None:
    """Plan forward and cut backward, until the gap closes or the bound is the convexified value.

    Section 6.2 has only Lagrangian cuts. We take the cheapest kind that still closes the gap, and plans stay
    rough while that is the LP's. With a binary state Lagrangian cuts are exact, so then the gap is never
    given up while they are new.
    """
    kind = stalled = 0
    binary = tree.passes.oracle.graph.binary
    walk = tree.find_plan()
    while not tree.closed:
        gap_before, is_strongest = tree.gap, kind == len(_CUTS_BY_COST) - 1
        new_cuts = tree.cut_backward(walk, _CUTS_BY_COST[kind])
        is_far = tree.gap > _NEARLY_CLOSED * tree.tolerance
        is_done = is_strongest and (not new_cuts or (tree.is_convexified and is_far and not binary))
        if is_done and not tree.tighten():
            return
        walk = tree.find_plan(rough=_CUTS_BY_COST[kind] is Mode.LP)
        if tree.gap <= (1 - _STALL) * gap_before:
            stalled = 0
        elif not is_strongest:
            kind += 1
        else:
            stalled += 1
            if stalled >= _MOST_STALLED and not binary:
                return


def printed_fastpass(tree: IntegerTree) -> None:
    """Go forward by branch and bound, and backward by Lagrangian relaxation (sections 4 and 6.2).

    The pass bounces at an infeasible node. The run ends once the bound meets the convexified value.
    """
    while True:
        walk = tree.forward()
        if tree.closed:
            return
        new_cuts = tree.cut_backward(walk, Mode.LAGRANGIAN)
        if walk.cost == math.inf and not new_cuts:
            raise InsideHull(walk.layers[-1].level)
        if walk.cost < math.inf and (tree.is_convexified or not new_cuts) and not tree.tighten():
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
