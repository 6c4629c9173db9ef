"""A solution of the scaled problem, in the user's own units. Costs are the same in both."""

from dataclasses import replace

from distdecomp.methods.run.solution import Solution
from distdecomp.problems.stochastic import StochasticProgram


def in_user_units(solution: Solution, problem: StochasticProgram) -> Solution:
    """Map back a scaled problem's plan and columns. Its tables are made in the user's units."""
    units = problem.units
    if units.are_ones:
        return solution
    plan, columns = solution.plan, solution.columns
    return replace(
        solution,
        plan=plan * problem.plan_units(len(plan)),
        columns=None if columns is None else columns * units.column[: len(columns)],
    )
