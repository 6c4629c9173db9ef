"""The subproblems of a policy graph, in the form that the multistage methods take.

Each model is a level. Nodes with the same arcs have one cost-to-go function, and nodes that also have the
same model are one family. So all grows with the nodes and arcs, and nothing with the paths.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.entries import Entries
from distdecomp.problems.policy_graph import GraphNode, PolicyGraph
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.graph import CostToGo, Family, Graph, Level, main_axis
from distdecomp.problems.uncertainty.scenarios import Product, Table
from distdecomp.problems.units import Units

_NO_FUNCTION = -1


def graph_of_policy(problem: StochasticProgram) -> Graph:
    """Return the graph of a program that carries a policy graph."""
    policy = problem.graph
    assert policy is not None
    nodes = policy.nodes
    depths = _depths(policy)
    first_depth = np.full(problem.stages, len(nodes))
    np.minimum.at(first_depth, [node.model for node in nodes], depths)
    levels = list(_levels(problem, policy, first_depth.tolist()))

    # Function 0 holds the root, so those of the nodes count from 1.
    function_of_arcs: dict[bytes, int] = {}
    owners: list[GraphNode] = []  # a node with each function's arcs
    alike: dict[tuple[int, int], list[int]] = {}
    for number, node in enumerate(nodes):
        function = _NO_FUNCTION
        if len(node.successors):
            arcs = node.successors.tobytes() + node.transition.tobytes()
            function = function_of_arcs.setdefault(arcs, len(function_of_arcs) + 1)
            owners += [node] * (function > len(owners))
        alike.setdefault((node.model, function), []).append(number)

    tables = [
        np.empty((1, 0)),
        *(part.values(np.arange(part.count)) for part in problem.distribution.parts()),
    ]
    families: list[Family] = []
    family_of = np.empty(len(nodes), dtype=np.int64)
    children: dict[int, tuple[Ints, Floats]] = {}  # each node's members of its family, with probabilities
    for (model, function), numbers in alike.items():
        family_of[numbers] = len(families)
        families.append(_family(policy, numbers, tables[model], function, children))

    def cost_to_go(successors: Ints, transition: Floats, discount: float) -> CostToGo:
        members, probability = zip(*(children[successor] for successor in successors.tolist()), strict=True)
        counts = list(map(len, members))
        return CostToGo(
            nodes[successors[0]].model,
            family_of[successors].repeat(counts),
            np.concatenate(members),
            np.concatenate(probability) * transition.repeat(counts),
            discount,
        )

    functions = [cost_to_go(np.zeros(1, dtype=np.int64), np.ones(1), 1.0)]
    functions += [cost_to_go(node.successors, node.transition, node.discount) for node in owners]
    return Graph(levels, True, families, functions, policy.scenarios, problem.nested_risk, policy, family_of)


def _depths(policy: PolicyGraph) -> Ints:
    """Return the fewest arcs from the root to each node. A first node that only the root copies gets 0."""
    depths = np.zeros(len(policy.nodes), dtype=np.int64)
    front, seen = {0}, {0}
    while front:
        depth = depths[next(iter(front))] + 1
        front = {
            successor for number in front for successor in policy.nodes[number].successors.tolist()
        } - seen
        depths[list(front)] = depth
        seen |= front
    return depths


def _levels(problem: StochasticProgram, policy: PolicyGraph, depths: Sequence[int]) -> Iterator[Level]:
    """Yield each model as a program whose stage 0 is the incoming state. The root has none, but only data."""
    units, owners = problem.units, (problem.row_stage, problem.column_stage, problem.entry_stage)
    for model, depth in enumerate(depths):
        rows, columns, origin = (np.arange(*np.searchsorted(owner, [model, model + 1])) for owner in owners)
        own = problem.entries[origin]
        entries = Entries(
            own.kind,
            np.where(own.row < 0, -1, rows.searchsorted(own.row)),
            np.where(own.column < 0, -1, columns.searchsorted(own.column)),
        )
        state = len(policy.states) if model else 0
        program = StochasticProgram(
            replace(problem.core.part(rows, columns), offset=0.0 if model else problem.core.offset),
            np.ones(len(rows), dtype=np.int64),
            (np.arange(len(columns)) >= state).astype(np.int64),
            entries,
            Product([]),
            stages=2,
            scaled_by=Units(units.row[rows], units.column[columns]),
        )
        yield Level(
            depth, depth, program, columns, rows, origin, columns.searchsorted(policy.outgoing[model])
        )


def _family(
    policy: PolicyGraph,
    numbers: Sequence[int],
    table: Floats,
    function: int,
    children: dict[int, tuple[Ints, Floats]],
) -> Family:
    """Return the family of some nodes, and put the members of each in `children`."""
    rows, labels = [], []
    names: list[str] = []
    for number in numbers:
        node = policy.nodes[number]
        # Outcomes are solved in order, each from the basis of the last, so alike ones become neighbours.
        order = np.argsort(main_axis(table[node.outcomes]), kind="stable")
        children[number] = len(names) + np.arange(len(order)), node.probability[order]
        rows.append(table[node.outcomes[order]])
        place = f"node {node.name}" if number or policy.is_first_node else "the initial state"
        names += [f"outcome {k + 1} of {place}" for k in order.tolist()] if len(order) > 1 else [place]
        labels += [node.name] * len(order)
    data = np.vstack(rows)
    leaves = Table(data[:1], np.ones(1), tree=np.zeros((1, 2), dtype=np.int64))
    costs_to_go = np.array([function] * (function != _NO_FUNCTION), dtype=np.int64)
    return Family(policy.nodes[numbers[0]].model, data, leaves, costs_to_go, names, nodes=labels)
