"""`task=solve`: check that the method fits, run it, and add what the result needs beside the plan."""

import math
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.bundle.rules import RULES
from distdecomp.errors import InputError
from distdecomp.methods.audit import price_errors
from distdecomp.methods.auto import is_affordable, solve_auto
from distdecomp.methods.extensive import solve_extensive
from distdecomp.methods.lshaped.branch_and_cut import searchable
from distdecomp.methods.lshaped.completion import complete
from distdecomp.methods.registry import run_method
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.methods.second_attempt import with_second_attempt
from distdecomp.problems.builders.splitting import structure_of
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.sampling import require_enumerable
from distdecomp.stopping import Stopped
from distdecomp.work import Count

# A run that was stopped gets these seconds, and this share of its time so far, to complete its plan.
_COMPLETION_SECONDS, _COMPLETION_SHARE = 5.0, 0.25
_RESERVED_SHARE = 0.1  # of a time limit, which leaves too little for that afterwards
_BY_NODES = ("auto", "sddp", "nested", "extensive")  # the methods for policy graphs and nested CVaR


def solve(problem: StochasticProgram, context: Context) -> Solution:
    """Minimise by the method that the settings name."""
    if problem.blocks and (asked := context.settings.method) not in ("auto", "interior_level"):
        context.log.warn(f"method={asked} does not use problem.blocks: only auto and interior_level do.")
    solution = _solve_as_posed(problem, context)
    if problem.convex and problem.convex.chance_constraints and solution.objective < math.inf:
        from distdecomp.methods.convex.tightening import meeting_true_laws  # scipy.special is slow to import

        return meeting_true_laws(problem, context, solution, _solve_as_posed)
    return solution


def _solve_as_posed(problem: StochasticProgram, context: Context) -> Solution:
    """Minimise, and recover from any contradiction."""
    return with_second_attempt(_solve_once, problem, context)


def _solve_once(problem: StochasticProgram, context: Context) -> Solution:
    """Run the method, and add the tables."""
    try:
        with context.limits.deadline.reserving(_RESERVED_SHARE if problem.is_split else 0.0):
            solution = _optimise(problem, context)
    except Stopped:
        solution = context.solution(stopped=True)
    if problem.is_split and solution.method != "extensive" and "structure" not in solution.sections:
        solution = solution.with_sections(structure=structure_of(problem))
    for add in (_with_nodes, _with_all_columns, _with_proven_prices, _with_comparison):
        try:
            solution = add(problem, context, solution.finished())
        except Stopped:
            solution = _after_stop(problem, context, replace(solution, stopped=True))
            break
    return solution


def solve_separately(problem: StochasticProgram, side: Context) -> Solution:
    """Solve a side problem in a context from `Context.separate`. Raise `Stopped` if it cannot be finished."""
    return solve(problem, side).finished()


def _optimise(problem: StochasticProgram, context: Context) -> Solution:
    """Run the method, unless an earlier run has left nothing to do."""
    if not problem.graph and (not problem.distribution.count or problem.stages == 2):
        require_enumerable(problem)
    method = _fitting_method(problem, context)
    # A policy, prices and the columns of a split model are not stored, and must be worked out again.
    more_than_a_plan = problem.whole or {"roots", "prices"} & context.checkpoint.saved.keys()
    if context.incumbent.closed and not more_than_a_plan:
        context.log.note("The gap is already closed.")
        return context.solution()
    return solve_auto(problem, context) if method == "auto" else run_method(method, problem, context)


def _fitting_method(problem: StochasticProgram, context: Context) -> str:
    """Return the method that was asked for, or "auto" in place of a step rule that does not apply."""
    asked = context.settings.method
    if problem.goes_by_nodes and asked not in _BY_NODES:
        owner = "a policy graph" if problem.graph else "nested CVaR"
        raise InputError(f"method={asked} cannot solve {owner}. Choose from {', '.join(_BY_NODES)}.")
    if asked == "integer_lshaped" and not searchable(problem):
        raise InputError(
            "method=integer_lshaped needs two stages, and integer recourse may depend only on integers "
            "of the first. Use method=nested."
        )
    if problem.coupling and not problem.coupling.linear and asked not in ("auto", "lagrangian"):
        raise InputError(
            f"method={asked} cannot solve blocks that are functions or have squares. Use lagrangian."
        )
    if asked in RULES and not (problem.nonlinear or searchable(problem)):
        cause = "integer recourse" if problem.stages == 2 else f"{problem.stages} stages"
        context.log.warn(f"method={asked} cannot solve this model with {cause}: using auto.")
        work.count(Count.METHOD_FALLBACKS)
        return "auto"
    return asked


