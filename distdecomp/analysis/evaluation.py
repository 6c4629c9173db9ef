"""The true cost of a given plan."""

import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.conflicts import MOST_NAMED
from distdecomp.errors import InputError
from distdecomp.interfaces import Unbounded
from distdecomp.methods.diagnosis import conflicting, unbounded
from distdecomp.methods.lshaped.oracle import RecourseOracle
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import NoOptimum, Solution
from distdecomp.methods.scenario_costs import ScenarioCosts
from distdecomp.methods.solve import solve_separately
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import first_stage, two_stage
from distdecomp.problems.transforms.sampling import require_enumerable
from distdecomp.problems.transforms.variants import with_plan

_TOLERANCE = 1e-6  # on a plan's bounds and rows, relative to their terms
_LAST_DIGITS = 5e-7  # of a plan's values


def _feasible_plan(first: Model, plan: Floats) -> Floats:
    """Return a plan with its integers rounded, and within its bounds.

    It may lack the last columns, which are our own. Raise `NoOptimum` if it breaks the first stage.
    """
    size = len(plan)
    moved = np.clip(first.rounded(plan), first.lower[:size], first.upper[:size])
    is_outside = np.abs(moved - plan) > _TOLERANCE * (1 + np.abs(plan))
    wrong_columns = np.flatnonzero(is_outside | (first.fractional(plan) > 0))
    x = np.pad(plan if len(wrong_columns) else moved, (0, len(first.cost) - size))
    activity = first.matrix @ x
    row_room = _TOLERANCE * (1 + abs(first.matrix) @ np.abs(x))
    broken = (activity < first.row_lower - row_room) | (activity > first.row_upper + row_room)
    if size < len(first.cost):  # rows that hold columns of our own are left to the solve
        broken &= abs(first.matrix[:, size:]).sum(axis=1) == 0
    faults = [f"the bounds or integrality of {first.names[column]}" for column in wrong_columns.tolist()]
    faults += [f"row {first.row_names[row]}" for row in np.flatnonzero(broken).tolist()]
    if faults:
        raise NoOptimum("infeasible", f"The plan breaks {', '.join(faults[:MOST_NAMED])}.")
    return moved


def evaluated(problem: StochasticProgram, plan: Floats, context: Context) -> Solution:
    """Return a first stage with its expected cost, as a side problem. Raise `NoOptimum` if it has none."""
    plan = _feasible_plan(first_stage(problem), plan)
    if problem.stages == 2 and not (problem.risk or problem.whole or problem.convex or problem.graph):
        return _by_recourse(problem, plan, context.separate())
    if problem.coupling and not problem.coupling.linear:
        raise InputError("A plan cannot be priced for blocks that are functions or have squares.")
    return solve_separately(with_plan(replace(problem, coupling=None), plan), context.separate())


def _evaluated_nearby(problem: StochasticProgram, plan: Floats, context: Context) -> Solution:
    """Evaluate a plan, or if it is infeasible, the best one that differs from it only in its last digits.

    A plan from a file or from another solver meets its rows less closely than ours do.
    """
    try:
        return evaluated(problem, plan, context)
    except NoOptimum as verdict:
        if verdict.status != "infeasible":
            raise
        first = first_stage(problem)
        plan = _feasible_plan(first, plan)
        room = _LAST_DIGITS * (1 + np.abs(plan)) * ~first.integer[: len(plan)]
        try:
            found = solve_separately(
                with_plan(replace(problem, coupling=None), plan, room), context.separate()
            )
        except NoOptimum:
            raise verdict from None
    context.log.warn(
        "The plan only just misses some rows, so it was moved in its seventh digit to meet them."
    )
    return found


def _by_recourse(problem: StochasticProgram, plan: Floats, context: Context) -> Solution:
    """Solve every scenario once: as an LP, and as a MIP where that is fractional."""
    require_enumerable(problem)
    split, incumbent = two_stage(problem), context.incumbent
    oracle = RecourseOracle(
        split,
        context.workers,
        groups=1,
        on_demand=False,
        progress=context.progress,
        techniques=context.settings.techniques,
    )
    try:
        answer = oracle(plan, math.inf, 0.0)
    except Unbounded:
        raise unbounded() from None
    if answer.upper == math.inf:
        raise conflicting(answer.cuts.conflicts, subject="The plan cannot meet")
    relaxed_cost = float(split.first.cost @ plan + split.first.offset + answer.upper)
    excess = oracle.integer_excess(
        plan, incumbent.gap / 2 * max(1.0, abs(relaxed_cost)) / max(1, len(split.pieces))
    )
    if excess.infeasible:
        raise NoOptimum(
            "infeasible", f"The plan leaves {excess.infeasible} without a whole-numbered solution."
        )
    incumbent.offer(relaxed_cost + excess.upper, plan)
    incumbent.raise_bound(relaxed_cost + excess.lower)
    costs = ScenarioCosts(problem)
    costs.note_recourse(plan, oracle.scenario_costs(costs.scenarios))
    return costs.added_to(context.solution(), context.sign)


def evaluate_plan(problem: StochasticProgram, context: Context, plan: Floats) -> Solution:
    """Make a plan the run's answer, with its true cost and no bound. The plan is in the user's units."""
    found = _evaluated_nearby(problem, plan / problem.plan_units(len(plan)), context)
    if context.log.method == "auto":
        context.log.begin_method("evaluate")
    context.incumbent.offer(found.objective, found.plan)
    context.end_iteration(serious=True)
    tables = {name: table for name, table in found.tables.items() if name == "scenarios"}
    return replace(
        context.solution(), plan=found.plan, estimate=found.estimate, columns=found.columns, tables=tables
    )
