"""A solution of a model whose objective variables were substituted out, for the model as it was written."""

from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.attachments import Substitution
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.objective_variable import restored_prices, restored_values
from distdecomp.records import Columns


def as_written(solution: Solution, problem: StochasticProgram) -> Solution:
    """Give the substituted columns their values, and their rows their prices. All is in the user's units."""
    if (substitution := problem.substitution) is None:
        return solution
    tables = dict(solution.tables)
    if "prices" in tables and not problem.coupling:  # which lists only the coupling rows
        prices = restored_prices(substitution, tables["prices"]["price"])
        tables["prices"] = tables["prices"] | {"price": prices}
    if "convexified" in tables:
        values = restored_values(substitution, tables["convexified"]["value"])
        tables["convexified"] = tables["convexified"] | {"value": values}
    if "nodes" in tables:
        tables["nodes"] = _nodes(tables["nodes"], substitution)

    def completed(values: Floats) -> Floats:
        has_all = len(values) == len(problem.core.cost)
        return restored_values(substitution, values) if has_all else values

    columns = None if solution.columns is None else completed(solution.columns)
    return replace(solution, plan=completed(solution.plan), columns=columns, tables=tables)


def _nodes(table: Columns, substitution: Substitution) -> Columns:
    """Restore the table of nodes, which lists the rows and columns in an order of its own."""
    written, value = substitution.written, table["value"].copy()
    for kind, names, restored in (
        ("variable", written.names, restored_values),
        ("price", written.row_names, restored_prices),
    ):
        place_of, own = {name: place for place, name in enumerate(names)}, table["kind"] == kind
        places = [place_of[name] for name in table["name"][own].tolist()]
        in_order = np.zeros(len(names))
        in_order[places] = value[own]
        value[own] = restored(substitution, in_order)[places]
    return table | {"value": value}
