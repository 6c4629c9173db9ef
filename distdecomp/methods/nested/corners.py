"""The first points of an inner approximation: the corners of a box for each cost-to-go function.

Philpott, de Matos and Finardi (2013) take the box of the state's bounds. We find one, so that no bounds are
needed: it holds every state that the policy passes on from the corners of the boxes before. By convexity, a
node can then reach its box from anywhere in the hull of those corners.
"""

from itertools import product

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.methods.nested.layers import ROOT, Branches, Layer, positions_by_label
from distdecomp.methods.nested.passes import Passes

_MOST_ROUNDS = 60  # through a cycle, in which the boxes still grow
_MOST_RETREATS = 5  # of corners that turn out to be infeasible
_MARGIN = 0.2  # of its width, by which a box in a cycle outgrows its states, so that the growth ends
_ROUNDING = 1e-12  # relative, by which a state may lie outside its box


class _Boxes:
    """The lowest and the highest of each function's states, and the mean of those that first came."""

    def __init__(self, passes: Passes) -> None:
        self._passes = passes
        self._graph = passes.oracle.graph
        self._ends: dict[int, Floats] = {}
        self._centres: dict[int, Floats] = {}

    def take_in(self, layer: Layer) -> set[int]:
        """Widen the boxes for the states that a layer passed on. Return the functions whose boxes grew."""
        leaves = self._passes.oracle.topology.leaves_of(layer)
        passed, grown = leaves.branches[layer.found.has_plan[leaves.visit]], set()
        for own in positions_by_label(passed.cost_to_go):
            function, states = int(passed.cost_to_go[own[0]]), passed.state[own]
            self._centres.setdefault(function, states.mean(axis=0))
            low, high = self._ends.get(function, (np.inf, -np.inf))
            room = _ROUNDING * np.abs(states).max(axis=0)
            is_below, is_above = states.min(axis=0) + room < low, states.max(axis=0) - room > high
            if function in self._ends and not (is_below | is_above).any():
                continue
            low, high = np.minimum(low, states.min(axis=0)), np.maximum(high, states.max(axis=0))
            margin = _MARGIN * self._graph.is_cyclic * (high - low)
            core = self._graph.levels[self._graph.costs_to_go[function].level].program.core
            domain = core.lower[: len(low)], core.upper[: len(low)]
            self._ends[function] = np.clip([low - margin * is_below, high + margin * is_above], *domain)
            grown.add(function)
        return grown

    def corners(self, functions: Ints) -> list[Branches]:
        """Return the corners of each function that has a box."""
        found = []
        for function in (function for function in functions.tolist() if function in self._ends):
            corners = np.array(list(product(*map(np.unique, self._ends[function].T))))
            found.append(Branches(np.full(len(corners), function), self._made_feasible(function, corners)))
        return found

    def _made_feasible(self, function: int, corners: Floats) -> Floats:
        """Move each corner toward the state that best meets the feasibility cuts, until it meets them too."""
        cuts = self._passes.oracle.cuts.stores[function].feasibility_cuts
        if not len(cuts):
            return corners
        candidates = np.vstack([self._centres[function], corners.mean(axis=0), corners])
        violation = candidates @ cuts.slope.T + cuts.constant
        best = violation.max(axis=1).argmin()
        at_best, at_corners = violation[best], violation[-len(corners) :]
        is_cut_off = (at_corners > 0) & (at_corners > at_best)
        reach = np.divide(-at_best, at_corners - at_best, out=np.ones(at_corners.shape), where=is_cut_off)
        share = reach.min(axis=1, keepdims=True).clip(0, 1)
        return candidates[best] + share * (corners - candidates[best])


def corners_of_policy(passes: Passes) -> list[Branches]:
    """Return the corners for each function. The cuts that are found at them are kept too."""
    topology, boxes = passes.oracle.topology, _Boxes(passes)
    root = topology.layer(ROOT)
    passes.visit(root, passes.options)
    boxes.take_in(root)
    rounds = _MOST_ROUNDS + len(topology.ranks[0]) if passes.oracle.graph.is_cyclic else _MOST_RETREATS
    for functions in topology.ranks:
        waiting = functions
        for _ in range(rounds):
            if not (corners := boxes.corners(waiting)):
                break
            layer = topology.layer(Branches.join(corners))
            passes.visit(layer, passes.options)
            risen = passes.add_cuts(layer)
            infeasible = layer.branches.cost_to_go[layer.branch[~layer.found.has_plan]]
            again = boxes.take_in(layer) | set(np.intersect1d(risen, infeasible).tolist())
            waiting = np.intersect1d(functions, list(again)).astype(np.int64)
    return [own for functions in topology.ranks for own in boxes.corners(functions)]
