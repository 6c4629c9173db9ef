"""How a worker's blocks answer prices."""

import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError
from distdecomp.oracles.functions import checked_call
from distdecomp.problems.attachments import Responder
from distdecomp.problems.structure.blocks import Part
from distdecomp.solvers.highs import Highs, Status
from distdecomp.solvers.squared import Squared, with_squares

_REMEMBERED = 100  # answers of a function
_ROUNDING = 1e-6  # of the size of a function's cost and revenue


@dataclass(frozen=True)
class Response:
    """`floor` is a proven bound on the cost less the revenue. `x` is a feasible point, or a direction."""

    floor: float
    x: Floats | None = None
    cost: float = 0.0
    ray: bool = False


def mixture_cost(responder: Responder, x: Floats) -> float:
    """Return what a block's `cost` makes of x."""
    name = f"block {responder.name}"
    try:
        answer = responder.cost(x.copy()) if responder.cost else 0.0
    except Exception as error:
        raise InputError(f"The cost of {name} raised {type(error).__name__} at {x}: {error}") from error
    value = np.asarray(answer)
    if value.size != 1 or value.dtype.kind not in "iuf" or not np.isfinite(value).all():
        raise InputError(f"The cost of {name} must return one finite number, not {answer!r:.80} at {x}.")
    return float(value.item())


class _Function:
    """A user's function. The bound rests on its answers, so they may not contradict each other."""

    def __init__(self, responder: Responder, name: str) -> None:
        self._responder, self._name = responder, name
        self._seen: deque[Floats] = deque(maxlen=_REMEMBERED)  # the cost, x and the prices

    def respond(self, prices: Floats) -> Response:
        responder = self._responder
        cost, x = checked_call(responder.function, prices, self._name, "cost", "x")
        if responder.cost and abs((own := mixture_cost(responder, x)) - cost) > _ROUNDING * (1 + abs(cost)):
            raise InputError(
                f"The function of {self._name} says that {x} costs {cost:.9g}, but its cost says {own:.9g}."
            )
        if not responder.exact:
            return Response(-math.inf, x, cost)
        self._seen.append(np.concatenate([[cost], x, prices]))
        costs, points, earlier = np.split(np.array(self._seen), [1, 1 + len(x)], axis=1)
        for sign, asked in ((1, np.broadcast_to(prices, earlier.shape)), (-1, earlier)):
            excess = sign * (cost - costs[:, 0] - (asked * (x - points)).sum(axis=1))
            revenue = (np.abs(asked) * (np.abs(x) + np.abs(points))).sum(axis=1)
            share = excess / (1 + abs(cost) + np.abs(costs[:, 0]) + revenue)
            if share[worst := int(share.argmax())] > _ROUNDING:
                raise InputError(
                    f"The function of {self._name} does not minimise cost - prices @ x: at the prices "
                    f"{asked[worst]}, another of its answers is better by {excess[worst]:.3g}. Return the "
                    "cost without the revenue, and set exact=False if x may not be the best."
                )
        return Response(cost - float(prices @ x), x, cost)


class _Block:
    def __init__(self, part: Part) -> None:
        self._part, self._solvers = part, dict[bool, Squared]()
        self._back, self._columns = part.link.T.tocsr(), np.arange(len(part.model.cost), dtype=np.int32)
        self._function = _Function(part.responder, part.name) if part.responder else None

    def _solver(self, cost: Floats, gap: float, *, whole: bool) -> Squared:
        part = self._part
        if whole not in self._solvers:
            self._solvers[whole] = with_squares(
                part.model if whole else part.model.relaxed(), part.squares, part.name
            )
            self._solvers[whole].tune_for_repeats()
        solver = self._solvers[whole]
        solver.set_costs(self._columns, cost)
        solver.allow_gap(gap / 2)
        solver.tolerance = gap / 2
        return solver

    def _point(self, solver: Squared) -> Response:
        x, part = solver.values(), self._part
        if part.model.fractional(x).any() and not solver.integer:
            return Response(solver.bound)
        x = np.where(part.model.integer, x.round(), x) + 0.0
        return Response(solver.bound, x, part.cost(x))

    def respond(self, prices: Floats, gap: float, whole: bool) -> Response:
        """Solve the block, or its relaxation, which gives a point only if that is whole-numbered."""
        part, revenue = self._part, self._back @ prices
        if self._function:
            return self._function.respond(revenue)
        solver = self._solver(part.model.cost - revenue, gap, whole=whole)
        status = solver.refine()
        if status is not Status.OPTIMAL:
            status = solver.second_opinion()
        if status is Status.UNBOUNDED:
            cone, free = part.model.cone(), part.squares == 0
            cone = replace(cone, cost=cone.cost - revenue, lower=cone.lower * free, upper=cone.upper * free)
            (rays := Highs(cone, f"the directions of {part.name}")).solve()
            return Response(-math.inf, rays.values(), part.cost(rays.values()), ray=True)
        return self._point(solver) if status is Status.OPTIMAL else Response(math.inf)

    def cost_with(self, columns: Ints, values: Floats, gap: float) -> float:
        model = self._part.model
        solver = self._solver(model.cost, gap, whole=bool(model.integer.any()))
        solver.set_bounds(columns, values, values)
        try:
            return solver.objective if solver.solve() is Status.OPTIMAL else math.inf
        finally:
            solver.set_bounds(columns, model.lower[columns], model.upper[columns])


class BlockWorker:
    def __init__(self, parts: Mapping[int, Part]) -> None:
        self._parts, self._blocks = parts, dict[int, _Block]()

    def _block(self, number: int) -> _Block:
        if number not in self._blocks:
            self._blocks[number] = _Block(self._parts[number])
        return self._blocks[number]

    def respond(
        self, numbers: Sequence[int], prices: Floats, gap: float, whole: bool, seconds: float
    ) -> dict[int, Response]:
        """Answer for these blocks in turn, until the time is up."""
        responses, deadline = {}, time.monotonic() + seconds
        for number in numbers:
            responses[number] = self._block(number).respond(prices, gap, whole)
            if time.monotonic() > deadline:
                break
        return responses

    def cost_with(self, columns: Ints, values: Floats, gap: float) -> float:
        """Return the blocks' total cost, at no prices, with the same columns fixed in each."""
        total = 0.0
        for number in self._parts:
            if total < math.inf:
                total += self._block(number).cost_with(columns, values, gap)
        return total
