"""The integer L-shaped method (Laporte and Louveaux, 1993): branch and cut over one warm master.

Cuts come from the linear relaxation of the recourse, which is never above the true recourse. So they hold
at every node, and a node's LP gives a valid bound. With linear recourse that is all there is to it.

With integer recourse, they add an integer optimality cut at each binary point, which needs a lower bound on
the recourse. We split the point's state off as a node of its own instead, and add its MIPs' excess to that
node's bound. This needs no such bound and allows general integers. It is exact as long as the recourse
depends on integers alone. The MIPs are solved only once no other node has a lower bound.
"""

import heapq
import math
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.linear import LinearMaster, Minimum
from distdecomp.bundle.master import Master
from distdecomp.errors import SolverError
from distdecomp.methods.diagnosis import no_feasible_plan
from distdecomp.methods.lshaped.branching import Node, Pseudocosts
from distdecomp.methods.lshaped.oracle import RecourseOracle
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import NoOptimum
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import pattern
from distdecomp.solvers.checks import is_feasible
from distdecomp.solvers.optimum import Status
from distdecomp.work import Count

# Shares of the tolerance, which is the gap as a difference of costs:
_CUTOFF_SHARE = 0.9  # a node this near the best plan is closed
_MIP_SHARE = 0.5  # that the scenarios' MIPs may leave together
_NOISE_SHARE = 1e-2  # cuts that together gain less are not worth a row
_LOST_CUTS_SHARE = 0.1  # the master lies this far below a known cost only if it has dropped that point's cuts

_LOG_SECONDS = 0.2  # of the work clock, between iterations that find no better plan
_CUT_PATIENCE = 50  # nodes for which a cut may be idle
_KEPT_CUTS, _KEPT_CUTS_PER_GROUP = 500, 10
_MOST_SWAPPED = 40  # integers, up to which the local search looks at all swaps of two
_RADII = 10.0 ** np.arange(0, 15, 0.1)  # of the boxes in which an unbounded master is cut


def integer_state(problem: StochasticProgram) -> Ints | None:
    """Return the first-stage columns that the recourse depends on, or None if the recourse is linear."""
    first = problem.column_stage == 0
    if not problem.core.integer[~first].any():
        return None
    return np.flatnonzero(pattern(problem)[problem.row_stage > 0].sum(axis=0)[first])


def searchable(problem: StochasticProgram) -> bool:
    """Say whether there are two stages, and any integer recourse depends on integers alone."""
    if problem.stages != 2:
        return False
    state = integer_state(problem)
    return state is None or bool(problem.core.integer[problem.column_stage == 0][state].all())


class _Evaluation(NamedTuple):
    """Whether a point gave a new cut, and its cost with relaxed recourse: infinite if that is not known."""

    new_cuts: bool
    relaxed_cost: float


