"""What `method=auto` makes of a problem. docs/choosing.md has the same rules as a table.

Sizes are counts of the numbers in the extensive form.
"""

import math
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distdecomp import effort, work
from distdecomp.methods.extensive import extensive_size
from distdecomp.methods.lshaped.branch_and_cut import integer_state, searchable
from distdecomp.methods.lshaped.completion import complete
from distdecomp.methods.registry import run_method
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.incumbent import RelaxedIncumbent
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.builders.splitting import INCOMPLETE, at_dense_columns, structure_of
from distdecomp.problems.components import components
from distdecomp.problems.policy_graph import PolicyGraph
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.graph import stage_distributions
from distdecomp.problems.transforms.extensive import extensive_form
from distdecomp.problems.transforms.variants import mean_value
from distdecomp.solvers.highs import Highs
from distdecomp.work import Count

_SMALL = 30_000  # HiGHS solves such an LP before a decomposition is under way
_SMALL_WITH_INTEGER_RECOURSE = _SMALL / 10
_AFFORDABLE = 3_000_000  # an extensive form up to this size is still worth falling back on
_LEAST_BUDGET = 1.0  # seconds of the work clock that a decomposition always gets
_BUDGET_FACTOR = 2  # and otherwise it gets this many times what the extensive form should take
_GROWTH_EXPONENT = 1.3  # the extensive form's time grows with about this power of the number of scenarios
_MOST_STATE_INTEGERS = 30  # branch and cut may have to go through their values one by one
_STATE_PER_SCENARIO = 3  # integers
# Scenarios are cut further if they are few, each has this size, and each gives several blocks.
_FEW_SCENARIOS, _LARGE_SCENARIO, _BLOCKS_PER_SCENARIO = 32, 25_000, 2
_FEW_CAPACITIES = 100  # with more, scenarios that fall into pieces are better left to the proximal step
_MOST_TO_SEARCH = 30_000_000
_MOST_TO_WALK = 200_000  # scenarios of a tree
_DOMINANT_BLOCK = 0.9  # the share of the later columns, above which one block is the whole model


class _Choice(NamedTuple):
    """A method's name, and the reason for the log."""

    method: str
    why: str


def solve_auto(problem: StochasticProgram, context: Context) -> Solution:
    """Solve by the method that suits the problem, and fall back on the extensive form where that pays."""
    if problem.graph:
        return _solve_graph(problem, problem.graph, context)
    choice = _beyond_linear(problem)
    if not choice and (solution := _solve_by_found_blocks(problem, context)):
        return solution
    for warning in problem.warnings:
        if warning.endswith(INCOMPLETE):
            context.log.warn(warning)
    if choice:
        return _run(choice, problem, context)
    if problem.core.integer.any():
        return _solve_integer(problem, context)
    return _solve_linear(problem, context)


def is_affordable(problem: StochasticProgram) -> bool:
    """Say whether the extensive form can take a problem, and is small enough to fall back on."""
    is_linear = not problem.nonlinear and (problem.coupling is None or problem.coupling.linear)
    return is_linear and extensive_size(problem) <= _AFFORDABLE


def _run(choice: _Choice, problem: StochasticProgram, context: Context) -> Solution:
    """Log a choice, and run its method."""
    context.log.note(f"method=auto: {choice.method}, since {choice.why}.")
    return run_method(choice.method, problem, context)


def _fall_back(why: str, earlier: Solution, problem: StochasticProgram, context: Context) -> Solution:
    """Solve the extensive form. If it finds no better plan, the `earlier` method's tables still hold."""
    work.count(Count.METHOD_FALLBACKS)
    solution = _run(_Choice("extensive", why), problem, context)
    kept = earlier.tables if np.array_equal(solution.plan, earlier.plan) else {}
    return replace(solution, tables={**kept, **solution.tables}, recourse_cuts=earlier.recourse_cuts)


def _solve_graph(problem: StochasticProgram, graph: PolicyGraph, context: Context) -> Solution:
    """Decompose even a small policy graph, since its user wants a policy. Fall back if a gap stays."""
    if graph.scenarios > _MOST_TO_WALK:
        why = "the graph has a cycle" if graph.is_cyclic else "the graph has too many paths to walk"
        return _run(_Choice("sddp", why), problem, context)
    solution = _run(_Choice("nested", "the graph has few enough paths to walk"), problem, context)
    is_final = solution.stopped or context.incumbent.closed or solution.method == "extensive"
    if is_final or extensive_size(problem) > (_SMALL if problem.core.integer.any() else _AFFORDABLE):
        return solution
    whole = _fall_back("the cuts leave a gap, and the whole model is small", solution, problem, context)
    of_policy = {name: table for name, table in solution.tables.items() if name != "nodes"}
    return replace(whole, tables={**of_policy, **whole.tables}, sections=solution.sections)


