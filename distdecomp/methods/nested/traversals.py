"""The orders in which nested Benders visits a tree (Cerisola and Ramos, section 6)."""

import math
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.interfaces import Traversal
from distdecomp.methods.nested.layers import Layer, Walk, positions_by_label
from distdecomp.methods.nested.passes import InsideHull, Passes
from distdecomp.methods.nested.sampling import sampled_pass
from distdecomp.methods.nested.visits import Mode, VisitOptions, VisitStatus
from distdecomp.work import Count

_MOST_FRUITLESS = 3  # linear passes in a row without a new cut, before the gap is given up
_SAMPLED_FROM = 500  # scenarios of independent stages, at which sampled passes make the first cuts
_SAMPLED_PATHS = 2

_CUTS_BY_COST = (Mode.LP, Mode.STRENGTHENED, Mode.LAGRANGIAN)
_STALL = 0.03  # the share of the gap that an iteration must close, or the next kind of cut is used
_MOST_STALLED = 10  # such iterations in a row with Lagrangian cuts, before the gap is given up
_NEARLY_CLOSED = 3  # times the gap asked for: the last small cuts may yet close a narrower one
_WORTH_MORE_EFFORT = 0.3  # the share of the gap that doubling the MIPs' work must close, to be done again
_CHEAP_RUN = 30.0  # nominal seconds, up to which it is done again in any case
_FIRST_EFFORT = 4.0  # on demand, for the first plan. Its MIPs are so loose that few need this much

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
    samples = (
        passes.oracle.graph.shared and passes.scenarios >= _SAMPLED_FROM and not context.settings.printed
    )
    fruitless = 0
    while fruitless < _MOST_FRUITLESS:
        if samples:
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
        self.rise = math.inf  # of the cuts in the last backward pass, at the states of its walk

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
        return self.rise <= self.tolerance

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
        self.rise, any_new = 0.0, False
        for layer, probability in zip(walk.layers[:0:-1], walk.probability[:0:-1], strict=True):
            # A node that the forward pass found infeasible has its cut already.
            passes.visit(layer, options, np.flatnonzero(~layer.found.ended(VisitStatus.INFEASIBLE)))
            before = self._model_value(layer, probability)
            any_new = len(passes.add_cuts(layer)) > 0 or any_new
            is_known = before > -math.inf and layer.found.has_plan.all()
            self.rise += self._model_value(layer, probability) - before if is_known else math.inf
        self._note_limits(options)
        return any_new

    def _model_value(self, layer: Layer, probability: Floats) -> float:
        """Return what the cuts prove of the expected cost from a layer on, given each branch's chance."""
        cuts, branches, value = self.passes.oracle.cuts, layer.branches, 0.0
        for own in positions_by_label(branches.cost_to_go):
            if len(own := own[probability[own] > 0]):
                value += probability[own] @ cuts.lower_bounds(
                    branches.cost_to_go[own[0]], branches.state[own]
                )
        return float(value)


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

    An infeasible node turns the pass round. It ends once the bound meets the convexified value.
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
