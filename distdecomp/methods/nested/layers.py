"""A pass over the graph, level by level: which nodes are visited, from which states."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.methods.nested.visits import Visits
from distdecomp.problems.structure.graph import Graph

_ZERO = 1e-12  # a smaller value of a state is rounding
_DIGITS = 13  # to which two states must agree to count as one


@dataclass(frozen=True)
class Branches:
    """Cost-to-go functions of one level, each with the state at which it is entered."""

    cost_to_go: Ints
    state: Floats

    def __len__(self) -> int:
        return len(self.cost_to_go)

    def __getitem__(self, index: Ints | Bools) -> "Branches":
        return Branches(self.cost_to_go[index], self.state[index])

    @staticmethod
    def join(parts: "Sequence[Branches]") -> "Branches":
        """Return the branches of all parts, in order."""
        return Branches(
            np.concatenate([part.cost_to_go for part in parts]),
            np.concatenate([part.state for part in parts]),
        )

    def distinct(self) -> tuple["Branches", Ints]:
        """Return each branch once, and where each of these is among them. Only rounding may differ."""
        if len(self) == 1:
            return self, np.zeros(1, dtype=np.int64)
        mantissa, exponent = np.frexp(np.where(np.abs(self.state) < _ZERO, 0, self.state))
        keys = np.column_stack([self.cost_to_go, np.ldexp(mantissa.round(_DIGITS), exponent)])
        row_as_bytes = np.dtype((np.void, keys.itemsize * keys.shape[1]))
        rows = np.ascontiguousarray(keys).view(row_as_bytes).ravel()
        _, first, inverse = np.unique(rows, return_index=True, return_inverse=True)
        return self[first], inverse


ROOT = Branches(np.zeros(1, dtype=np.int64), np.empty((1, 0)))


@dataclass(frozen=True)
class Layer:
    """Visits to nodes of one `level`, or to any of a policy graph but its root.

    Visit i enters branch `branch[i]`, and goes to one of its children. That child
    is row `member[i]` of the family `family[i]`, and has the conditional `probability[i]`. Its
    leaves are the rows from `first_leaf[i]` on in ``found.passed``.
    """

    level: int
    branches: Branches
    branch: Ints
    family: Ints
    member: Ints
    probability: Floats
    first_leaf: Ints
    found: Visits

    def __len__(self) -> int:
        return len(self.branch)


class Leaves(NamedTuple):
    """The branch after each leaf of a layer, the visit that it belongs to, and its probability in that."""

    branches: Branches
    visit: Ints
    probability: Floats


@dataclass
class Walk:
    """A forward pass. `cost` is the expected cost of its plan, or infinite if it met an infeasible node.

    For each layer, `entered` tells which of its branches each leaf of the layer before leads to, and
    `probability` has the chance of reaching each branch.
    """

    layers: list[Layer] = field(default_factory=list)
    entered: list[Ints] = field(default_factory=list)
    probability: list[Floats] = field(default_factory=list)
    cost: float = 0.0


def positions_within(counts: Ints) -> Ints:
    """Return 0, 1, ... up to each count in turn: [2, 3] gives [0, 1, 0, 1, 2]."""
    return np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)


def positions_by_label(labels: Ints) -> list[Ints]:
    """Return the positions of each label that occurs, from the lowest: [7, 2, 7] gives [1] and [0, 2]."""
    if not len(labels):
        return []
    if (labels == labels[0]).all():
        return [np.arange(len(labels))]
    order = np.argsort(labels, kind="stable")
    ends = [*(np.flatnonzero(np.diff(labels[order])) + 1).tolist(), len(order)]
    return [order[first:end] for first, end in pairwise([0, *ends])]


class Topology:
    """A graph's children and leaves as flat arrays, so that a whole layer is made at once."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        functions, families = graph.costs_to_go, graph.families
        self._children = np.array([len(function.members) for function in functions])
        self._first_child = np.cumsum(self._children) - self._children
        self._child_family = np.concatenate([function.families for function in functions])
        self._child_member = np.concatenate([function.members for function in functions])
        self._child_probability = np.concatenate([function.probability for function in functions])

        self.discount = np.array([function.discount for function in functions])

        self.leaves = np.array([len(family.costs_to_go) for family in families])  # of each family
        self._first_leaf = np.cumsum(self.leaves) - self.leaves
        self._leaf_cost_to_go = np.concatenate([family.costs_to_go for family in families])
        weights = [family.leaves.weights[: len(family.costs_to_go)] for family in families]
        self._leaf_probability = np.concatenate(weights)

    def layer(self, branches: Branches, child: Ints | None = None) -> Layer:
        """Return visits, not yet made, to every child of each branch, or to the one child given for each."""
        branch = np.arange(len(branches))
        if child is None:
            counts = self._children[branches.cost_to_go]
            branch = branch.repeat(counts)
            child = positions_within(counts)
        node = self._first_child[branches.cost_to_go[branch]] + child
        children = self._child_family[node], self._child_member[node], self._child_probability[node]
        return self._layer(branches, branch, *children)

    def layer_of_family(self, family: int, states: Floats) -> Layer:
        """Return a visit to a family from each of some states, for data that is given with it."""
        count = len(states)
        zeros = np.zeros(count, dtype=np.int64)
        return self._layer(Branches(zeros, states), np.arange(count), zeros + family, zeros, np.ones(count))

    def _layer(
        self, branches: Branches, branch: Ints, family: Ints, member: Ints, probability: Floats
    ) -> Layer:
        """Return these visits, with room for what they find."""
        number = self._graph.families[family[0]].level
        level = self._graph.levels[number]
        first_leaf = np.zeros(len(family) + 1, dtype=np.int64)
        self.leaves[family].cumsum(out=first_leaf[1:])
        found = Visits.blank(len(branch), level.state, (int(first_leaf[-1]), len(level.passed)))
        return Layer(number, branches, branch, family, member, probability, first_leaf, found)

    def leaves_of(self, layer: Layer) -> Leaves:
        """Return what follows a layer whose visits are made."""
        counts = self.leaves[layer.family]
        visit = np.arange(len(layer)).repeat(counts)
        leaf = self._first_leaf[layer.family[visit]] + positions_within(counts)
        return Leaves(
            Branches(self._leaf_cost_to_go[leaf], layer.found.passed), visit, self._leaf_probability[leaf]
        )

    def risk_probabilities(self, layer: Layer, costs: Floats) -> Floats:
        """Return each visit's weight in its branch's cost-to-go, given the costs of all the children.

        Without a risk measure that is its probability. With one, the discount stays outside the measure.
        """
        if (risk := self._graph.risk) is None:
            return layer.probability
        function, weights = layer.branches.cost_to_go[layer.branch], np.empty(len(layer))
        for own in positions_by_label(self._children[function]):
            visits = own.reshape(-1, self._children[function[own[0]]])  # by branch and child
            discount = self.discount[function[visits]]
            weights[visits] = discount * risk.probabilities(
                layer.probability[visits] / discount, costs[visits]
            )
        return weights

    def costs_to_go(self, layer: Layer, costs: Floats) -> Floats:
        """Return each branch's cost, given those of all its children. It is infinite if any of those is."""
        is_finite = costs < np.inf
        weighted = self.risk_probabilities(layer, costs) * np.where(is_finite, costs, 0)
        return np.where(
            np.bincount(layer.branch, ~is_finite) > 0, np.inf, np.bincount(layer.branch, weighted)
        )

    @cached_property
    def ranks(self) -> list[Ints]:
        """The cost-to-go functions after the root's, in groups that lead only to later ones.

        With cycles there is no such order, and all are one group.
        """
        functions, families = self._graph.costs_to_go, self._graph.families
        if self._graph.is_cyclic:
            return [np.arange(1, len(functions))]
        order: TopologicalSorter[int] = TopologicalSorter({0: []})
        for number, function in enumerate(functions):
            for family in np.unique(function.families).tolist():
                for following in families[family].costs_to_go.tolist():
                    order.add(following, number)
        order.prepare()
        groups = []
        while ready := order.get_ready():
            groups.append(np.sort(ready))
            order.done(*ready)
        return groups[1:]

    def visits_before(self, layer: Layer, costs_to_go: Ints) -> Ints:
        """Return the visits of a layer that lead to any of these cost-to-go functions."""
        leaves = self.leaves_of(layer)
        return np.unique(leaves.visit[np.isin(leaves.branches.cost_to_go, costs_to_go)])
