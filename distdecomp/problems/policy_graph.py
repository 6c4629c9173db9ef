"""A policy graph (Dowson, 2020): nodes with a small model each, and arcs with probabilities.

A node is entered with a state. It sees one outcome of its own noise, decides, and passes a state on. Then an
arc is drawn. Where the probabilities of a node's arcs sum to less than one, that sum is a discount factor.

The program that carries a graph holds each model once, side by side in its core. There a "stage" is the
number of a model, and factor k - 1 of the distribution lists the outcomes of all the nodes that use model k.
So scaling, negating and the other changes of a program's numbers need not know of the graph.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, eye_array

from distdecomp.arrays import Floats, Ints

ENDLESS = 10**100  # the count of a cyclic graph's paths


@dataclass(frozen=True, eq=False)
class RandomVariables:
    """How the random entries of a model follow from the variables that a user gives values for.

    The entries are ``terms @ (1, the variables, the product of each of the pairs)``.
    """

    names: Sequence[str]
    terms: csr_array
    pairs: Sequence[tuple[int, int]] = ()

    def entries(self, values: Floats) -> Floats:
        """Return the entries for each row of the variables' values."""
        products = [values[:, a] * values[:, b] for a, b in self.pairs]
        return (self.terms @ np.column_stack([np.ones(len(values)), values, *products]).T).T


@dataclass(frozen=True, eq=False)
class GraphNode:
    """A node's `outcomes` are rows of its `model`'s table. It leads to `successors`, by `transition`."""

    name: str
    model: int
    outcomes: Ints
    probability: Floats
    successors: Ints
    transition: Floats

    @property
    def discount(self) -> float:
        """The sum of the arcs' probabilities, without its rounding where that is one."""
        total = float(self.transition.sum())
        return 1.0 if abs(total - 1) < 1e-12 else total


@dataclass(frozen=True, eq=False)
class GivenPaths:
    """Paths that a user gives. Each has its nodes, and at each of those the entries of the node's model."""

    nodes: Sequence[Sequence[int]]
    data: Sequence[Sequence[Floats]]
    probability: Floats


@dataclass(frozen=True, eq=False)
class PolicyGraph:
    """Node 0 is the root, and has model 0, in which the state is fixed at its `initial` values.

    If there is one first node, and it has no noise, the root `is_first_node`: it is a copy, whose decisions
    are the plan. Otherwise it only passes the state on. `incoming` and `outgoing` give the core's column for
    each model and state.
    """

    states: Sequence[str]
    initial: Floats
    nodes: Sequence[GraphNode]
    incoming: Ints
    outgoing: Ints
    variables: Sequence[RandomVariables]  # of each model
    is_first_node: bool
    validation: GivenPaths | None = None

    @cached_property
    def node_numbers(self) -> dict[str, int]:
        """The number of each node but the root, by its name."""
        return {node.name: number for number, node in enumerate(self.nodes) if number}

    def fault_of(self, path: Sequence[int]) -> tuple[int, str] | None:
        """Return the first step of a given path that follows no arc, and the cause."""
        if not path:
            return 0, "the path has no node."
        first = [self.node_numbers[self.nodes[0].name]] if self.is_first_node else self.nodes[0].successors
        if path[0] not in first:
            return 0, f"the path starts at {self.nodes[path[0]].name}, to which the root has no arc."
        for step, (before, number) in enumerate(pairwise(path), 1):
            if number not in self.nodes[before].successors:
                names = self.nodes[before].name, self.nodes[number].name
                return step, "the path goes from {} to {}, but no arc does.".format(*names)
        return None

    def in_order(self, counts: Callable[[GraphNode], bool] = lambda node: True) -> list[int] | None:
        """Return the nodes, each after its successors, or None if those that `counts` has form a cycle."""
        arcs: dict[int, list[int]] = {
            k: node.successors.tolist() if counts(node) else [] for k, node in enumerate(self.nodes)
        }
        try:
            return list(TopologicalSorter(arcs).static_order())
        except CycleError:
            return None

    @cached_property
    def is_cyclic(self) -> bool:
        return self.in_order() is None

    def over_tree(self, amount: Callable[[GraphNode], int]) -> int:
        """Return the sum of an amount over all the nodes of the scenario tree, without building that."""
        if (order := self.in_order()) is None:
            return ENDLESS
        below: dict[int, int] = {}
        for number in order:
            node = self.nodes[number]
            later = sum(below[successor] for successor in node.successors.tolist())
            below[number] = len(node.outcomes) * (amount(node) + later)
        return below[0]

    @cached_property
    def scenarios(self) -> int:
        return self.over_tree(lambda node: int(not len(node.successors)))

    @cached_property
    def horizon(self) -> float:
        """The nodes on the longest path, with the root. With cycles, their discounted number on average."""
        if (order := self.in_order()) is None:
            return self._discounted_length()
        length = np.zeros(len(self.nodes))
        for number in order:
            length[number] = 1 + length[self.nodes[number].successors].max(initial=0)
        return float(length[0])

    def _discounted_length(self) -> float:
        """Return the root's s in ``s = 1 + P s``, where P has the arcs' probabilities."""
        from scipy.sparse.linalg import spsolve  # slow to import

        count = len(self.nodes)
        starts = np.cumsum([0, *(len(node.successors) for node in self.nodes)])
        successors = np.concatenate([node.successors for node in self.nodes])
        transition = np.concatenate([node.transition for node in self.nodes])
        arcs = csr_array((transition, successors, starts), shape=(count, count))
        return float(spsolve(eye_array(count, format="csr") - arcs, np.ones(count))[0])

    def numbers(self) -> list[np.ndarray]:
        """Return all that sets the graph apart from another with the same models."""
        arrays = [self.incoming, self.outgoing]
        for node in self.nodes:
            sizes = np.array([node.model, len(node.outcomes), len(node.successors)])
            arrays += [sizes, node.outcomes, node.probability, node.successors, node.transition]
        return arrays
