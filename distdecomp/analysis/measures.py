"""The value of the stochastic solution and of perfect information (Birge and Louveaux, chapter 4).

VSS = EEV - RP    EEV is the expected cost of the plan that suits the mean scenario
EVPI = RP - WS    WS is the expected cost if each scenario is known before anything is decided
"""

import math
from dataclasses import replace

import numpy as np

from distdecomp.analysis.evaluation import evaluated
from distdecomp.contradictions import contradicts, reconciled
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import NoOptimum, Solution
from distdecomp.methods.solve import solve, solve_separately
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import two_stage
from distdecomp.problems.transforms.variants import clairvoyant, mean_value
from distdecomp.problems.uncertainty.scenarios import Table
from distdecomp.stopping import Stopped

# A scenario of so many nonzeros, whose recourse has so many pieces, is quicker to solve in pieces.
_LARGE_SCENARIO, _MANY_PIECES = 200_000, 10

Figures = dict[str, float | None]


def measure(problem: StochasticProgram, context: Context) -> Solution:
    """Solve, then fill in the measures one by one. One that is infinite stays None, with a warning."""
    figures: Figures = dict.fromkeys(("ev", "eev", "ws", "rp", "vss", "evpi"))
    try:
        solution = solve(problem, context)
    except NoOptimum as verdict:
        solution = context.solution().with_verdict(verdict)
    if not (solution.stopped or solution.verdict):
        figures["rp"] = context.shown(solution.cost)
        try:
            cost_of_mean_plan = _measure_mean_value(problem, context, solution, figures)
            solution = _held_against(cost_of_mean_plan, solution, context)
            _measure_wait_and_see(problem, context, solution, figures)
        except Stopped:
            solution = replace(solution, stopped=True)
    return replace(solution, unfinished=solution.stopped).with_sections(measures=figures)


def _difference(higher: float, lower: float) -> float | None:
    """Return a measure that cannot be negative, but for the gaps to which its terms were solved."""
    return max(0.0, float(higher - lower)) if math.isfinite(higher - lower) else None


def _measure_mean_value(
    problem: StochasticProgram, context: Context, rp: Solution, figures: Figures
) -> float:
    """Fill in EV, EEV and VSS. Return the mean-value plan's cost: infinite unless it is known exactly."""
    context.log.note("Measures: solving the mean-value problem, and pricing its plan.")
    mean_problem = mean_value(problem)
    _warn_of_lost_bounds(mean_problem, context)
    subject = "The mean-value problem"
    try:
        mean = solve_separately(mean_problem, context.separate(start=rp.plan))
        figures["ev"] = context.shown(mean.cost)
        subject = "The mean-value plan"
        eev = evaluated(problem, mean.plan, context)
    except NoOptimum as verdict:
        context.log.warn(
            f"{subject} is {verdict.status}, so EEV and VSS have no finite value. {verdict.reason}"
        )
        return math.inf
    figures.update(eev=context.shown(eev.cost), vss=_difference(eev.cost, rp.cost))
    return eev.objective


def _warn_of_lost_bounds(mean_problem: StochasticProgram, context: Context) -> None:
    """The mean of a bound is infinite if one scenario lacks that bound, or its whole row."""
    core, means = mean_problem.core, mean_problem.distribution.mean()
    lost = mean_problem.entries[np.flatnonzero(np.isinf(means))]
    if len(lost):
        name = core.row_names[lost.row[0]] if lost.row[0] >= 0 else core.names[lost.column[0]]
        context.log.warn(
            f"Some scenarios lack a bound on {name}, so EV, EEV and VSS are worked out without it."
        )


def _held_against(cost: float, rp: Solution, context: Context) -> Solution:
    """Return the solution without its bound, if the cost of another plan refutes that."""
    if not contradicts(rp.bound, cost, context.incumbent.room):
        return rp
    context.log.warn("A bound passed the cost of a feasible point, the mean-value plan, so it is dropped.")
    return replace(rp, bound=-math.inf)


def _wait_and_see(problem: StochasticProgram, context: Context, rp: Solution) -> Solution:
    """Return the mean of the scenarios' own optima. Each is one LP, unless that is better decomposed."""
    is_large_lp = problem.core.matrix.nnz > _LARGE_SCENARIO and not problem.core.integer.any()
    if not (is_large_lp and problem.stages == 2 and len(two_stage(problem).pieces) >= _MANY_PIECES):
        return evaluated(clairvoyant(problem), np.empty(0), context)
    distribution, objective, bound = problem.distribution, 0.0, 0.0
    for scenario in np.arange(distribution.count)[:, None]:
        if probability := float(distribution.probabilities(scenario)[0]):
            alone = replace(problem, distribution=Table(distribution.values(scenario), np.ones(1)))
            found = solve_separately(alone, context.separate(start=rp.plan).with_settings(method="proximal"))
            objective += probability * found.objective
            bound += probability * found.bound
        context.progress(int(scenario[0]) + 1, distribution.count)
    return Solution("proximal", objective, bound, np.empty(0))


def _measure_wait_and_see(
    problem: StochasticProgram, context: Context, rp: Solution, figures: Figures
) -> None:
    """Fill in WS and EVPI."""
    context.log.note("Measures: solving each scenario alone.")
    try:
        ws = _wait_and_see(problem, context, rp)
    except NoOptimum as verdict:
        context.log.warn(f"A scenario alone is {verdict.status}, so WS and EVPI have no finite value.")
    else:
        figures.update(ws=context.shown(ws.objective), evpi=_difference(rp.cost, ws.objective))
        reconciled(ws.bound, rp.objective, context.incumbent.room)  # to know more cannot cost more
