"""A node's MIP at one visit: solved for a plan, or with its state set free for a cut."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from distdecomp import effort, work
from distdecomp.arrays import Floats
from distdecomp.contradictions import reconciled
from distdecomp.methods.nested.node import LinearNode
from distdecomp.methods.nested.state_dual import Points, RelaxedOptimum
from distdecomp.methods.nested.visits import VisitOptions
from distdecomp.solvers.highs import NO_SUB_MIPS, SMALL_MIP_SIZE
from distdecomp.solvers.optimum import NO_PLAN, Optimum, Status
from distdecomp.solvers.relax_and_fix import HELD, RelaxAndFix
from distdecomp.solvers.routes import proven_ray
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.work import Count

KEPT = 200  # points, plans and cuts of each node
# The usual limit of a search is so many nominal seconds, and so many solves of its LP from nothing.
_LEAST_SECONDS, _LP_SOLVES = 0.5, 2
_LONG_SEARCH = 8  # times that, for a search that has no start, or whose bound must be tight to be of use
_SUB_MIP_LP_SOLVES = 50  # about what the heuristics of HiGHS that solve MIPs take, in solves of the LP


class Plan(NamedTuple):
    """A solution of the MIP at one state, the MIP's proven bound, and the gap to which it was solved.

    If its search ended at the limit of work, `effort` is that limit.
    """

    values: Floats
    bound: float
    gap: float
    effort: float = 0.0


@dataclass
class NodeMemory:
    """What a node keeps between iterations."""

    points: list[Floats] = field(default_factory=list)  # the incoming and outgoing states, then the own cost
    cuts: list[tuple[float, Floats]] = field(default_factory=list)  # Lagrangian: the constant and the slope
    plans: dict[bytes, Plan] = field(default_factory=dict)  # by state, until the cost-to-go gets a cut

    def trim(self) -> None:
        """Forget the oldest points and cuts."""
        del self.points[:-KEPT]
        del self.cuts[:-KEPT]


class NoIntegerPoint(Exception):
    """The node has no integer point, whatever its state."""


class NodeMIP:
    """One node of a family at one `state`. `mip` already has the node's `data`."""

    def __init__(
        self,
        node: LinearNode,
        mip: Subproblem,
        data: Floats,
        memory: NodeMemory,
        state: Floats,
        options: VisitOptions,
    ) -> None:
        self.state = state
        self.options = options
        self.memory = memory
        self.binary = node.level.binary
        self.state_bounds = node.model.lower[node.state], node.model.upper[node.state]
        self._node = node
        self._mip = mip
        self._data = data
        self._state_columns = np.union1d(node.state, node.passed).astype(np.int64)  # incoming, then outgoing
        self._cost = node.costs(data)
        self.gap_left = 0.0  # by the last search, if that ended at its limit of work

    @property
    def _lp_seconds(self) -> float:
        """The nominal seconds of the LP from nothing. It takes about a pivot for every other row."""
        matrix = self._node.model.matrix
        return effort.lp_solve(matrix.nnz, matrix.shape[0] // 2)

    @property
    def _work_limit(self) -> float:
        """The nominal seconds that one search may take."""
        return self.options.effort * (_LEAST_SECONDS + _LP_SOLVES * self._lp_seconds)

    def solve(self, gap: float, *, must_close: bool = False) -> Optimum | Status:
        """Solve the MIP as it stands, to within a difference of costs or until its limit of work.

        A large one is first rounded by relax-and-fix. That may do, and otherwise starts the search. HiGHS's
        own heuristics heed only limits of their own, so they run only where ours has room or rounding fails.
        """
        mip, rounded, is_long = self._mip, NO_PLAN, must_close
        self.gap_left = 0.0
        if sum(self._node.model.matrix.shape) > SMALL_MIP_SIZE:
            rounded = self._relax_and_fix(gap / 2)
            has_failed = rounded.objective == math.inf
            has_room = not must_close and self._work_limit >= _SUB_MIP_LP_SOLVES * self._lp_seconds
            mip.configure(**dict.fromkeys(NO_SUB_MIPS, has_failed or has_room))
            is_long = is_long or has_failed
        if rounded.objective - rounded.bound <= gap:
            return rounded
        if rounded.objective < math.inf:
            mip.start_from_point(rounded.values)
        work.count(Count.SUBPROBLEM_SOLVES)
        mip.allow_gap(gap)
        mip.limit_work(self._work_limit * (_LONG_SEARCH if is_long else 1))
        if (status := mip.solve()) is not Status.OPTIMAL:
            return status
        found = mip.optimum
        found = found._replace(bound=reconciled(max(found.bound, rounded.bound), found.objective))
        if mip.reached_limit:
            self.gap_left = found.objective - found.bound
        return found

    def _relax_and_fix(self, gap: float) -> Optimum:
        """Round the LP's solution period by period. A step in place passes on the same state."""
        work.count(Count.SUBPROBLEM_SOLVES)
        node, model = self._node, self._mip.model()
        thetas = len(model.cost) - node.width
        window = np.pad(node.period, (0, thetas), constant_values=HELD)
        window[node.passed[~model.integer[node.passed]]] = HELD
        return RelaxAndFix(model, window, thetas, gap=gap, seconds=_LONG_SEARCH * self._work_limit).plan()

    def remember(self, values: Floats) -> float:
        """Keep an integer point for later duals, and return its cost without the cost-to-go."""
        cost = float(self._node.own_cost(self._data, values))
        self.memory.points.append(np.append(values[self._state_columns], cost))
        return cost

    def known_points(self) -> Points:
        """Return the points remembered. Cuts that came since have raised their costs, or excluded them."""
        points = np.array(self.memory.points).reshape(-1, len(self._state_columns) + 1)
        cost_to_go, feasible = self._node.cuts.at_points(self._state_columns, points[:, :-1])
        kept = points[feasible]
        self.memory.points = list(np.unique(kept, axis=0) if len(points) >= KEPT else kept)
        return Points(kept[:, : len(self.state)], kept[:, -1] + cost_to_go[feasible])

    def solve_relaxed(self, prices: Floats, *, gap: float, phase_one: bool = False) -> RelaxedOptimum:
        """Minimise ``f - prices @ z`` with the state z free within its bounds. In phase 1, f is zero."""
        mip, state, offset = self._mip, self._node.state, self._node.model.offset
        weight = 0.0 if phase_one else 1.0
        columns = np.arange(len(self._cost), dtype=np.int32)
        cost = weight * self._cost
        cost[state] -= prices
        mip.set_bounds(state, *self.state_bounds)
        mip.set_costs(columns, cost)
        try:
            found = self.solve(gap, must_close=phase_one)
            if found is Status.INFEASIBLE:
                raise NoIntegerPoint
            if isinstance(found, Optimum):
                values = found.values
                self.remember(values)
                f = weight * float(self._cost @ values + offset)
                return RelaxedOptimum(found.bound + weight * offset, values[state], f)
            ray = proven_ray(mip.model(), mip.name)
        finally:
            mip.set_costs(columns, self._cost)
        return RelaxedOptimum(-math.inf, ray[state], weight * float(self._cost @ ray))
