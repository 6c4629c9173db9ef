"""Confidence intervals from replicated samples (Mak, Morton and Wood, 1999)."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from distdecomp.analysis.pricing import priced, solved
from distdecomp.arrays import Floats
from distdecomp.methods.monitor import Monitor
from distdecomp.problems.scenarios import Sample
from distdecomp.problems.stochastic import StochasticProgram


def _interval(values: Floats, quantile: float = 0.975) -> tuple[float, float, float]:
    """Return the mean and the ends of Student's interval."""
    reach = stdtrit(len(values) - 1, quantile) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean()), float(values.mean() - reach), float(values.mean() + reach)


def validate_plan(
    problem: StochasticProgram,
    monitor: Monitor,
    plan: Floats | None,
    samples: int | None,
    replications: int,
    seed: int,
) -> None:
    """Solve each sample, and price the plan on it. Without a plan, a further sample gives one.

    A sample's optimum is optimistic on average and the plan's cost is unbiased, so they enclose the optimum.
    """
    law = problem.law
    origin = law if isinstance(law, Sample) else Sample(law, 500, (seed,))

    def drawn(number: int) -> StochasticProgram:
        return replace(
            problem, law=replace(origin, size=samples or origin.size, seed=(seed, 1 << 30, number))
        )

    monitor.unfinished = True
    if plan is None:
        plan = solved(problem if law is origin else drawn(0), monitor).values[: len(problem.plan_names)]
    optima, costs = np.zeros(replications), np.zeros(replications)
    for k in range(replications):
        side = priced(sample := drawn(k + 1), plan, monitor)
        costs[k], monitor.values, side = side.objective, side.values, solved(sample, monitor, side.values)
        optima[k], monitor.method = side.bound, side.method
        monitor.note(
            f"Sample {k + 1}: optimum {monitor.shown(optima[k]):.9g}, plan {monitor.shown(costs[k]):.9g}"
        )
    optimum, monitor.estimate, gap = _interval(optima), _interval(costs), _interval(costs - optima, 0.95)

    def ends(*costs: float) -> list[float]:
        return sorted(monitor.sign * cost for cost in costs)

    monitor.sections["validation"] = {
        "samples": samples or origin.size,
        "replications": replications,
        "optimum_interval": ends(optimum[1], monitor.estimate[2]),
        "sample_optimum": monitor.shown(optimum[0]),
        "sample_optimum_interval": ends(*optimum[1:]),
        "gap": gap[0],
        "gap_interval": [0.0, gap[2]],
    }
    monitor.unfinished = False
