"""A solution of the scaled problem, in the user's own units. Costs are the same in both."""

from dataclasses import replace

import numpy as np

from distdecomp.methods.run.solution import Solution
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.records import Columns

_TABLES_OF_DECISIONS = ("nodes", "simulation")  # the others are made in the user's units


def in_user_units(solution: Solution, problem: StochasticProgram) -> Solution:
    """Map back a scaled problem's plan, the columns, and the tables of decisions."""
    units = problem.units
    if units.are_ones:
        return solution
    plan, columns = solution.plan, solution.columns
    tables = {
        name: _decisions(table, problem)
        for name, table in solution.tables.items()
        if name in _TABLES_OF_DECISIONS
    }
    return replace(
        solution.with_tables(**tables),
        plan=plan * problem.plan_units(len(plan)),
        columns=None if columns is None else columns * units.column[: len(columns)],
    )


def _decisions(table: Columns, problem: StochasticProgram) -> Columns:
    """Multiply each variable by its column's unit, and divide each price by its row's."""
    core, units, value = problem.core, problem.units, table["value"].copy()
    for kind, names, factors in (
        ("variable", core.names, units.column),
        ("price", core.row_names, 1 / units.row),
    ):
        factor_of, own = dict(zip(names, factors.tolist(), strict=True)), table["kind"] == kind
        value[own] *= np.array([factor_of[name] for name in table["name"][own].tolist()])
    return table | {"value": value}
