"""Blocks that are a user's functions. The bound rests on their answers, so those are checked."""

from collections import deque

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.problems.attachments import Responder
from distdecomp.problems.functions import checked_call
from distdecomp.problems.structure.blocks import Blocks

_REMEMBERED = 100  # answers of a function
_ROUNDING = 1e-6  # of the size of a function's cost and revenue


def declared_cost(responder: Responder, x: Floats) -> float:
    """Return what a block's `cost` makes of x, which may be a convex combination of its answers."""
    if responder.cost is None:
        return 0.0
    name = f"block {responder.name}"
    try:
        answer = responder.cost(x.copy())
    except Exception as error:
        raise InputError(f"The cost of {name} raised {type(error).__name__} at {x}: {error}") from error
    value = np.asarray(answer)
    if value.size != 1 or value.dtype.kind not in "iuf" or not np.isfinite(value).all():
        raise InputError(f"The cost of {name} must return one finite number, not {answer!r:.80} at {x}.")
    return float(value.item())


def declared_costs(blocks: Blocks, x: Floats) -> float:
    """Return the cost, at a solution of the whole model, of the functions that have a `cost`."""
    return sum(declared_cost(responder, x[responder.columns]) for responder in blocks.coupling.functions)


class FunctionBlock:
    """A function from prices to the cost and x that minimise ``cost - prices @ x``."""

    def __init__(self, responder: Responder, name: str) -> None:
        self.exact = responder.exact
        self._responder = responder
        self._name = name
        self._seen: deque[Floats] = deque(maxlen=_REMEMBERED)  # the cost, x and the prices

    def __call__(self, prices: Floats) -> tuple[float, Floats]:
        """Return the function's cost and x, unless they contradict what it has said before."""
        cost, x = checked_call(self._responder.function, prices, self._name, "cost", "x")
        if self._responder.cost:
            declared = declared_cost(self._responder, x)
            if abs(declared - cost) > _ROUNDING * (1 + abs(cost)):
                raise InputError(
                    f"The function of {self._name} says that {x} costs {cost:.9g}, "
                    f"but its cost says {declared:.9g}."
                )
        if self.exact:
            self._seen.append(np.concatenate([[cost], x, prices]))
            self._require_minimal(cost, x, prices)
        return cost, x

    def _require_minimal(self, cost: float, x: Floats, prices: Floats) -> None:
        """No earlier answer may beat this one at these prices, nor this one an earlier at that one's."""
        costs, points, earlier_prices = np.split(np.array(self._seen), [1, 1 + len(x)], axis=1)
        for sign, asked in ((1, np.broadcast_to(prices, earlier_prices.shape)), (-1, earlier_prices)):
            excess = sign * (cost - costs[:, 0] - (asked * (x - points)).sum(axis=1))
            revenue = (np.abs(asked) * (np.abs(x) + np.abs(points))).sum(axis=1)
            relative = excess / (1 + abs(cost) + np.abs(costs[:, 0]) + revenue)
            worst = int(relative.argmax())
            if relative[worst] > _ROUNDING:
                raise InputError(
                    f"The function of {self._name} does not minimise cost - prices @ x: at the prices "
                    f"{asked[worst]}, another of its answers is better by {excess[worst]:.3g}. Return the "
                    "cost without the revenue, and set exact=False if x may not be the best."
                )
