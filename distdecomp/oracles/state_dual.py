"""The Lagrangian dual of a node's MIP, in which the copy z of the incoming state is set free.

    phi(p) = min  f + p @ (state - z)   over the node's integer points (z, f)

For any prices p, ``phi(p) + p @ (z - state)`` is at most the node's cost at every z. With f = 0 and p in
[-1, 1], phi is at most the distance from the state to the convex hull of the feasible states, so the same
expression is at most zero at each of those. The bundle loop minimises -phi.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import FEASIBILITY, Cuts
from distdecomp.bundle.loop import iterate
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.oracle import Answer
from distdecomp.bundle.rules import TrustRegion
from distdecomp.problems.model import Model

_MOST_STEPS = 200


@dataclass(frozen=True)
class Found:
    """A proven `bound` on ``f - p @ z``, and the best point. If the bound is -inf, that is a ray."""

    bound: float
    z: Floats
    f: float


class _Negated:
    groups = 1

    def __init__(self, solve: Callable[[Floats], Found], state: Floats) -> None:
        self._solve, self._state = solve, state

    def __call__(self, x: Floats, target: float, slack: float) -> Answer:
        found = self._solve(x)
        if found.bound == -math.inf:  # prices must keep f - p @ z from falling along the ray
            value = np.array([x @ found.z - found.f])
            return Answer(
                math.inf, math.inf, math.inf, Cuts.through(x, value, found.z[None], np.array([FEASIBILITY]))
            )
        cuts, upper = (
            point_cuts(found.z[None], np.array([found.f]), self._state),
            -found.bound - float(x @ self._state),
        )
        return Answer(float(cuts.at(x)[0]), upper, upper, cuts)


def point_cuts(z: Floats, f: Floats, state: Floats) -> Cuts:
    """Each integer point gives ``-phi(p) >= p @ (z - state) - f``."""
    return Cuts(z - state, -f, np.zeros(len(f), dtype=np.int64), np.full(len(f), "", dtype=object))


def best_prices(
    solve: Callable[[Floats], Found],
    state: Floats,
    known: Cuts,
    start: Floats,
    reach: float,
    enough: Callable[[float, float], bool],
    limit: float = math.inf,
) -> tuple[float, Floats]:
    """Return a proven phi and its prices, once ``enough(phi, most)`` holds, where no phi is above `most`.

    `known` holds the cuts of earlier points. Prices lie within `limit`, and first move by up to `reach`.
    """
    size, nothing = len(state), np.empty(0)
    box = (np.full(size, -limit), np.full(size, limit))
    master = Master(
        Model(np.zeros(size), csr_array((0, size)), nothing, nothing, *box, np.zeros(size, bool)), 1, 1e-9
    )
    master.store.extend(known)
    if len(known):
        master.magnitude = float(np.abs(known.constant).min())
        master.minimise()
    if enough(-math.inf, -master.bound):
        return -math.inf, start
    rule = TrustRegion(reach)
    try:
        for step, _ in enumerate(iterate(master, _Negated(solve, state), rule, start)):
            if step >= _MOST_STEPS or enough(-master.best, -master.bound):
                break
    except Infeasible:  # no prices bound the node yet
        pass
    return -master.best, start if master.point is None else master.point