def _beyond_linear(problem: StochasticProgram) -> _Choice | None:
    """Return the method for a problem with coupling rows or convex functions."""
    if problem.coupling:
        return _Choice("lagrangian", "the model has coupling rows")
    if not (problem.convex and problem.nonlinear):
        return None
    if problem.core.integer.any():
        return _Choice("outer_approximation", "there are convex functions and integers")
    if problem.convex.constrained:
        return _Choice("penalty_proximal", "there are convex constraints")
    return _Choice("proximal", "the objective is a convex function")


def _decomposition(problem: StochasticProgram) -> _Choice:
    """Return the decomposition for a problem's number of stages and scenarios."""
    count = problem.distribution.count
    if problem.stages == 2 and count == 1:
        return _Choice("proximal", "a first stage ties the blocks of a large model")
    if problem.stages == 2:
        size = extensive_size(problem)
        return _Choice("proximal", f"{count:,} scenarios would make {size:,} numbers in one model")
    if count > _MOST_TO_WALK and stage_distributions(problem) is not None:
        return _Choice("sddp", "the stages are independent, and the tree is too large to walk")
    return _Choice("nested", f"the tree has {problem.stages} stages and {count:,} scenarios")


def _is_one_block(problem: StochasticProgram) -> bool:
    """Say whether fixing the first stage leaves the rest in nearly one piece."""
    label = components(problem.core.matrix[problem.row_stage > 0][:, problem.column_stage > 0])[1]
    return bool(np.bincount(label).max() > _DOMINANT_BLOCK * len(label))


def _extensive_seconds(problem: StochasticProgram) -> float:
    """Guess the extensive form's seconds on the work clock, from those of one scenario."""
    if problem.whole:
        return problem.core.matrix.shape[0] * effort.cold_pivot(problem.core.matrix.nnz)
    highs = Highs(extensive_form(mean_value(problem)).model, "the mean-value problem", presolve="on")
    began = work.clock()
    highs.solve()  # only its work counts, so its answer needs no check
    return (work.clock() - began) * problem.distribution.count**_GROWTH_EXPONENT


def looks_for_blocks(problem: StochasticProgram) -> bool:
    """Say whether a problem is one model worth a search for blocks, or has a few long scenarios that are."""
    if problem.graph:
        return False
    size, count = extensive_size(problem), problem.distribution.count
    if problem.whole:
        return size > _SMALL or problem.blocks is not None
    is_plain = problem.stages == 2 and not (problem.core.integer.any() or problem.convex)
    are_long = is_plain and count <= _FEW_SCENARIOS and _LARGE_SCENARIO * count < size <= _MOST_TO_SEARCH
    return are_long and bool(
        np.count_nonzero(problem.column_stage == 0) <= _FEW_CAPACITIES or _is_one_block(problem)
    )


def _solve_by_found_blocks(problem: StochasticProgram, context: Context) -> Solution | None:
    """Look for blocks, and solve by them if they are good."""
    if problem.blocks == 1:
        return _run(_Choice("extensive", "one block is asked for"), problem, context)
    has_other_cuts = not context.checkpoint.saved.keys().isdisjoint(("centre", "roots"))
    needs_tree = context.settings.traversal or (context.settings.nodes and not problem.whole)
    if has_other_cuts or needs_tree or not looks_for_blocks(problem):
        return None
    from distdecomp.methods.blocks import choice  # imported late, as in `registry`

    form = None if problem.whole else extensive_form(problem)
    found = choice.find_in_scenarios(problem, form, context) if form else choice.find_in(problem, context)
    if form and found.split.count < _BLOCKS_PER_SCENARIO * problem.distribution.count:
        return None
    if reason := found.obstacle() if problem.blocks else found.flaw():
        (context.log.warn if problem.blocks else context.log.note)(f"No blocks are used, since {reason}.")
        return None
    context.log.note(f"method=auto: {choice.METHOD}, since the matrix shows blocks.")
    return choice.solve_found(problem, found, context, takes_turns=not problem.blocks, form=form)


