"""The tables of decisions and prices that several methods return. All are in the user's sense."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.extensive import Extensive
from distdecomp.records import Columns


def price_table(rows: Sequence[str], duals: Floats, sign: float) -> Columns:
    """Return prices.parquet, from the duals of the problem as minimised."""
    return {"row": np.array(rows, dtype=object), "price": sign * duals + 0.0}


def with_whole_model(
    solution: Solution, problem: StochasticProgram, values: Floats, duals: Floats | None, sign: float
) -> Solution:
    """Return the solution of a model without scenarios, with all of the user's columns, and any prices."""
    hidden = problem.convex.hidden if problem.convex else 0
    solution = replace(solution, columns=values[: len(values) - hidden])
    if duals is None:
        return solution
    names, labels = problem.core.row_names, problem.naming.row_labels
    prices = price_table(labels or names, duals / problem.units.row, sign)
    if labels:
        prices["name"] = np.array(names, dtype=object)
    return solution.with_tables(prices=prices)


def decisions(
    program: StochasticProgram, form: Extensive, values: Floats, duals: Floats | None, sign: float, first: int
) -> Columns:
    """Return a long table of plans, node by node from stage `first` on. Each row of `values` is a plan.

    The table is in the user's units. A price is the rise in the objective for one more unit of a row's
    bound, given that the node is reached. So it is the dual over the node's probability.
    """
    core, units = program.core, program.units
    values = values * units.column[form.core_column]
    node = form.column_node
    name = np.array(core.names, dtype=object)[form.core_column]
    kind = np.full(len(node), "variable", dtype=object)
    if duals is not None:
        probability = np.where(form.node_probability > 0, form.node_probability, np.nan)
        values = np.hstack([values, sign * duals / units.row[form.core_row] / probability[form.row_node]])
        node = np.append(node, form.row_node)
        name = np.append(name, np.array(core.row_names, dtype=object)[form.core_row])
        kind = np.append(kind, np.full(len(form.row_node), "price", dtype=object))
    order = np.argsort(node, kind="stable")
    order = order[form.node_stage[node[order]] >= first]
    return {
        "plan": np.repeat(np.arange(len(values)), len(order)),
        "node": np.tile(node[order], len(values)),
        "kind": np.tile(kind[order], len(values)),
        "name": np.tile(name[order], len(values)),
        "value": values[:, order].ravel() + 0.0,
    }


def node_table(plans: Columns, *, node: Ints, parent: Ints, stage: Ints, probability: Floats) -> Columns:
    """Return rows of nodes.parquet: those of `decisions`, with each one's place in the tree."""
    place = {"node": node, "parent": parent, "stage": stage, "probability": probability}
    return place | {name: plans[name] for name in ("kind", "name", "value")}


def stacked(parts: Sequence[Columns]) -> Columns:
    """Return the rows of several tables with the same columns."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