def _with_nodes(problem: StochasticProgram, context: Context, solution: Solution) -> Solution:
    """Add the table of nodes, if it is asked for and the method made none."""
    if not context.settings.nodes or "nodes" in solution.tables:
        return solution
    if problem.stages != 2 or problem.graph or solution.objective == math.inf:
        context.log.warn("The tree was not walked, so its nodes are not listed. Use task=evaluate.")
        return solution
    from distdecomp.methods.nested.method import nodes_of_plan  # imported late, as in `registry`

    table = nodes_of_plan(problem, solution.plan, context.auxiliary())
    return solution if table is None else solution.with_tables(nodes=table)


def _lacks_columns(problem: StochasticProgram, solution: Solution) -> bool:
    """Say whether this is a split model, of whose solution only the first stage is known."""
    return problem.is_split and solution.objective < math.inf and solution.columns is None


def _with_all_columns(problem: StochasticProgram, context: Context, solution: Solution) -> Solution:
    """Add the later columns and the prices of a split model."""
    return complete(problem, context, solution) if _lacks_columns(problem, solution) else solution


def _with_proven_prices(problem: StochasticProgram, context: Context, solution: Solution) -> Solution:
    """Solve a split LP whole, if the prices from its cuts fail the audit's test and it is small enough."""
    core, incumbent = problem.core, context.incumbent
    is_from_cuts = solution.recourse_cuts is not None or solution.method == "interior_level"
    is_split_lp = is_from_cuts and not core.integer.any() and not problem.nonlinear
    if not (is_split_lp and solution.columns is not None and incumbent.closed and is_affordable(problem)):
        return solution
    if (prices := solution.tables.get("prices")) is not None:
        duals = context.sign * prices["price"] * problem.units.row
        if price_errors(core, solution.columns, duals).are_within(incumbent.gap):
            return solution
    context.log.note("The cuts give no proven prices, so the model is solved whole for them.")
    work.count(Count.METHOD_FALLBACKS)
    whole = solve_extensive(problem, context.separate()).finished()
    incumbent.substitute(whole.objective, whole.plan)
    incumbent.raise_bound(whole.bound)
    return replace(whole, method=solution.method, bound=incumbent.bound, sections=solution.sections)


def _after_stop(problem: StochasticProgram, context: Context, solution: Solution) -> Solution:
    """Add the later columns of a split model if that is quick. Unconverged cuts give no prices."""
    if _lacks_columns(problem, solution):
        with context.limits.deadline.grace(_COMPLETION_SECONDS + _COMPLETION_SHARE * context.limits.elapsed):
            return complete(problem, context, replace(solution, recourse_cuts=None))
        context.log.warn("The run was stopped, so the solution has only the first stage.")
    return solution


def _with_comparison(problem: StochasticProgram, context: Context, solution: Solution) -> Solution:
    """Add the plan of an application's baseline, which lacks the convex constraints."""
    baseline = problem.convex and problem.convex.baseline
    if not baseline or solution.objective == math.inf:
        return solution
    without = solve_separately(baseline, context.separate().with_settings(method="auto"))
    names = baseline.plan_names
    table = {
        "variable": np.array(names, dtype=object),
        "with_limits": solution.plan[: len(names)],
        "without_limits": without.plan[: len(names)],
    }
    figures = {
        "objective_without_limits": context.shown(without.objective),
        "cost_of_limits": float(solution.objective - without.objective),
    }
    return solution.with_tables(comparison=table).with_sections(comparison=figures)
