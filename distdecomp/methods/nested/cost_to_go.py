"""The cuts of every cost-to-go function, as the coordinator keeps them."""

from collections.abc import Mapping

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import Cuts
from distdecomp.methods.nested.layers import Layer, positions_by_label
from distdecomp.methods.nested.visits import CutModel, VisitStatus
from distdecomp.problems.structure.graph import Graph

_STATES = 600  # kept for each function, to select its cuts by
_PASSES_OF_STATES = 3  # or those of so many passes, if that is more
_CUTS_PER_GROUP = 30  # that a function may have before any selection
_SELECTION_GROWTH = 1.2  # of its cuts since the last selection, at which it has another


class CostToGoCuts:
    """A function's children are split into at most `groups` cut groups: one is the single-cut method.

    At a state x, a group gets the mean of its children's cuts, weighted by their probabilities within it:

        theta >= sum of p_k (value_k + slope_k @ (z - x)) / sum of p_k

    That needs a bound from every child that can happen. An infeasible child gives a feasibility cut, whose
    block is the child's family.
    """

    def __init__(self, graph: Graph, groups: int) -> None:
        self._graph = graph
        self.stores: list[CutStore] = []
        self._group_of_child: list[Ints] = []
        self._weights: list[Floats] = []  # the probability of each group
        self._recent_states: dict[int, Floats] = {}
        for function in graph.costs_to_go:
            children = len(function.members)
            own_groups = min(groups, children)
            group = np.arange(children) * own_groups // children
            self.stores.append(CutStore(graph.levels[function.level].state, own_groups))
            self._group_of_child.append(group)
            self._weights.append(np.bincount(group, function.probability).astype(float))

    def model(self, number: int) -> CutModel:
        """Return a function as a worker needs it."""
        return CutModel(self._weights[number], self.stores[number].cuts, self.stores[number].serial)

    def add(self, layer: Layer, noise: float) -> Ints:
        """Turn a layer that visits every child into cuts. Return the functions that rose by over `noise`."""
        of_visit = layer.branches.cost_to_go[layer.branch]
        risen = []
        for visits in positions_by_label(of_visit):
            number = int(of_visit[visits[0]])
            by_state_and_child = visits.reshape(-1, len(self._group_of_child[number]))
            states = layer.branches.state[layer.branch[by_state_and_child[:, 0]]]
            optimality, optimality_at = self._optimality_cuts(number, layer, by_state_and_child, states)
            feasibility, feasibility_at = _feasibility_cuts(layer, by_state_and_child, states)
            at = np.append(optimality_at, feasibility_at)
            added = self.stores[number].add_at_points(optimality + feasibility, states, at, noise)
            if len(added):
                added.count_as_work()
                risen.append(number)
                self._select(number, states)
        return np.array(risen, dtype=np.int64)

    def _optimality_cuts(self, number: int, layer: Layer, visits: Ints, states: Floats) -> tuple[Cuts, Ints]:
        """Return the cut of each group at each state that has one, and the number of that state."""
        found, group, weights = layer.found, self._group_of_child[number], self._weights[number]
        share = self._graph.costs_to_go[number].probability / np.where(weights > 0, weights, 1)[group]
        group_starts = np.flatnonzero(np.diff(group, prepend=-1))
        child_value = np.where(found.status[visits] == VisitStatus.SOLVED.value, found.value[visits], -np.inf)
        value = np.add.reduceat(np.where(share > 0, child_value, 0) * share, group_starts, axis=1)
        slope = np.add.reduceat(found.slope[visits] * share[:, None], group_starts, axis=1)
        at, groups = np.nonzero(np.isfinite(value))
        constant = value[at, groups] - np.einsum("ij,ij->i", slope[at, groups], states[at])
        return Cuts.optimality(slope[at, groups], constant, groups), at

    def _select(self, number: int, states: Floats) -> None:
        """Note some states, and once the cuts are many, keep those that are the highest at a recent one."""
        store = self.stores[number]
        kept = max(_STATES, _PASSES_OF_STATES * len(states))
        recent = np.vstack([self._recent_states.get(number, states[:0]), states])[-kept:]
        self._recent_states[number] = recent
        if len(store.cuts) > max(_CUTS_PER_GROUP * store.groups, _SELECTION_GROWTH * store.last_selection):
            store.keep_dominant(recent)

    def arrays(self) -> dict[str, np.ndarray]:
        """Return all the cuts as plain arrays, level by level.

        The array "futureN" tells for each cut of level N the number of the function that it belongs to.
        """
        arrays: dict[str, np.ndarray] = {}
        for number, level in enumerate(self._graph.levels):
            functions = [k for k, function in enumerate(self._graph.costs_to_go) if function.level == number]
            cuts = [self.stores[k].cuts for k in functions]
            arrays |= Cuts.join([Cuts.none(level.state), *cuts]).arrays(f"level{number}_")
            arrays[f"future{number}"] = np.repeat(functions, [len(own) for own in cuts])
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Take in what `arrays` returned, for the same graph and groups."""
        for number, level in enumerate(self._graph.levels):
            cuts = Cuts.from_arrays(arrays, f"level{number}_", level.state)
            function = arrays[f"future{number}"]
            for own in positions_by_label(function):
                self.stores[function[own[0]]].extend(cuts[own])


def _feasibility_cuts(layer: Layer, visits: Ints, states: Floats) -> tuple[Cuts, Ints]:
    """Return the cut of each infeasible visit, and the number of its state."""
    found = layer.found
    at, child = np.nonzero(found.status[visits] == VisitStatus.INFEASIBLE.value)
    infeasible = visits[at, child]
    slope = found.slope[infeasible]
    constant = found.value[infeasible] - np.einsum("ij,ij->i", slope, states[at])
    conflicts = found.conflict[infeasible].tolist()
    return Cuts.feasibility(slope, constant, layer.family[infeasible], conflicts), at
