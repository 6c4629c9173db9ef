"""Confidence intervals from replicated samples (Mak, Morton and Wood, 1999).

A sample's optimum is optimistic on average, and a fixed plan's cost is unbiased, so they enclose the optimum.
Their difference on the same sample bounds the plan's gap.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from distdecomp.analysis.evaluation import evaluated
from distdecomp.arrays import Floats
from distdecomp.contradictions import reconciled
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Estimate, NoOptimum, Solution
from distdecomp.methods.solve import solve_separately
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Sample
from distdecomp.stopping import Stopped

_SAMPLE_SIZE = 500  # where the problem is not itself a sample
_OWN_STREAM = 1 << 30  # in a seed: keeps these samples apart from the problem's own
_ONE_SIDED = 0.95  # the quantile for the gap, which cannot be negative


def _figures(optima: Floats, costs: Floats, sign: float) -> dict[str, Any]:
    """Return the section of the result, in the user's sense."""
    optimum, cost, gap = Estimate.of(optima), Estimate.of(costs), Estimate.of(costs - optima, _ONE_SIDED)
    return {
        "replications": len(costs),
        "optimum_interval": sorted([sign * optimum.low, sign * cost.high]),
        "sample_optimum": sign * optimum.mean + 0.0,
        "sample_optimum_interval": sorted([sign * optimum.low, sign * optimum.high]),
        "gap": max(0.0, gap.mean),
        "gap_interval": [0.0, max(0.0, gap.high)],
    }


def _replications(
    problem: StochasticProgram, context: Context, plan: Floats | None, samples: list[Sample]
) -> Iterator[tuple[Solution, Solution]]:
    """Yield the plan's solution and the optimal one, on each sample but the first, which may give the plan.

    A CVaR threshold stays fixed with the plan: fitted to each sample, it would make that cost optimistic too.
    """
    pilot = problem if isinstance(problem.distribution, Sample) else replace(problem, distribution=samples[0])
    if plan is None:
        plan = solve_separately(pilot, context.separate()).plan
    elif problem.risk:
        plan = evaluated(pilot, plan, context).plan
    for number, sample in enumerate(samples[1:], 1):
        sampled = replace(problem, distribution=replace(sample))  # a copy, whose draws are not kept for long
        try:
            of_plan = evaluated(replace(sampled, risk=None), plan, context)
        except NoOptimum as verdict:
            raise NoOptimum(verdict.status, f"The plan fails on sample {number}. {verdict.reason}") from None
        optimal = solve_separately(sampled, context.separate(start=of_plan.plan))
        context.log.begin_method(optimal.method)
        optimum, cost = context.sign * optimal.bound, context.sign * of_plan.objective
        context.log.note(f"Sample {number}: optimum {optimum:.9g}, plan {cost:.9g}")
        yield of_plan, optimal


def validate_plan(
    problem: StochasticProgram,
    context: Context,
    plan: Floats | None,
    samples: int | None,
    replications: int,
    seed: int,
) -> Solution:
    """Solve each sample, and evaluate the plan on it. A run that is stopped keeps what it has."""
    origin = (
        problem.distribution
        if isinstance(problem.distribution, Sample)
        else Sample(problem.distribution, _SAMPLE_SIZE, (seed,))
    )
    size = samples or origin.size
    drawn = [
        replace(origin, size=size, seed=(seed, _OWN_STREAM, number)) for number in range(replications + 1)
    ]
    if plan is not None:
        plan = plan / problem.plan_units(len(plan))
    costs, optima = [], []
    try:
        for of_plan, optimal in _replications(problem, context, plan, drawn):
            costs.append(of_plan.objective)
            optima.append(reconciled(optimal.bound, of_plan.objective, context.incumbent.room))
        solution = context.solution()
    except Stopped:
        solution = replace(context.solution(stopped=True), unfinished=True)
    except NoOptimum as verdict:
        solution = context.solution().with_verdict(verdict)
    if len(costs) < 2:  # an interval needs two
        return solution
    figures = _figures(np.array(optima), np.array(costs), context.sign)
    solution = replace(solution, plan=of_plan.plan, estimate=Estimate.of(np.array(costs)))
    return solution.with_sections(validation={"samples": size, **figures})
