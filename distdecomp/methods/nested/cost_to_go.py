"""The cuts of every cost-to-go function, as the coordinator keeps them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import Cuts
from distdecomp.methods.nested.layers import Layer, positions_by_label
from distdecomp.methods.nested.visits import CutModel, Visits, VisitStatus
from distdecomp.problems.structure.graph import Graph

_STATES = 600  # kept for each function, to select its cuts by
_STATES_IN_A_CYCLE = 2000  # where one path may enter a function many times
# Or those of so many passes, if that is more. Walks that forget too soon go round in circles.
_WALKS_OF_STATES, _SAMPLES_OF_STATES = 3, 1.5
_CUTS_PER_GROUP = 30  # that a function may have before any selection
_SELECTION_GROWTH = 1.2  # of its cuts since the last selection, at which it has another
_NOMINAL_SHARE = 0.2  # of a child's chance in training under a risk measure, so that each keeps some


class _Grouping(NamedTuple):
    """Each cut group's probability and its first child, and each child's share of its group."""

    weights: Floats
    starts: Ints
    share: Floats

    @classmethod
    def of(cls, probability: Floats, most_groups: int) -> "_Grouping":
        """Split a function's children into runs of about equal length."""
        children = len(probability)
        groups = min(most_groups, children)
        group = np.arange(children) * groups // children
        weights = np.bincount(group, probability).astype(float)
        share = probability / np.where(weights > 0, weights, 1)[group]
        return cls(weights, group.searchsorted(np.arange(groups)), share)


