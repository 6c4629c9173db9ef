"""The Lagrangian dual of a node's MIP, in which the copy z of the incoming state is set free.

    phi(p) = min  f + p @ (state - z)   over the node's integer points (z, f)

For any prices p, ``phi(p) + p @ (z - state)`` is at most the node's cost at every z. With f = 0 and p in
[-1, 1], phi is at most the distance from the state to the convex hull of the feasible states, so the same
expression is at most zero at each of those. The bundle loop minimises -phi.

This is (20) to (24) of Cerisola and Ramos. They use cutting planes, and we a trust region by default.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.bundle.loop import BundleIteration, BundleLoop
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.rules.cutting_plane import CuttingPlane
from distdecomp.bundle.rules.trust_region import TrustRegion
from distdecomp.contradictions import Contradiction
from distdecomp.cuts import NO_BLOCK, Cuts
from distdecomp.interfaces import Answer, NodeCut
from distdecomp.problems.model import Model
from distdecomp.work import Count

_MOST_ITERATIONS = 200  # any prices give a valid cut, so the search may end anywhere
_GAP = 1e-9  # so small that the caller's own test ends the search


class RelaxedOptimum(NamedTuple):
    """A proven `bound` on ``f - p @ z``, and the best point. If the bound is -inf, that is a ray."""

    bound: float
    z: Floats
    f: float


class Points(NamedTuple):
    """Integer points of a node: the rows of z, with the costs f."""

    z: Floats
    f: Floats

    def cuts(self, state: Floats) -> Cuts:
        """Each point gives ``-phi(p) >= p @ (z - state) - f``."""
        return Cuts.optimality(self.z - state, -self.f)


def best_cut(
    solve: Callable[[Floats], RelaxedOptimum],
    state: Floats,
    known: Points,
    *,
    start: Floats,
    first_radius: float,
    enough: Callable[[float, float], bool],
    largest_price: float = math.inf,
    stabilised: bool = True,
) -> NodeCut:
    """Return a proven phi with its prices, once ``enough(phi, most)`` holds, where no phi is above `most`.

    The value is -inf if the `known` points already show that there is not enough to gain.
    """

    def negated_dual(prices: Floats, target: float, accuracy: float) -> Answer:
        bound, z, f = solve(prices)
        if bound == -math.inf:  # the prices must keep f - p @ z from falling along the ray
            return Answer.exact(math.inf, Cuts.feasibility(z[None], np.array([-f]), NO_BLOCK))
        cuts = Points(z[None], np.array([f])).cuts(state)
        upper = -bound - float(prices @ state)
        return Answer(float(cuts.at(prices)[0]), upper, upper, cuts)

    def is_enough(_: BundleIteration) -> bool:
        work.count(Count.LAGRANGIAN_ITERATIONS)
        return enough(-master.best_value, -master.bound)

    at_state = known.f[(known.z == state).all(axis=1)]  # no phi is above such a point's cost
    if len(at_state) and enough(-math.inf, float(at_state.min())):
        return NodeCut(-math.inf, start)
    limit = np.full(len(state), largest_price)
    master = Master(Model.box(-limit, limit), 1, _GAP)
    master.store.extend(known.cuts(state))
    try:
        if len(known.f):
            master.magnitude = float(np.abs(known.f).min())
            master.minimise()
        if not enough(-math.inf, -master.bound):
            rule = TrustRegion(master, first_radius) if stabilised else CuttingPlane(master)
            loop = BundleLoop(master, negated_dual, rule, start)
            loop.run(is_enough, iterations=_MOST_ITERATIONS)
    except Infeasible:  # no prices bound the node yet
        pass
    except Contradiction:  # a point refutes some MIP's bound, so none of them makes a cut
        work.count(Count.BOUND_FALLBACKS)
        return NodeCut(-math.inf, start)
    return NodeCut(-master.best_value, start if master.best_point is None else master.best_point)