def _solve_linear(problem: StochasticProgram, context: Context) -> Solution:
    """Decompose what is large, within a budget if the extensive form could be solved instead."""
    size = extensive_size(problem)
    if problem.stages == 1:
        return _run(_Choice("extensive", "there is one stage"), problem, context)
    if size <= _SMALL:
        return _run(_Choice("extensive", f"the whole model has only {size:,} numbers"), problem, context)
    if problem.whole and _is_one_block(problem):
        return _run(_Choice("extensive", "the model is nearly all one block"), problem, context)
    choice = _decomposition(problem)
    if size > _AFFORDABLE:
        return _run(choice, problem, context)
    if problem.whole and "centre" not in context.checkpoint.saved:
        return _run(_Choice("extensive", "its first stage is too large to pay"), problem, context)

    budgeted = context.for_method(choice.method)
    budget = max(_LEAST_BUDGET, _BUDGET_FACTOR * _extensive_seconds(problem))
    budgeted = replace(budgeted, limits=context.limits.with_budget(budget))
    solution = _run(choice, problem, budgeted)
    if not solution.stopped:
        if context.incumbent.closed or solution.estimate:
            return solution
        return _fall_back("rounding keeps the decomposition from closing the gap", solution, problem, context)
    if context.limits.reached(context.log.iterations) or not budgeted.limits.over_budget:
        return solution
    if context.incumbent.closed:  # by what the method did as it stopped
        return replace(solution, stopped=False)
    why = "the decomposition has taken twice as long as the whole model should"
    return _fall_back(why, solution, problem, context)


def _branch_and_cut(problem: StochasticProgram, size: int) -> _Choice | None:
    """Return integer_lshaped, where it is exact and the model is large enough for it to pay."""
    if not searchable(problem):
        return None
    state = integer_state(problem)
    count = structure_of(problem)["blocks"] if problem.whole else problem.distribution.count
    if state is None:
        return _Choice("integer_lshaped", "only the first stage has integers") if size > _SMALL else None
    if (
        len(state) <= min(_MOST_STATE_INTEGERS, _STATE_PER_SCENARIO * count)
        and size > _SMALL_WITH_INTEGER_RECOURSE
    ):
        return _Choice("integer_lshaped", f"{count:,} scenarios depend on only {len(state)} integers")
    return None


def _solve_staged(
    choice: _Choice, staged: StochasticProgram, problem: StochasticProgram, context: Context
) -> Solution:
    """Solve a model as a program with another first stage, and return the plan as its own."""
    side = replace(context.auxiliary(), incumbent=RelaxedIncumbent(context.incumbent), limits=context.limits)
    structure = structure_of(staged)
    context.log.note("Structure: {blocks:,} blocks, {linking_columns:,} linking columns.".format(**structure))
    found = _run(choice, staged, side)
    columns = None
    if found.objective < math.inf:
        with context.limits.deadline.grace() if found.stopped else nullcontext():
            columns = complete(staged, side, found).columns
    if found.stopped and side.incumbent.objective > context.incumbent.objective:
        columns = None  # a checkpoint has the better plan
    if columns is not None:
        context.incumbent.substitute(side.incumbent.objective, columns[problem.column_stage == 0])
    solution = replace(context.solution(stopped=found.stopped), columns=columns)
    return solution.with_sections(structure=structure)


def _solve_integer(problem: StochasticProgram, context: Context) -> Solution:
    """Prefer a method that can close the gap. Lagrangian cuts may not."""
    size = extensive_size(problem)
    if context.settings.traversal:
        return _run(_Choice("nested", "a traversal is given"), problem, context)
    if choice := _branch_and_cut(problem, size):
        return _run(choice, problem, context)
    if problem.whole and size > _SMALL_WITH_INTEGER_RECOURSE:
        staged = at_dense_columns(problem)
        if staged and (choice := _branch_and_cut(staged, size)):
            return _solve_staged(choice, staged, problem, context)
    if size > _AFFORDABLE and problem.stages == 2:
        return _run(_Choice("nested", "the whole model is too large"), problem, context)
    if size > _AFFORDABLE and problem.stages > 2:
        return _run(_decomposition(problem), problem, context)
    why_whole = f"cuts may leave a gap, and the whole model has only {size:,} numbers"
    if size <= _SMALL or problem.stages <= 2:
        return _run(_Choice("extensive", why_whole), problem, context)
    choice = _Choice("nested", "its feasibility traversal finds a first plan soonest")
    solution = _run(choice, problem, context.with_settings(traversal="feasibility"))
    if solution.stopped or context.incumbent.closed:
        return solution
    return _fall_back(why_whole, solution, problem, context)
