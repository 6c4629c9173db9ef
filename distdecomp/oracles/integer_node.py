"""A family of nodes with integers: plans by branch and bound, and cuts by Lagrangian relaxation.

This follows Cerisola and Ramos, but relaxes the copy of the state and keeps its bounds and integrality,
which is at least as tight as relaxing the linking rows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.bundle.cuts import FEASIBILITY, Cuts
from distdecomp.oracles.node import NodeSolver
from distdecomp.oracles.state_dual import Found, best_prices, point_cuts
from distdecomp.oracles.subproblem import TOLERATED, Subproblem
from distdecomp.oracles.visits import BOXED, INFEASIBLE, INSIDE, SOLVED, Ahead, Request, Visits
from distdecomp.problems.structure.graph import Family, Level
from distdecomp.problems.transforms.extensive import Extensive
from distdecomp.solvers.highs import SMALL_MIP_SIZE, Highs, Status

_POOL = 200  # points, plans and cuts kept for each node
_GOOD_ENOUGH = 0.7  # on demand, the share of the possible rise that a cut must deliver


@dataclass
class _Memory:
    """What a node keeps between iterations. A point is its state, outgoing states and own cost."""

    points: list[Floats] = field(default_factory=list)
    cuts: list[tuple[float, Floats]] = field(default_factory=list)
    plans: dict[bytes, tuple[float, float, Floats]] = field(default_factory=dict)  # gap, bound and values


class _NoPoint(Exception):
    """The node has no integer point, whatever its state."""


class IntegerNode(NodeSolver):
    def __init__(self, level: Level, family: Family, form: Extensive, ahead: Sequence[Ahead]) -> None:
        super().__init__(level, family, form, ahead)
        self._kept = np.union1d(self._state, self._passed).astype(np.int64)
        self._memory: dict[int, _Memory] = {}
        self._box = self.model.lower[self._state], self.model.upper[self._state]
        self._binary = level.binary
        self._mips, self._small = 0, sum(self.model.matrix.shape) <= SMALL_MIP_SIZE

    @cached_property
    def _mip(self) -> Subproblem:
        mip = self._make(self.model)
        mip.highs.configure(large_matrix_value=1e20)
        self._enlist(mip.highs, len(self.model.row_lower))
        return mip

    def _add(self, leaf: int, cuts: Cuts, serial: Ints) -> None:
        super()._add(leaf, cuts, serial)
        for memory in self._memory.values():
            memory.plans.clear()

    def solve(self, request: Request) -> Visits:
        if request.mode == "lp":
            return super().solve(request)
        visits, data = self._blank(len(request.members)), self._data(request)
        for i, member in enumerate(request.members.tolist()):
            given = None if request.data is None else request.data[i : i + 1]
            one = replace(
                request, members=request.members[i : i + 1], states=request.states[i : i + 1], data=given
            )
            found, before = super().solve(replace(one, plans=True, detail=True)), self._mips
            if found.status[0] in (SOLVED, BOXED):
                memory = self._memory.setdefault(member, _Memory()) if given is None else _Memory()
                self._mip.highs.name = self.family.names[member]
                self._mip.loader(np.empty(0), data[i : i + 1])(self._mip.highs, 0)
                self._visit(one, data[i], memory, found)
                del memory.points[:-_POOL], memory.cuts[:-_POOL]
            found.solves += self._mips - before
            if not request.detail:
                found.values[0] = None
            visits.put(np.array([i]), found, i * len(self._passed) + np.arange(len(self._passed)))
        return visits

    def _visit(self, request: Request, data: Floats, memory: _Memory, found: Visits) -> None:
        """Replace what the LP `found` at a state by what the mode asks for."""
        state, relaxed = request.states[0], (found.value[0], found.slope[0].copy())
        found.duals[0] = None
        try:
            if request.mode != "strengthened" and not self._plan(request, data, memory, found):
                self._separate(request, data, memory, found)
            elif request.mode == "plan":
                found.value[0] = -math.inf if len(state) else found.value[0]
            elif found.status[0] == SOLVED and self.complete:
                found.value[0], found.slope[0] = self._cut(request, data, memory, *relaxed)
        except _NoPoint:
            found.value[0], found.slope[0] = 1.0, 0.0
            self._blame(found, request, 0, "whole values", self._fence_sources)

    @property
    def _fence_sources(self) -> np.ndarray:
        return self._cut_source[self._cut_key[:, 2] == FEASIBILITY]

    def _remember(self, memory: _Memory, data: Floats, values: Floats) -> float:
        """Keep a point, and return its cost in this level."""
        cost = self._costs(data)[: self._width] @ values[: self._width] + self.model.offset
        memory.points.append(np.append(values[self._kept], cost))
        return float(cost)

    def _costs(self, data: Floats) -> Floats:
        cost, at = self.model.cost.copy(), self._subproblem.costs
        cost[self.entries.column[at]] = data[at]
        return cost

    def _plan(self, request: Request, data: Floats, memory: _Memory, found: Visits) -> bool:
        """Solve the MIP at the state, unless its LP or an earlier solve has. Say whether it is feasible."""
        state, highs = request.states[0], self._mip.highs
        gap, bound, values = memory.plans.get(state.tobytes(), (math.inf, found.value[0], found.values[0]))
        if gap > 2 * request.gap and self.model.fractional(found.values[0]).any():
            bound, cost = -math.inf, math.inf
            highs.set_bounds(self._state, state, state)
            if found.status[0] == SOLVED and not self._small:
                bound = self._subproblem.highs.objective
                cost, values = self._near(found.values[0], data, request.gap / 2)
            if not cost - bound <= request.gap:
                self._mips += 1
                highs.allow_gap(request.gap)
                if cost < math.inf:
                    highs.start_from(values)
                if (status := highs.solve()) is Status.INFEASIBLE:
                    return False
                if status is Status.UNBOUNDED:
                    self._in_box(highs, replace(request, detail=True), data[None], found, 0)
                    return bool(found.status[0] == BOXED)
                bound, cost, values = highs.bound, highs.objective, highs.values()
            gap, bound, values = (
                min(request.gap, cost - bound),
                bound + self.model.offset,
                values[: self._width],
            )
            if len(memory.plans) < _POOL:
                memory.plans[state.tobytes()] = (gap, bound, values)
        values = np.where(self.model.integer[: self._width], values.round(), values) + 0.0
        found.cost[0], found.values[0] = self._remember(memory, data, values), values
        found.passed[:], found.value[0] = values[self._passed], bound if self.complete else -math.inf
        return True

    def _near(self, x: Floats, data: Floats, gap: float) -> tuple[float, Floats]:
        """Return a plan that keeps the whole values of the LP's optimum x (Berthold, 2014), and its cost."""
        model, highs = self.entries.apply(self.model, data), self._mip.highs
        whole = np.setdiff1d(np.flatnonzero(model.integer), self._state).astype(np.int32)
        highs.set_bounds(whole, np.floor(x[whole] + 1e-6), np.ceil(x[whole] - 1e-6))
        highs.allow_gap(gap)
        self._mips += 1
        try:
            return (highs.objective, highs.values()) if highs.solve() is Status.OPTIMAL else (math.inf, x)
        finally:
            highs.set_bounds(whole, model.lower[whole], model.upper[whole])

    def _pool(self, memory: _Memory) -> tuple[Floats, Floats]:
        """Return the states and costs of the points. New cuts drop a point, or raise its future cost."""
        points = np.array(memory.points).reshape(-1, len(self._kept) + 1)
        heights = self._cut_rows[:, self._kept] @ points[:, :-1].T - self._cut_upper[:, None]
        fence: Bools = self._cut_key[:, 2] == FEASIBILITY
        theta = np.full((len(self._theta_cost), len(points)), -np.inf)
        key = self._cut_key[~fence]
        np.maximum.at(theta, self._first_theta[key[:, 0]] - self._width + key[:, 2], heights[~fence])
        cost = points[:, -1] + self._theta_cost @ np.where(np.isfinite(theta), theta, 0)
        valid = (heights[fence] <= TOLERATED).all(axis=0)
        memory.points = (
            list(np.unique(points[valid], axis=0)) if len(points) >= _POOL else list(points[valid])
        )
        return points[valid, : len(self._state)], cost[valid]

    def _relax(self, data: Floats, memory: _Memory, weight: float, gap: float, prices: Floats) -> Found:
        """Minimise `weight` times the cost, less ``prices @ z``, with the state z free."""
        highs, own = self._mip.highs, self._costs(data)
        cost, columns = weight * own, np.arange(len(own), dtype=np.int32)
        cost[self._state] = -prices
        self._mips += 1
        highs.set_bounds(self._state, *self._box)
        highs.allow_gap(gap)
        highs.set_costs(columns, cost)
        try:
            if (status := highs.solve()) is Status.INFEASIBLE:
                raise _NoPoint
            if status is Status.OPTIMAL:
                values, bound = highs.values(), highs.bound + weight * self.model.offset
                self._remember(memory, data, values)
                return Found(bound, values[self._state], weight * float(own @ values + self.model.offset))
        finally:
            highs.set_costs(columns, own)
        cone = Highs(replace(self._with_cuts(data).cone(), cost=cost), f"the rays of {highs.name}")
        cone.solve()
        return Found(-math.inf, cone.values()[self._state], weight * float(own @ cone.values()))

    def _cut(
        self, request: Request, data: Floats, memory: _Memory, value: float, slope: Floats
    ) -> tuple[float, Floats]:
        """Raise the LP's cut: by one MIP at its prices, or by the Lagrangian dual started from them."""
        state, solve = request.states[0], partial(self._relax, data, memory, 1.0, request.gap / 2)
        if request.mode == "strengthened":
            return max(value, solve(slope).bound + slope @ state), slope
        floor, start = max(
            [(value, slope), *((c + s @ state, s) for c, s in memory.cuts)], key=lambda c: c[0]
        )
        share = _GOOD_ENOUGH if request.on_demand else 1.0

        def enough(reached: float, most: float) -> bool:
            return max(reached, floor) - floor >= share * (most - floor) - request.gap

        z, f = self._pool(memory)
        width = np.where(
            np.isfinite(self._box[1] - self._box[0]), self._box[1] - self._box[0], 1 + np.abs(state)
        )
        reach = max(
            np.abs(start).max(initial=0) / 2, (f[-1:].sum() - floor) / max(1e-9, width.mean() / 4), 1e-6
        )
        reached, prices = best_prices(solve, state, point_cuts(z, f, state), start, reach, enough)
        if reached <= floor:
            return floor, start
        memory.cuts.append((reached - prices @ state, prices))
        return reached, prices

    def _separate(self, request: Request, data: Floats, memory: _Memory, found: Visits) -> None:
        """Cut off a state at which only the LP is feasible: by phase 1, or else by excluding the point."""
        state, z = request.states[0], self._pool(memory)[0]
        if not len(state):
            raise _NoPoint
        least, share = (
            100 * TOLERATED * (1 + 1e-3 * np.abs(state).max()),
            _GOOD_ENOUGH if request.on_demand else 1,
        )

        def enough(reached: float, most: float) -> bool:
            return most <= least or reached >= max(least, share * most - least)

        solve, start = (
            partial(self._relax, data, memory, 0.0, least / 10),
            2 * state - 1 if self._binary else 0 * state,
        )
        found.value[0], found.slope[0] = best_prices(
            solve, state, point_cuts(z, np.zeros(len(z)), state), start, 2, enough, 1
        )
        if found.value[0] < least and self._binary:
            found.value[0], found.slope[0] = 1.0, 2 * state - 1
        self._blame(found, request, 0, "whole values", self._fence_sources)
        found.status[0] = INFEASIBLE if found.value[0] >= least else INSIDE
