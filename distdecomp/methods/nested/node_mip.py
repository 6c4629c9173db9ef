"""A node's MIP at one visit: solved for a plan, or with its state set free for a cut."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.methods.nested.node import LinearNode
from distdecomp.methods.nested.state_dual import Points, RelaxedOptimum
from distdecomp.methods.nested.visits import VisitOptions
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.routes import proven_ray
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.work import Count

KEPT = 200  # points, plans and cuts of each node
_WHOLE = 1e-6  # a value this near a whole number is one


class Plan(NamedTuple):
    """A solution of the MIP at one state, the MIP's proven bound, and the gap to which it was solved."""

    values: Floats
    bound: float
    gap: float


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

    def solve(self, gap: float) -> Status:
        """Solve the MIP as it stands, to within a difference of costs."""
        work.count(Count.SUBPROBLEM_SOLVES)
        self._mip.allow_gap(gap)
        return self._mip.solve()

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

    def round_near(self, relaxed: Floats, gap: float) -> tuple[float, Floats]:
        """Return the cost and values of the best rounding of the LP's solution (Berthold, 2014), if any."""
        node, mip = self._node, self._mip
        model = node.entries.apply(node.model, self._data)
        integers = np.setdiff1d(np.flatnonzero(model.integer), node.state).astype(np.int32)
        mip.set_bounds(integers, np.floor(relaxed[integers] + _WHOLE), np.ceil(relaxed[integers] - _WHOLE))
        try:
            if self.solve(gap) is Status.OPTIMAL:
                return mip.optimum.objective, mip.optimum.values
            return math.inf, relaxed
        finally:
            mip.set_bounds(integers, model.lower[integers], model.upper[integers])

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
            status = self.solve(gap)
            if status is Status.INFEASIBLE:
                raise NoIntegerPoint
            if status is Status.OPTIMAL:
                values = mip.optimum.values
                self.remember(values)
                f = weight * float(self._cost @ values + offset)
                return RelaxedOptimum(mip.optimum.bound + weight * offset, values[state], f)
            ray = proven_ray(mip.model(), mip.name)
        finally:
            mip.set_costs(columns, self._cost)
        return RelaxedOptimum(-math.inf, ray[state], weight * float(self._cost @ ray))
