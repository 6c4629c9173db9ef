"""A lower bound above a feasible cost. One of the two is wrong, so it never counts as a closed gap."""

import math

_ROUNDING = 2e-7  # relative: what the tolerances on plans and bounds together can explain
_CONSTANT_ROUNDING = 1e-13  # of the objective's constant, which may cancel the rest of a cost


class Contradiction(Exception):
    """A `bound` that was taken as proven lies above the `cost` of a plan that was taken as feasible."""

    def __init__(self, bound: float, cost: float) -> None:
        super().__init__(bound, cost)
        self.bound = bound
        self.cost = cost


def rounding_of(constant: float) -> float:
    """Return the room that the objective's constant needs."""
    return _CONSTANT_ROUNDING * abs(constant)


def contradicts(bound: float, cost: float, room: float = 0.0) -> bool:
    """Say whether a bound passes a cost by more than rounding, and any further `room`, can explain."""
    return cost < math.inf and bound > cost + _ROUNDING * max(1.0, abs(cost)) + room


def reconciled(bound: float, cost: float, room: float = 0.0) -> float:
    """Return a bound, less any rounding by which it passes a cost. Raise `Contradiction` if that is more."""
    if contradicts(bound, cost, room):
        raise Contradiction(float(bound), float(cost))
    return min(bound, cost)
