"""From a problem to its solution by the blocks that are found in it, or else to the reason against that."""

from dataclasses import replace

from distdecomp import work
from distdecomp.errors import InputError, SolverError
from distdecomp.methods.blocks.found import LABELS, Found, find
from distdecomp.methods.blocks.turns import GaveUp, Turns, WholeWon
from distdecomp.methods.extensive import solve_extensive
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import NoOptimum, Solution
from distdecomp.methods.scenario_costs import ScenarioCosts
from distdecomp.problems.builders.splitting import deterministic
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.extensive import Extensive
from distdecomp.problems.transforms.risk import RISK_COLUMNS
from distdecomp.stopping import Stopped
from distdecomp.work import Count

METHOD = "interior_level"

_SEARCH_FACTOR, _LEAST_SEARCH_SECONDS = 1e-3, 5.0  # of the work clock: for each nonzero, and at least


def find_in(problem: StochasticProgram, context: Context) -> Found:
    """Return the blocks of a problem without scenarios: those of the checkpoint, if there is one."""
    return find(problem, context.checkpoint.saved.get(LABELS))


def find_in_scenarios(problem: StochasticProgram, form: Extensive, context: Context) -> Found:
    """Return the blocks of a two-stage problem's extensive form. The columns of its CVaR go to the master."""
    core = problem.core
    named = replace(form.model, row_names=[core.row_names[row] for row in form.core_row.tolist()])
    row_stage, column_stage = problem.row_stage[form.core_row], problem.column_stage[form.core_column]
    whole = replace(deterministic(named), stages=2, row_stage=row_stage, column_stage=column_stage)
    of_risk = form.core_column >= len(core.cost) - (RISK_COLUMNS if problem.risk else 0)
    return find(whole, context.checkpoint.saved.get(LABELS), linking=of_risk)


def solve_interior_level(problem: StochasticProgram, context: Context) -> Solution:
    """`method=interior_level`: decompose a model even where solving it whole should be quicker."""
    if not problem.whole or problem.coupling:
        raise InputError(f"method={METHOD} is for one linear model without scenarios or coupling. Use auto.")
    found = find_in(problem, context)
    if reason := found.obstacle():
        context.log.warn(f"method={METHOD} cannot split this model, since {reason}: using extensive.")
        work.count(Count.METHOD_FALLBACKS)
        return solve_extensive(problem, context.for_method("extensive"))
    return solve_found(problem, found, context, takes_turns=False)


def solve_found(
    problem: StochasticProgram,
    found: Found,
    context: Context,
    *,
    takes_turns: bool,
    form: Extensive | None = None,
) -> Solution:
    """Solve by the blocks, and fall back on the whole model. `form` is that in which they were found."""
    context.log.note(found.description)
    if problem.blocks not in (None, found.split.count):
        context.log.warn(f"The model was cut into {found.split.count:,} blocks, not {problem.blocks:,}.")
    try:
        solution = _by_blocks_or_whole(problem, found, context, takes_turns, form)
    except Stopped:
        solution = context.solution(stopped=True)
    except NoOptimum as verdict:
        verdict.sections["structure"] = found.split.structure
        raise
    return solution.with_sections(structure=found.split.structure)


def _by_blocks_or_whole(
    problem: StochasticProgram, found: Found, context: Context, takes_turns: bool, form: Extensive | None
) -> Solution:
    """Return the solution of whichever finishes."""
    own, nonzeros = context.for_method(METHOD), found.problem.core.matrix.nnz
    if takes_turns and problem.core.integer.any():
        budget = max(_LEAST_SEARCH_SECONDS, _SEARCH_FACTOR * nonzeros)
        own = replace(own, limits=own.limits.with_budget(budget))
    turns = Turns(problem, context, nonzeros, takes_turns=takes_turns)
    try:
        turns.before_start(found.split)
        from distdecomp.methods.blocks.method import BlockRun  # its linear algebra is slow to import

        solution = BlockRun(found, own).solve(turns)
        if solution.stopped and own.limits.over_budget and not context.limits.over_budget:
            raise GaveUp("the search has used up its budget")
        if form:
            solution = _for_scenarios(problem, form, solution, context.sign)
    except WholeWon as won:
        work.count(Count.METHOD_FALLBACKS)
        solution = won.solution
    except (GaveUp, SolverError) as reason:
        work.count(Count.METHOD_FALLBACKS)
        context.log.note(f"The model is solved whole, since {str(reason).rstrip('.')}.")
        solution = solve_extensive(problem, context.for_method("extensive"))
    return solution


def _for_scenarios(problem: StochasticProgram, form: Extensive, solution: Solution, sign: float) -> Solution:
    """Return the solution of an extensive form as one of the problem that it came from."""
    costs = ScenarioCosts(problem)
    if solution.columns is not None:
        costs.note_extensive(form, solution.columns)
    return costs.added_to(replace(solution, columns=None, tables={}), sign)