class CostToGoCuts:
    """A function's children are split into at most `groups` cut groups: one is the single-cut method.

    At a state x, a group gets the mean of its children's cuts, weighted by their probabilities within it:

        theta >= sum of p_k (value_k + slope_k @ (z - x)) / sum of p_k

    That needs a bound from every child that can happen. An infeasible child gives a feasibility cut, whose
    block is the child's family.

    Under a risk measure there is one group, and the p_k are those that are the worst at x. Functions with the
    same children, such as those of a Markov chain's states, differ only in the p_k. So all get a cut from the
    visits that were made for any.
    """

    def __init__(self, graph: Graph, groups: int) -> None:
        self._graph = graph
        self._groupings = [_Grouping.of(function.probability, groups) for function in graph.costs_to_go]
        self._kin, self._with_same_children = _kin(graph)
        self._recent_states: dict[int, Floats] = {}
        self._worst: dict[int, Floats] = {}  # the children's mean probabilities in a function's last cuts
        self.stores = [
            CutStore(graph.levels[function.level].state, len(grouping.weights))
            for function, grouping in zip(graph.costs_to_go, self._groupings, strict=True)
        ]

    def model(self, number: int) -> CutModel:
        """Return a function as a worker needs it."""
        return CutModel(self._groupings[number].weights, self.stores[number].cuts, self.stores[number].serial)

    def lower_bounds(self, number: int, states: Floats) -> Floats:
        """Return what a function's cuts prove of it at some states."""
        weights = self._groupings[number].weights
        return weights[weights > 0] @ self.stores[number].values_at(states)[weights > 0]

    def training_chances(self, number: int) -> Floats:
        """Return the chance by which training is to draw each child of a function.

        A risk measure moves the weight to dear children, whose states the cuts must then get right.
        """
        nominal = self._graph.costs_to_go[number].probability
        if number not in self._worst:
            return nominal
        return _NOMINAL_SHARE * nominal / nominal.sum() + (1 - _NOMINAL_SHARE) * self._worst[number]

    def add(self, layer: Layer, noise: float, *, sampled: bool = False) -> Ints:
        """Turn a layer that visits every child into cuts. Return the functions that rose by over `noise`."""
        of_visit = self._kin[layer.branches.cost_to_go[layer.branch]]
        any_infeasible, risen = layer.found.ended(VisitStatus.INFEASIBLE).any(), []
        for visits in positions_by_label(of_visit):
            kin = self._with_same_children[of_visit[visits[0]]]
            by_state_and_child = visits.reshape(-1, len(self._groupings[kin[0]].share))
            states = layer.branches.state[layer.branch[by_state_and_child[:, 0]]]
            for number in kin:
                cuts, at = self._optimality_cuts(number, layer.found, by_state_and_child, states)
                if any_infeasible:
                    feasibility, feasibility_at = _feasibility_cuts(layer, by_state_and_child, states)
                    cuts, at = cuts + feasibility, np.append(at, feasibility_at)
                added = self.stores[number].add_at_points(cuts, states, at, noise)
                if len(added):
                    added.count_as_work()
                    risen.append(number)
                    self._select(number, states, _SAMPLES_OF_STATES if sampled else _WALKS_OF_STATES)
        return np.array(risen, dtype=np.int64)

    def _optimality_cuts(self, number: int, found: Visits, visits: Ints, states: Floats) -> tuple[Cuts, Ints]:
        """Return the cut of each group at each state that has one, and the number of that state."""
        _, starts, share = self._groupings[number]
        child_value = np.where(found.status[visits] == VisitStatus.SOLVED.value, found.value[visits], -np.inf)
        if risk := self._graph.risk:
            share = risk.probabilities(share, child_value)
            self._worst[number] = share.mean(axis=0)
        value = np.add.reduceat(np.where(share > 0, child_value, 0) * share, starts, axis=1)
        slope = np.add.reduceat(found.slope.take(visits, axis=0) * share[..., None], starts, axis=1)
        at, groups = np.isfinite(value).nonzero()
        slope = slope[at, groups]
        return Cuts.optimality(slope, value[at, groups] - np.vecdot(slope, states[at]), groups), at

    def _select(self, number: int, states: Floats, passes: float) -> None:
        """Note some states, and once the cuts are many, keep those that are the highest at a recent one."""
        store = self.stores[number]
        kept = max(_STATES_IN_A_CYCLE if self._graph.is_cyclic else _STATES, int(passes * len(states)))
        earlier = self._recent_states.get(number, states[:0])
        recent = np.concatenate([earlier, states])[-max(kept, len(earlier)) :]
        self._recent_states[number] = recent
        if len(store.cuts) > max(_CUTS_PER_GROUP * store.groups, _SELECTION_GROWTH * store.last_selection):
            # A cycle keeps each group's first cut. Without that floor, steep cuts can be a false fixed point
            # of the Bellman equation, if the state grows faster than the discount falls.
            store.keep_dominant(recent, oldest=store.groups if self._graph.is_cyclic else 0)

    def arrays(self) -> dict[str, np.ndarray]:
        """Return all the cuts as plain arrays, level by level.

        The array "futureN" tells for each cut of level N the number of the function that it belongs to.
        """
        arrays: dict[str, np.ndarray] = {}
        level_of = np.array([function.level for function in self._graph.costs_to_go])
        for number, level in enumerate(self._graph.levels):
            functions = np.flatnonzero(level_of == number)
            cuts = [self.stores[k].cuts for k in functions]
            arrays |= Cuts.join([Cuts.none(level.state), *cuts]).arrays(f"level{number}_")
            arrays[f"future{number}"] = np.repeat(
                functions, np.array([len(own) for own in cuts], dtype=np.int64)
            )
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Take in what `arrays` returned, for the same graph and groups."""
        for number, level in enumerate(self._graph.levels):
            cuts = Cuts.from_arrays(arrays, f"level{number}_", level.state)
            function = arrays[f"future{number}"]
            for own in positions_by_label(function):
                self.stores[function[own[0]]].extend(cuts[own])


def _kin(graph: Graph) -> tuple[Ints, list[list[int]]]:
    """Label the functions by their children. Return each one's label, and the functions of each label."""
    by_children: dict[bytes, list[int]] = {}
    for number, function in enumerate(graph.costs_to_go):
        by_children.setdefault(function.families.tobytes() + function.members.tobytes(), []).append(number)
    label = np.empty(len(graph.costs_to_go), dtype=np.int64)
    for count, numbers in enumerate(by_children.values()):
        label[numbers] = count
    return label, list(by_children.values())


def _feasibility_cuts(layer: Layer, visits: Ints, states: Floats) -> tuple[Cuts, Ints]:
    """Return the cut of each infeasible visit, and the number of its state."""
    found = layer.found
    at, child = np.nonzero(found.status[visits] == VisitStatus.INFEASIBLE.value)
    infeasible = visits[at, child]
    slope = found.slope[infeasible]
    constant = found.value[infeasible] - np.einsum("ij,ij->i", slope, states[at])
    conflicts = found.conflict[infeasible].tolist()
    return Cuts.feasibility(slope, constant, layer.family[infeasible], conflicts), at
