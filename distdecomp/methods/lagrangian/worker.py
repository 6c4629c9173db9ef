"""How a worker's blocks answer prices: each minimises its cost less its revenue."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.methods.lagrangian.function_blocks import FunctionBlock
from distdecomp.problems.structure.blocks import Part
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.routes import proven_ray
from distdecomp.solvers.squared import Squared, with_squares
from distdecomp.stopping import cancelled
from distdecomp.work import Count

_CANCELLED = 1e-13  # of a revenue's terms: a cost less revenue this small is zero


@dataclass(frozen=True)
class Response:
    """`bound` is a proven lower bound on the cost less the revenue: infinite if the block is infeasible.

    `x` is a feasible point that has this `cost`, or with `ray` a direction of endless descent. There is none
    if only the linear relaxation was solved, and was fractional.
    """

    bound: float
    x: Floats | None = None
    cost: float = 0.0
    ray: bool = False


class _Block:
    """A block's solvers: one for its linear relaxation, and one with its integers."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self._link_transposed = part.link.T.tocsr()
        self._link_sizes = abs(self._link_transposed)
        self._function = FunctionBlock(part.responder, part.name) if part.responder else None
        self._solvers: dict[bool, Squared] = {}

    def _solver(self, cost: Floats, gap: float, *, integer: bool) -> Squared:
        """Return a solver with these costs. Half of `gap` is for its search, and half for its tangents."""
        part = self._part
        if integer not in self._solvers:
            self._solvers[integer] = with_squares(
                part.model if integer else part.model.relaxed(), part.squares, part.name
            )
            self._solvers[integer].tune_for_repeats()
        solver = self._solvers[integer]
        solver.set_costs(np.arange(len(cost), dtype=np.int32), cost)
        solver.allow_gap(gap / 2)
        return solver

    def respond(self, prices: Floats, gap: float, *, integer: bool) -> Response:
        """Solve the block at the coupling rows' prices: with its integers, or as its linear relaxation."""
        part, revenue = self._part, self._link_transposed @ prices
        if self._function:
            cost, x = self._function(revenue)
            return Response(cost - float(revenue @ x) if self._function.exact else -math.inf, x, cost)
        cost = part.model.cost - revenue
        # At prices that just pay for a column, rounding must not make it a source of endless profit.
        cost[np.abs(cost) <= _CANCELLED * (self._link_sizes @ np.abs(prices))] = 0
        solver = self._solver(cost, gap, integer=integer)
        status = solver.refine(gap / 2)
        if status is Status.INFEASIBLE:
            return Response(math.inf)
        if status is Status.UNBOUNDED:
            return self._ray(cost)
        x = part.model.rounded(solver.own_values())
        if not solver.integer and part.model.integer.any():  # it is a plan only if rounding does no harm
            values = solver.optimum.values
            integer_columns = np.pad(part.model.integer, (0, len(values) - len(x)))
            if (
                part.model.fractional(solver.own_values()).any()
                or solver.as_plan(values, integer_columns) is None
            ):
                return Response(solver.optimum.bound)
        return Response(solver.optimum.bound, x, part.cost(x))

    def _ray(self, cost: Floats) -> Response:
        """Return a direction of endless descent. A column with a square cannot be part of one."""
        part, model, linear = self._part, self._part.model, self._part.squares == 0
        lower, upper = np.where(linear, [model.lower, model.upper], 0)
        direction = proven_ray(replace(model, cost=cost, lower=lower, upper=upper), part.name)
        return Response(-math.inf, direction, part.cost(direction), ray=True)

    def cost_with(self, columns: Ints, values: Floats, gap: float) -> float:
        """Return the block's cost at no prices, with some columns fixed."""
        model = self._part.model
        solver = self._solver(model.cost, gap, integer=bool(model.integer.any()))
        solver.set_bounds(columns, values, values)
        try:
            return solver.optimum.objective if solver.solve() is Status.OPTIMAL else math.inf
        finally:
            solver.set_bounds(columns, model.lower[columns], model.upper[columns])


class BlockWorker:
    """Has some of the distinct blocks, by their numbers among all."""

    def __init__(self, parts: Mapping[int, Part]) -> None:
        self._parts = parts
        self._blocks: dict[int, _Block] = {}  # made when first asked, since a shortcut may answer for them

    def _block(self, number: int) -> _Block:
        """Return a block, and count the solve that it is wanted for."""
        work.count(Count.SUBPROBLEM_SOLVES)
        if number not in self._blocks:
            self._blocks[number] = _Block(self._parts[number])
        return self._blocks[number]

    def respond(
        self, numbers: Sequence[int], prices: Floats, *, gap: float, integer: bool, seconds: float
    ) -> dict[int, Response]:
        """Answer for these blocks in turn, for about so many seconds of the work clock."""
        responses, deadline = {}, work.clock() + seconds
        for number in numbers:
            responses[number] = self._block(number).respond(prices, gap, integer=integer)
            if work.clock() > deadline or cancelled():  # that clock cannot tell how slow a function is
                break
        return responses

    def cost_with(self, columns: Ints, values: Floats, gap: float) -> float:
        """Return the blocks' total cost at no prices, with the same columns fixed in each."""
        total = 0.0
        for number in self._parts:
            total += self._block(number).cost_with(columns, values, gap)
            if total == math.inf:
                break
        return total
