"""Every node's decisions and marginal prices in a forward pass, as one long table."""

from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.methods.nested.layers import Layer, Walk, positions_within
from distdecomp.methods.nested.node import node_form
from distdecomp.methods.node_names import with_scenario_names
from distdecomp.methods.tables import decisions, node_table, stacked
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.graph import Graph
from distdecomp.problems.transforms.extensive import Extensive
from distdecomp.records import Columns


def family_decisions(graph: Graph, layer: Layer, visits: Ints, sign: float) -> tuple[Extensive, Columns]:
    """Return the model of some detailed visits to one family, and their `decisions` without the state."""
    family, found = graph.families[layer.family[visits[0]]], layer.found
    level = graph.levels[family.level]
    form = node_form(level, family)
    has_duals = all(duals is not None for duals in found.duals[visits])
    duals = np.stack(found.duals[visits].tolist()) if has_duals else None
    return form, decisions(level.program, form, np.stack(found.values[visits].tolist()), duals, sign, first=1)


def node_names(graph: Graph, layer: Layer, visits: Ints) -> np.ndarray:
    """Return the node of a policy graph that each of some visits to one family goes to."""
    return np.array(graph.families[layer.family[visits[0]]].nodes, dtype=object)[layer.member[visits]]


class _Ends(NamedTuple):
    """The tree's nodes that end a level: each one's leaf in the layer, its number and its probability."""

    leaf: Ints
    node: Ints
    probability: Floats


def walk_table(problem: StochasticProgram, graph: Graph, walk: Walk, sign: float) -> Columns:
    """Expand a forward pass, in which alike branches were visited once, into the nodes of the tree."""
    parts: list[Columns] = []
    ends = _Ends(np.zeros(1, dtype=np.int64), np.full(1, -1), np.ones(1))
    sibling_orders: list[Ints] = []
    numbered = 0
    for depth, (layer, entered) in enumerate(zip(walk.layers, walk.entered, strict=True)):
        # Each end of the level before is followed by all the visits of the branch that it entered.
        branch = entered[ends.leaf]
        visits_of_branch = np.bincount(layer.branch)
        first_visit = np.cumsum(visits_of_branch) - visits_of_branch
        source = np.repeat(np.arange(len(branch)), visits_of_branch[branch])
        child = positions_within(visits_of_branch[branch])
        all_visits = first_visit[branch][source] + child

        next_ends = []
        for family in np.unique(layer.family[all_visits]):
            own = layer.family[all_visits] == family
            visits = all_visits[own]
            form, plans = family_decisions(graph, layer, visits, sign)
            # Node 0 of the form is the copy of the state, so node k of a visit gets the number base + k.
            size = len(form.node_stage) - 1
            base = numbered - 1 + size * np.arange(len(visits))
            numbered += size * len(visits)
            probability = ends.probability[source[own]] * layer.probability[visits]
            plan, node = plans["plan"], plans["node"]
            rows = node_table(
                plans,
                node=base[plan] + node,
                parent=np.where(node == 1, ends.node[source[own]][plan], base[plan] + form.node_parent[node]),
                stage=form.node_stage[node] + graph.stage_at(depth),
                probability=probability[plan] * form.node_probability[node],
            )
            parts.append(
                rows | {"scenario": node_names(graph, layer, visits)[plan]} if graph.policy else rows
            )
            sibling_orders.append(np.where(node == 1, child[own][plan], node))
            leaves = np.arange(len(graph.families[family].costs_to_go))
            last = form.scenario_node[leaves, -1]
            next_ends.append(
                _Ends(
                    (layer.first_leaf[visits, None] + leaves).ravel(),
                    (base[:, None] + last).ravel(),
                    (probability[:, None] * form.node_probability[last]).ravel(),
                )
            )
        ends = _Ends(*(np.concatenate(arrays) for arrays in zip(*next_ends, strict=True)))
    table = stacked(parts)
    return table if graph.policy else with_scenario_names(table, problem, np.concatenate(sibling_orders))