class BranchAndCut:
    """Goes on from a `master` that has solved the relaxation. `state` is that of `integer_state`."""

    def __init__(self, master: Master, oracle: RecourseOracle, state: Ints | None, context: Context) -> None:
        self._master = master
        self._oracle = oracle
        self._state = state
        self._context = context
        self._incumbent = context.incumbent
        self._domain = master.domain
        self._linear = LinearMaster(master.domain, master.store)
        self._pseudocosts = Pseudocosts(len(master.domain.cost))
        self._open: list[tuple[float, int, Node]] = []  # a heap: the lowest bound, then the newest
        self._order = count()
        self._closed_bound = math.inf  # the least bound of a node that was closed
        self._relaxed_costs: dict[bytes, float] = {}  # of the integer points that were evaluated
        self._best_relaxed = math.inf  # the least of those
        self._infeasible_scenario = ""  # the last that had no integer solution
        self._next_forced_plan = 0.0

    @property
    def _tolerance(self) -> float:
        """The gap asked for, as a difference of costs."""
        return self._incumbent.tolerance(self._master.magnitude)

    @property
    def _cutoff(self) -> float:
        """The bound at which a node is closed."""
        return self._incumbent.objective - _CUTOFF_SHARE * self._tolerance

    @property
    def _open_bound(self) -> float:
        """The least bound of a node that waits."""
        return self._open[0][0] if self._open else math.inf

    def run(self) -> None:
        """Search until the gap is closed, and leave the best plan with the incumbent."""
        context, incumbent, store = self._context, self._incumbent, self._master.store
        self._push(Node.root(self._domain, self._master.bound))
        diving: Node | None = None
        last_logged = -math.inf
        while diving or self._open_bound < self._cutoff:
            objective_before = incumbent.objective
            diving = self._process(diving or heapq.heappop(self._open)[2])
            self._force_a_plan()
            store.age(_CUT_PATIENCE, _KEPT_CUTS + _KEPT_CUTS_PER_GROUP * store.groups)
            self._raise_bound(diving)
            improved = incumbent.objective < objective_before
            if improved or work.clock() > last_logged + _LOG_SECONDS:
                context.end_iteration(serious=improved)
                last_logged = work.clock()
            if incumbent.closed:
                break
            context.check_limits()
        if not incumbent.has_plan:
            raise self._verdict()
        self._raise_bound(diving)
        context.end_iteration()

    def _verdict(self) -> NoOptimum | SolverError:
        """Return the verdict on a search that has found no plan. It needs every node to be proven empty."""
        if self._closed_bound < math.inf:
            return no_feasible_plan()
        reason = "No first stage with whole values suits every scenario."
        if self._infeasible_scenario:
            reason += (
                f" The last one tried leaves {self._infeasible_scenario} without a whole-numbered solution."
            )
        return NoOptimum("infeasible", reason)

    def _raise_bound(self, diving: Node | None) -> None:
        """Every plan lies in some node, so the least of all their bounds holds."""
        self._incumbent.raise_bound(
            min(self._closed_bound, self._open_bound, diving.bound if diving else math.inf)
        )

    def _push(self, *nodes: Node) -> None:
        """Let nodes wait their turn."""
        for node in nodes:
            if not node.is_empty:
                heapq.heappush(self._open, (node.bound, -next(self._order), node))

    def _close(self, bound: float) -> None:
        """Be done with a node that has this bound."""
        self._closed_bound = min(self._closed_bound, bound)

    def _force_a_plan(self) -> None:
        """In a long search with no plan, solve the best point's MIPs out of turn, ever more rarely."""
        limits = self._context.limits
        if self._incumbent.has_plan or not self._relaxed_costs:
            return
        if limits.is_long and limits.worked >= self._next_forced_plan:
            best = min(self._relaxed_costs, key=self._relaxed_costs.__getitem__)
            self._solve_mips(np.frombuffer(best).copy(), self._relaxed_costs[best])
            self._next_forced_plan = 2 * limits.worked

    def _process(self, node: Node) -> Node | None:
        """Cut at a node until it is closed, put off or split. Return any part to dive into."""
        work.count(Count.SEARCH_NODES)
        is_first_solve = True
        while True:
            _, x, value = self._minimise(node)
            if node.branch and math.isfinite(value - node.bound):
                self._pseudocosts.record(node.branch, value - node.bound)
            node = replace(node, bound=max(node.bound, value), branch=None)
            if node.bound >= self._cutoff:
                self._close(node.bound)
                return None
            if node.bound > max(self._open_bound, self._best_relaxed) + self._tolerance:
                self._push(node)  # its turn may never come
                return None
            fractional = self._domain.fractional(x) > 0
            if fractional.any():
                # Old duals give cuts without a solve, which are worth a look when a node is opened.
                if not (is_first_solve and self._context.on_demand and self._cut(x, value).new_cuts):
                    return self._branch(node, x, fractional)
            elif not (
                is_feasible(self._domain, whole := self._domain.rounded(x))
                and self._cut_at_integer_point(whole, value)
            ):
                if (rounded := whole != x).any() and not self._holds_at(whole, value):
                    return self._branch(node, x, rounded)
                self._finish(node, whole)
                return None
            is_first_solve = False

    def _holds_at(self, whole: Floats, value: float) -> bool:
        """Say whether rounding has left a node's solution feasible at its `value`. A big M can undo that."""
        relaxed_cost = self._relaxed_costs.get(whole.tobytes(), math.inf)
        return relaxed_cost <= value + _LOST_CUTS_SHARE * self._tolerance

    def _minimise(self, node: Node) -> Minimum:
        """Return the master's minimum at a node. While it has none, cut ever further out."""
        magnitude = self._master.magnitude
        for radius in _RADII:
            minimum = self._linear.solve(magnitude, node.lower, node.upper)
            if minimum.status is Status.INFEASIBLE:
                return minimum
            if minimum.status is Status.OPTIMAL and self._master.store.complete:
                return minimum
            lower, upper = np.clip(-radius, node.lower, node.upper), np.clip(radius, node.lower, node.upper)
            in_box = self._linear.solve(magnitude, lower, upper)
            if in_box.status is Status.OPTIMAL:
                self._cut(in_box.x, math.inf)
        raise SolverError("The master of the integer search stays unbounded. Bound the first stage.")

    def _branch(self, node: Node, x: Floats, fractional: np.ndarray) -> Node | None:
        """Split a node. Dive into its nearer part while its bound is in the lower half of the gap."""
        column = self._pseudocosts.best_column(x, fractional)
        near, far = node.split(column, x[column])
        self._push(far)
        if node.bound <= (self._open_bound + self._best_relaxed) / 2:
            return near
        self._push(near)
        return None

    def _cut(self, x: Floats, target: float) -> _Evaluation:
        """Ask the oracle whether x costs more than `target`, and keep its cuts."""
        store, linear = self._master.store, self._master.linear_cost(x)
        answer = self._oracle(x, target - linear, 0.0)
        added = store.add(answer.cuts, x, _NOISE_SHARE * self._tolerance / max(1, store.groups))
        added.count_as_work()
        return _Evaluation(bool(len(added)), linear + answer.upper)

    def _evaluate(self, x: Floats, target: float) -> _Evaluation:
        """Cut at an integer point, and note its relaxed cost if that becomes known."""
        found = self._cut(x, target)
        if found.relaxed_cost < math.inf:
            self._relaxed_costs[x.tobytes()] = found.relaxed_cost
            self._best_relaxed = min(self._best_relaxed, found.relaxed_cost)
            if self._state is None:
                self._incumbent.offer(found.relaxed_cost, x)
        return found

    def _cut_at_integer_point(self, x: Floats, model_value: float) -> bool:
        """Say whether a node's integer solution gives new cuts, so that the node must be solved again."""
        known_cost = self._relaxed_costs.get(x.tobytes())
        if known_cost is not None:
            lost_its_cuts = known_cost > model_value + _LOST_CUTS_SHARE * self._tolerance
            return lost_its_cuts and self._cut(x, math.inf).new_cuts
        target = self._cutoff
        if self._best_relaxed > model_value + self._tolerance:  # then a cut up to that is a real gain
            target = min(target, self._best_relaxed)
        found = self._evaluate(x, target)
        if found.relaxed_cost == math.inf and not found.new_cuts:
            found = self._evaluate(x, math.inf)
        if found.relaxed_cost == self._best_relaxed < math.inf:
            self._search_locally(x)
        if found.new_cuts:
            self._context.check_limits()
        return found.new_cuts

    def _finish(self, node: Node, x: Floats) -> None:
        """Deal with a node whose LP has an integer solution x, at which the relaxed recourse is exact."""
        relaxed_cost = self._relaxed_costs.get(x.tobytes())
        if self._state is None or relaxed_cost is None:
            self._close(node.bound)
        elif self._open_bound < node.bound - self._tolerance:
            self._push(node)  # its MIPs can wait
        else:
            *others, own = node.around(self._state, x)
            self._push(*others)
            self._close(own.bound + self._solve_mips(x, relaxed_cost))

    def _search_locally(self, x: Floats) -> None:
        """Move to better neighbours while there are any. A good point ends other evaluations sooner."""
        integers = np.flatnonzero(self._domain.integer)
        if not self._context.on_demand or len(integers) > _MOST_SWAPPED:
            return
        # A move adds one to an integer, takes one from an integer, or does both.
        units = np.vstack([np.zeros(len(x)), np.eye(len(x))[integers]])
        moves = (units[:, None] - units[None]).reshape(-1, len(x))
        better: Floats | None = x
        while better is not None:
            better = self._better_neighbour(better + moves, tries=2 * len(integers))

    def _better_neighbour(self, neighbours: Floats, tries: int) -> Floats | None:
        """Return the first new best point among the few that the model likes most."""
        model_value = self._master.model_value
        feasible = neighbours[is_feasible(self._domain, neighbours)]
        new = [x for x in feasible if x.tobytes() not in self._relaxed_costs]
        for x in sorted(new, key=model_value)[:tries]:
            if model_value(x) < self._best_relaxed:
                found = self._evaluate(x, self._best_relaxed)
                if found.relaxed_cost == self._best_relaxed:
                    return x
        return None

    def _solve_mips(self, x: Floats, relaxed_cost: float) -> float:
        """Return a lower bound on what integer recourse adds to the cost of x, and offer x as a plan."""
        target = self._cutoff - relaxed_cost if self._context.on_demand else math.inf
        tolerance = self._incumbent.tolerance_at(relaxed_cost)
        for gap in (_MIP_SHARE * tolerance / len(self._oracle.pieces), 0.0):
            excess = self._oracle.integer_excess(x, gap, target)
            self._infeasible_scenario = excess.infeasible or self._infeasible_scenario
            if not excess.unsolved:
                self._incumbent.offer(relaxed_cost + excess.upper, x)
            if relaxed_cost + excess.lower >= self._cutoff:
                break
        return excess.lower
