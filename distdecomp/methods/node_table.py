"""Every node's decisions and marginal prices, as one long table."""

from collections.abc import Sequence

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.methods.passes import Walk
from distdecomp.oracles.node import expand
from distdecomp.oracles.tree import TreeOracle
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.extensive import Extensive
from distdecomp.records import Columns


def plan_columns(
    program: StochasticProgram, form: Extensive, values: Floats, duals: Floats | None, first: int
) -> Columns:
    """Return the plans that are the rows of `values`, all of one model, from its stage `first` on.

    A price is the rise in cost for one more unit of a row's bound, given that the node is reached.
    """
    core, weight = program.core, np.where(form.node_probability > 0, form.node_probability, np.nan)
    node, value = form.column_node, values
    name = np.array(core.names, dtype=object)[form.core_column]
    kind = np.full(len(node), "variable", dtype=object)
    if duals is not None:
        node, value = np.append(node, form.row_node), np.hstack([values, duals / weight[form.row_node]])
        name = np.append(name, np.array(core.row_names, dtype=object)[form.core_row])
        kind = np.append(kind, np.full(len(form.row_node), "price", dtype=object))
    order = np.argsort(node, kind="stable")
    order = order[form.node_stage[node[order]] >= first]
    return {
        "plan": np.repeat(np.arange(len(values)), len(order)),
        "node": np.tile(node[order], len(values)),
        "kind": np.tile(kind[order], len(values)),
        "name": np.tile(name[order], len(values)),
        "value": value[:, order].ravel() + 0.0,
    }


def _rows(plans: Columns, node: Ints, parent: Ints, stage: Ints, probability: Floats) -> Columns:
    head = {"node": node, "parent": parent, "stage": stage, "probability": probability}
    return head | {name: plans[name] for name in ("kind", "name", "value")}


def stacked(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def extensive_table(
    problem: StochasticProgram, form: Extensive, values: Floats, duals: Floats | None
) -> Columns:
    plans = plan_columns(problem, form, values[None], None if duals is None else duals[None], 0)
    node = plans["node"]
    return _rows(plans, node, form.node_parent[node], form.node_stage[node] + 1, form.node_probability[node])


def walk_table(oracle: TreeOracle, walk: Walk) -> Columns:
    """Expand a forward pass, in which alike branches were visited once, into the nodes of the tree."""
    graph, parts, numbered = oracle.graph, [], 0
    leaf, parent, reach = np.zeros(1, dtype=np.int64), np.full(1, -1), np.ones(1)  # of the level before
    for level, layer, entered in zip(graph.levels, walk.layers, walk.entered, strict=True):
        counts = np.bincount(layer.branch)
        taken = counts[entered[leaf]]
        source = np.repeat(np.arange(len(leaf)), taken)
        visits = (
            (np.cumsum(counts) - counts)[entered[leaf]][source]
            + np.arange(len(source))
            - (np.cumsum(taken) - taken)[source]
        )
        onward = []
        for number in np.unique(layer.family[visits]):
            family, own = graph.families[number], layer.family[visits] == number
            form, visit = expand(level, family), visits[own]
            duals = layer.found.duals[visit]
            known = all(row is not None for row in duals)
            plans = plan_columns(
                level.program,
                form,
                np.stack(layer.found.values[visit]),
                np.stack(duals) if known else None,
                1,
            )
            size = len(form.node_stage) - 1  # node 0 is the copy of the state
            base, weight = (
                numbered - 1 + size * np.arange(len(visit)),
                reach[source[own]] * layer.probability[visit],
            )
            plan, node = plans["plan"], plans["node"]
            above = np.where(node == 1, parent[source[own]][plan], base[plan] + form.node_parent[node])
            stage = form.node_stage[node] + level.first
            parts.append(
                _rows(plans, base[plan] + node, above, stage, weight[plan] * form.node_probability[node])
            )
            leaves = np.arange(len(family.futures))
            ends = form.scenario_node[leaves, -1]
            onward.append(
                [
                    layer.first_leaf[visit, None] + leaves,
                    base[:, None] + ends,
                    weight[:, None] * form.node_probability[ends],
                ]
            )
            numbered += size * len(visit)
        leaf, parent, reach = (np.concatenate([part[k].ravel() for part in onward]) for k in range(3))
    return stacked(parts)
