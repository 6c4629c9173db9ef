"""The user's names for the nodes of a tree."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from distdecomp.arrays import Ints
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.records import Columns


def _places(parent_place: Ints, sibling_order: Ints) -> Ints:
    """Number one stage's nodes from left to right: by their parents' places, then among their siblings."""
    return np.argsort(np.lexsort((sibling_order, parent_place)))


def _scenario_places(problem: StochasticProgram) -> Iterator[Ints]:
    """Yield for each stage after the first the place, from the left, of each scenario's node."""
    scenarios = np.arange(problem.distribution.count)
    place = np.zeros_like(scenarios)
    for stage in range(1, problem.stages):
        labels = problem.distribution.nodes(stage, scenarios)
        distinct, first, node = np.unique(labels, return_index=True, return_inverse=True)
        place = _places(place[first], distinct)[node]
        yield place


def _shared_name(names: list[str]) -> str | None:
    """Return what the names of a node's scenarios share: "dry" for "dry/wet" and "dry/dry"."""
    by_stage = zip(*(name.split("/") for name in names), strict=False)
    shared = takewhile(lambda parts: len(set(parts)) == 1, by_stage)
    return "/".join(parts[0] for parts in shared) or None


def _scenarios_of_variables(table: Columns, problem: StochasticProgram) -> np.ndarray:
    """One model has no scenarios, unless its tool says which variable belongs to which."""
    naming, found = problem.naming, np.full(len(table["name"]), None, dtype=object)
    if naming.column_scenario is not None:
        pairs = zip(problem.core.names, naming.column_scenario.tolist(), strict=True)
        scenario_of = {name: naming.scenarios[number] for name, number in pairs if number >= 0}
        is_variable = table["kind"] == "variable"
        found[is_variable] = [scenario_of.get(name) for name in table["name"][is_variable].tolist()]
    return found


def with_scenario_names(table: Columns, problem: StochasticProgram, sibling_order: Ints) -> Columns:
    """Add the column `scenario` to a table of nodes, where `sibling_order` sorts the children of one parent.

    A method may join scenarios that differ in no decision. From that stage on, the nodes have no names.
    """
    if problem.whole:
        return table | {"scenario": _scenarios_of_variables(table, problem)}
    scenario_names = [problem.distribution.name(number) for number in range(problem.distribution.count)]
    nodes, first_row, row_node = np.unique(table["node"], return_index=True, return_inverse=True)
    parent = np.searchsorted(nodes, table["parent"][first_row])
    node_stage = table["stage"][first_row]  # from 1
    place = np.zeros(len(nodes), dtype=np.int64)
    node_name = np.full(len(nodes), None, dtype=object)
    for stage, scenario_place in enumerate(_scenario_places(problem), 2):
        own = np.flatnonzero(node_stage == stage)
        if len(own) != scenario_place.max() + 1:
            break
        place[own] = _places(place[parent[own]], sibling_order[first_row[own]])
        names: list[list[str]] = [[] for _ in own]
        for name, at in zip(scenario_names, scenario_place.tolist(), strict=True):
            names[at].append(name)
        node_name[own] = [_shared_name(names[at]) for at in place[own].tolist()]
    return table | {"scenario": node_name[row_node]}
