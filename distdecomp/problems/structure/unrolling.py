"""The extensive form of a policy graph without cycles: a copy of a model for each node of its tree."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.model import Model
from distdecomp.problems.structure.graph import Graph
from distdecomp.problems.transforms.extensive import Extensive, extensive_form
from distdecomp.problems.transforms.variants import clairvoyant
from distdecomp.problems.uncertainty.scenarios import Table

_VECTORS = ("cost", "row_lower", "row_upper", "lower", "upper", "integer")


@dataclass(frozen=True)
class Copies:
    """A `model` that holds some nodes side by side, each with its costs times a weight.

    It tells for each row and column its number in the core and its copy, and for each copy the columns of its
    `incoming` and `outgoing` state. A root has none that comes in, and lists those that go out.
    """

    model: Model
    core_row: Ints
    core_column: Ints
    row_copy: Ints
    column_copy: Ints
    incoming: Ints
    outgoing: Ints


def copies_of(graph: Graph, family: Ints, member: Ints, weight: Floats) -> Copies:
    """Return a copy of each of these members of families. Their columns go model by model."""
    size = len(graph.levels[0].passed)
    incoming, outgoing = np.empty((2, len(family), size), dtype=np.int64)
    level_of = np.array([own.level for own in graph.families])[family]
    first_row = np.cumsum([0, *(len(own.data) for own in graph.families)])
    models, origins, width = [], [], 0
    for number, level in enumerate(graph.levels):
        if not len(own := np.flatnonzero(level_of == number)):
            continue
        outcome = first_row[family[own]] + member[own]
        _, rows, place = np.unique(outcome, return_index=True, return_inverse=True)
        data = np.array([graph.families[family[k]].data[member[k]] for k in own[rows].tolist()])
        outcomes = Table(data[place], weight[own])
        form = extensive_form(clairvoyant(replace(level.program, distribution=outcomes)))
        first_column = width + len(level.columns) * np.arange(len(own))[:, None]
        outgoing[own] = first_column + level.passed
        incoming[own] = first_column + (np.arange(size) if number else level.passed)
        in_core = level.rows[form.core_row], level.columns[form.core_column]
        origins.append((*in_core, own[form.row_node - 1], own[form.column_node - 1]))
        models.append(form.model)
        width += len(form.model.cost)
    vectors: dict = {name: np.concatenate([getattr(model, name) for model in models]) for name in _VECTORS}
    matrix = csr_array(block_diag([model.matrix for model in models], format="csr"))
    model = Model(matrix=matrix, offset=sum(model.offset for model in models), **vectors)
    core_row, core_column, row_copy, column_copy = map(np.concatenate, zip(*origins, strict=True))
    return Copies(model, core_row, core_column, row_copy, column_copy, incoming, outgoing)


class _Nodes(NamedTuple):
    """Some nodes of a tree. Their `probability` includes the discounts on the way."""

    family: Ints
    member: Ints
    parent: Ints
    probability: Floats
    stage: Ints


def _tree(graph: Graph) -> _Nodes:
    """Return all the nodes, stage by stage."""
    zero = np.zeros(1, dtype=np.int64)
    found, count = [_Nodes(zero, zero, zero - 1, np.ones(1), zero + graph.stage_at(0))], 0
    while True:
        last, children = found[-1], []
        for family in np.unique(last.family).tolist():
            own = np.flatnonzero(last.family == family)
            for number in graph.families[family].costs_to_go.tolist():
                function = graph.costs_to_go[number]
                parent, child = np.indices((len(own), len(function.members))).reshape(2, -1)
                probability = last.probability[own[parent]] * function.probability[child]
                place = function.families[child], function.members[child], count + own[parent]
                children.append(_Nodes(*place, probability, last.stage[own[parent]] + 1))
        if not children:
            return _Nodes(*map(np.concatenate, zip(*found, strict=True)))
        count += len(last.family)
        found.append(_Nodes(*map(np.concatenate, zip(*children, strict=True))))


def unrolled(graph: Graph) -> Extensive:
    """Return the extensive form. Its last rows, which are not the core's, pass the states on."""
    nodes = _tree(graph)
    copies = copies_of(graph, nodes.family, nodes.member, nodes.probability)
    picks = eye_array(len(copies.model.cost), format="csr")
    links = csr_array(picks[copies.incoming[1:].ravel()] - picks[copies.outgoing[nodes.parent[1:]].ravel()])
    members = zip(nodes.family.tolist(), nodes.member.tolist(), strict=True)
    return Extensive(
        copies.model.with_rows(links, *np.zeros((2, links.shape[0]))),
        copies.core_row,
        copies.core_column,
        copies.row_copy,
        copies.column_copy,
        nodes.stage,
        nodes.parent,
        nodes.probability,
        scenario_node=np.empty((0, 0), dtype=np.int64),
        column_stage=np.empty(0, dtype=np.int64),
        node_name=[graph.families[family].nodes[member] for family, member in members],
    )
