"""Paths through a policy graph as a table: a row for each step, with its path, its node and its noise."""

from os import PathLike

import numpy as np

from distdecomp.errors import suggestion
from distdecomp.formats.table import read_cells
from distdecomp.problems.policy_graph import GivenPaths, PolicyGraph


def read_graph_paths(path: str | PathLike[str], graph: PolicyGraph) -> GivenPaths:
    """Return equally likely paths. Each has its steps in the order of their rows."""
    table, numbers = read_cells(path), graph.node_numbers
    labels = table.texts("path")
    # A spreadsheet may write the node 1 as 1.0.
    names = [name if name in numbers else name.removesuffix(".0") for name in table.texts("node")]
    random = {name for variables in graph.variables for name in variables.names}
    known = {"path", "node", *(name for name in random if name in table)}
    for at in set(range(len(table.columns))) - set(map(table.position, known)):
        if np.isfinite(table.parsed(at).values).any():  # remarks change nothing
            heading = table.columns[at]
            raise table.error(None, f"{heading or at + 1} is no random number.{suggestion(heading, random)}")
    values = {name: table.numbers(name, missing=np.nan) for name in random if name in table}

    rows_of: dict[str, list[int]] = {}
    entries = []
    for row, (label, name) in enumerate(zip(labels, names, strict=True)):
        if not label:
            raise table.error(row, "this row names no path.")
        if name not in numbers:
            raise table.error(row, f"there is no node {name}.{suggestion(name, numbers)}")
        variables = graph.variables[graph.nodes[numbers[name]].model]
        own = np.array([values[random][row] if random in values else np.nan for random in variables.names])
        for missing in np.flatnonzero(np.isnan(own)).tolist():
            raise table.error(row, f"node {name} needs a number under {variables.names[missing]}.")
        rows_of.setdefault(label, []).append(row)
        entries.append(variables.entries(own[None])[0])
    nodes = [[numbers[names[row]] for row in rows] for rows in rows_of.values()]
    for rows, own_nodes in zip(rows_of.values(), nodes, strict=True):
        if fault := graph.fault_of(own_nodes):
            raise table.error(rows[fault[0]], fault[1])
    data = [[entries[row] for row in rows] for rows in rows_of.values()]
    return GivenPaths(nodes, data, np.full(len(nodes), 1 / len(nodes)))
