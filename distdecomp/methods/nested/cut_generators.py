"""The cuts of a node with integers. `state_dual` defines the dual function phi that all of them rest on.

Cerisola and Ramos relax the rows that link a node to its parent. We relax a copy of the state, which keeps
its bounds and integrality (Zou, Ahmed and Sun, 2019). That is at least as tight. Every cut uses the MIP's
proven bound, so it is valid whatever gap the MIP was allowed.
"""

from functools import partial

import numpy as np

from distdecomp import work
from distdecomp.interfaces import CutGenerator, NodeCut
from distdecomp.methods.nested.node_mip import NodeMIP, NoIntegerPoint
from distdecomp.methods.nested.state_dual import Points, best_cut
from distdecomp.methods.nested.visits import Mode
from distdecomp.work import Count

_GOOD_ENOUGH = 0.7  # on demand, the share of the possible rise that a cut must deliver
_LIMIT_ROOM = 1.5  # times the gap that a MIP has left at its limit of work, which varies with the prices
_LEAST_RADIUS = 1e-6
_LEAST_RANGE = 1e-9
# A feasibility cut must cut off the state by this much, and by more at a large state, or the parent's
# solver would take the state as still feasible.
_LEAST_DEPTH, _DEPTH_PER_UNIT = 1e-4, 1e-3


def strengthened_cut(node: NodeMIP, benders_cut: NodeCut) -> NodeCut:
    """Keep the Benders cut's slope p, and raise its value to phi(p). That takes one MIP."""
    value, prices = benders_cut
    work.count(Count.STRENGTHENED_CUTS)
    phi = node.solve_relaxed(prices, gap=node.options.gap / 2).bound + float(prices @ node.state)
    return NodeCut(max(value, phi), prices)


def lagrangian_cut(node: NodeMIP, benders_cut: NodeCut) -> NodeCut:
    """Maximise phi over the prices (Cerisola and Ramos, section 3).

    At best the cut touches the convex envelope of the node's cost. That is the cost itself at a binary
    state, and may be lower elsewhere. They solve the dual fully. We start from the best cut at hand, and on
    demand stop once most of the possible rise is made. No rise counts that the MIPs' own gap could hide.
    """
    state, gap = node.state, node.options.gap
    earlier = (NodeCut(constant + float(slope @ state), slope) for constant, slope in node.memory.cuts)
    at_hand = max([benders_cut, *earlier], key=lambda cut: cut.value)
    share = _GOOD_ENOUGH if node.options.on_demand else 1.0

    def enough(reached: float, most: float) -> bool:
        unproven = max(gap, _LIMIT_ROOM * node.gap_left)
        return max(reached, at_hand.value) - at_hand.value >= share * (most - at_hand.value) - unproven

    known = node.known_points()
    node.gap_left = 0.0  # that of a plan says nothing of the dual
    found = best_cut(
        partial(node.solve_relaxed, gap=gap / 2),
        state,
        known,
        start=at_hand.slope,
        first_radius=_first_radius(node, at_hand, known),
        enough=enough,
        stabilised=not node.options.printed,
    )
    if found.value <= at_hand.value:
        return at_hand
    work.count(Count.LAGRANGIAN_CUTS)
    node.memory.cuts.append((found.value - float(found.slope @ state), found.slope))
    return found


def _first_radius(node: NodeMIP, at_hand: NodeCut, known: Points) -> float:
    """Guess how far the prices must move: enough to make up the gap over a quarter of the state's range."""
    if not len(node.state):
        return _LEAST_RADIUS
    lower, upper = node.state_bounds
    state_range = np.where(np.isfinite(upper - lower), upper - lower, 1 + np.abs(node.state))
    latest_cost = known.f[-1] if len(known.f) else 0.0
    to_close_the_gap = (latest_cost - at_hand.value) / max(_LEAST_RANGE, state_range.mean() / 4)
    return max(np.abs(at_hand.slope).max(initial=0) / 2, to_close_the_gap, _LEAST_RADIUS)


OPTIMALITY_CUTS: dict[Mode, CutGenerator[NodeMIP]] = {
    Mode.STRENGTHENED: strengthened_cut,
    Mode.LAGRANGIAN: lagrangian_cut,
}


def feasibility_cut(node: NodeMIP) -> NodeCut | None:
    """Cut off a state at which only the LP is feasible. Return None if no cut can.

    The cut is at most zero at every state that has an integer solution.
    """
    if not len(node.state):
        raise NoIntegerPoint
    return phase_one_cut(node) or no_good_cut(node)


def phase_one_cut(node: NodeMIP) -> NodeCut | None:
    """Separate the state from the convex hull of the feasible ones (Cerisola and Ramos, section 3.1).

    This maximises phi with f = 0 and prices in [-1, 1]. There is no cut for a state inside the hull.
    """
    state = node.state
    least = _LEAST_DEPTH * (1 + _DEPTH_PER_UNIT * np.abs(state).max())
    share = _GOOD_ENOUGH if node.options.on_demand else 1.0

    def enough(reached: float, most: float) -> bool:
        return most <= least or reached >= max(least, share * most - max(least, _LIMIT_ROOM * node.gap_left))

    known = node.known_points()
    cut = best_cut(
        partial(node.solve_relaxed, gap=least / 10, phase_one=True),
        state,
        Points(known.z, np.zeros_like(known.f)),
        start=2 * state - 1 if node.binary else np.zeros_like(state),
        first_radius=2.0,  # the whole box
        enough=enough,
        largest_price=1.0,
        stabilised=not node.options.printed,
    )
    if cut.value < least:
        return None
    work.count(Count.PHASE_ONE_CUTS)
    return cut


def no_good_cut(node: NodeMIP) -> NodeCut | None:
    """Exclude a binary state and no other: at least one of its values must flip.

    No binary state lies in the hull of others, so this is needed only if phase 1 fails by rounding.
    """
    if not node.binary:
        return None
    work.count(Count.NO_GOOD_CUTS)
    return NodeCut(1.0, 2 * node.state - 1)
