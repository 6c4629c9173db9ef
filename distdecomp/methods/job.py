"""The job that an engine runs: from a problem and its settings to an outcome in the user's sense."""

from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.contradictions import Contradiction, rounding_of
from distdecomp.engines.base import Host, Lost
from distdecomp.errors import SolverError
from distdecomp.methods.audit import audited
from distdecomp.methods.diagnosis import with_crossed_bounds_named
from distdecomp.methods.restoration import as_written
from distdecomp.methods.run.checkpoint import saved_units
from distdecomp.methods.run.context import Context, Method
from distdecomp.methods.run.solution import NoOptimum, Solution
from distdecomp.methods.solve import solve
from distdecomp.methods.unscaling import in_user_units
from distdecomp.problems.builders.splitting import unsubstituted
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.objective_variable import needs_its_bounds
from distdecomp.problems.transforms.scaling import natural_units, scaled, with_plain_bounds
from distdecomp.problems.transforms.variants import minimising
from distdecomp.problems.units import Units
from distdecomp.records import Outcome, Snapshot, relative_gap
from distdecomp.settings import Settings
from distdecomp.solvers.compiled import why_no_kernel
from distdecomp.stopping import Stopped
from distdecomp.work import Count, Meter

_GAP = 1e-6
_COARSE_GAP = 1e-4  # with integers, or with integrals that are only estimated


def run_job(
    problem: StochasticProgram,
    settings: Settings,
    host: Host,
    resume: Snapshot | None = None,
    method: Method = solve,
) -> Outcome:
    """Run `method` on the problem as minimised and scaled, and send the driver a last snapshot."""
    counts = {**resume.work, Count.SUBPROBLEM_SOLVES: resume.solves} if resume else {}
    with work.metered(Meter(deterministic=settings.deterministic, counts=counts)):
        sign = -1.0 if problem.core.maximize else 1.0
        minimised = minimising(with_plain_bounds(problem))
        units = saved_units(resume, problem.core) if resume else natural_units(minimised)
        gap, room = _gap(problem, settings), rounding_of(problem.core.offset)
        context = Context.of_run(host, settings, gap=gap, sign=sign, units=units, room=room, resume=resume)
        in_units = scaled(minimised, units)
        if reason := why_no_kernel():
            context.log.note(f"The compiled kernel {reason}. HiGHS solves every LP, which is slower.")
        if not units.are_ones:
            context.log.note(_scaling_note(units))
        try:
            with context.limits.deadline.enforced():
                solution = method(in_units, context)
        except Stopped:
            solution = context.solution(stopped=True)
        except NoOptimum as verdict:
            solution = context.solution().with_verdict(with_crossed_bounds_named(verdict, problem))
        except Contradiction as found:  # in a study, which has no second attempt
            excess = found.bound - found.cost
            raise SolverError(
                f"A bound passed the cost of a feasible point by {excess:.3g}. Rescale the model."
            ) from None
        except Lost:
            host.emit(context.checkpoint.snapshot())
            raise
        solution = as_written(in_user_units(solution, in_units), problem)
        if solution.verdict:
            return _bare_outcome(context, solution, solution.verdict)
        if problem.substitution:
            minimised = minimising(with_plain_bounds(unsubstituted(problem)))
        # The driver discards an answer that breaks a bound which was dropped.
        if not needs_its_bounds(problem.substitution, context.shown(solution.cost), unbounded=False):
            solution = audited(minimised, solution, context)
        last = context.checkpoint.snapshot(last=True)
        host.emit(last)
        return _outcome(problem, context, solution, last)


def _scaling_note(units: Units) -> str:
    """Return the log's line on the scaling."""
    both = np.append(units.row, units.column)
    return f"Scaling: rows and columns are solved in {both.min():.3g} to {both.max():.3g} times their units."


def _gap(problem: StochasticProgram, settings: Settings) -> float:
    """Return the relative gap to prove."""
    if settings.gap is not None:
        return settings.gap
    coarse = problem.core.integer.any() or (problem.convex and problem.convex.statistical)
    return _COARSE_GAP if coarse else _GAP


def _status(context: Context, solution: Solution) -> str:
    """Return the result's status, as docs/usage.md defines it."""
    may_be_optimal = not (solution.unfinished or solution.doubted)
    if may_be_optimal and relative_gap(solution.objective, solution.bound) <= context.incumbent.gap:
        return "optimal"
    if solution.stopped and context.limits.deadline.interrupted():
        return "interrupted"
    if not solution.stopped:
        return "estimated" if solution.estimate else "feasible"
    return "iteration_limit" if context.log.iterations >= context.limits.last_iteration else "time_limit"


def _bare_outcome(context: Context, solution: Solution, status: str) -> Outcome:
    """Return the outcome with all but the plan, its cost and the bound."""
    meter = work.current_meter()
    return Outcome(
        status,
        solution.method,
        iterations=context.log.iterations,
        solves=work.counted(Count.SUBPROBLEM_SOLVES),
        reason=solution.reason,
        tables=solution.tables,
        sections={**solution.sections, "work": meter.summary()},
        files=solution.files,
    )


def _outcome(problem: StochasticProgram, context: Context, solution: Solution, last: Snapshot) -> Outcome:
    """Return the outcome with the best answer that there is."""
    objective = context.shown(solution.cost)
    if solution.columns is None:
        names = problem.plan_names
        values = solution.plan[: len(names)]  # CVaR and chance constraints add columns of their own
    else:
        names = list(problem.core.names[: len(solution.columns)])
        values = solution.columns
    interval = None
    if solution.estimate:
        low, high = sorted([context.sign * solution.estimate.low, context.sign * solution.estimate.high])
        interval = (low, high)
    has_plan = objective is not None or solution.unpriced
    is_policy = (solution.method in ("sddp", "nested") or problem.graph) and "roots" in last.arrays
    return replace(
        _bare_outcome(context, solution, _status(context, solution)),
        objective=objective,
        bound=context.shown(solution.bound),
        names=names if has_plan else (),
        values=values if has_plan else values[:0],
        interval=interval,
        policy=last if is_policy else None,
    )
