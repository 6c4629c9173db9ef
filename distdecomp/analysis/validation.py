"""Confidence intervals from replicated samples (Mak, Morton and Wood, 1999)."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from distdecomp.analysis.pricing import priced, solved
from distdecomp.arrays import Floats
from distdecomp.methods.diagnosis import NoOptimum
from distdecomp.methods.monitor import Monitor
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Sample


def _interval(values: Floats, quantile: float = 0.975) -> tuple[float, float, float]:
    """Return the mean and the ends of Student's interval."""
    reach = stdtrit(len(values) - 1, quantile) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean()), float(values.mean() - reach), float(values.mean() + reach)


def _figures(optima: Floats, costs: Floats, sign: float) -> dict[str, Any]:
    optimum, cost, gap = _interval(optima), _interval(costs), _interval(costs - optima, 0.95)
    return {
        "replications": len(costs),
        "optimum_interval": sorted([sign * optimum[1], sign * cost[2]]),
        "sample_optimum": sign * optimum[0] + 0.0,
        "sample_optimum_interval": sorted(sign * end for end in optimum[1:]),
        "gap": max(0.0, gap[0]),
        "gap_interval": [0.0, max(0.0, gap[2])],
    }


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
    A CVaR threshold stays fixed with the plan: fitted to each sample, it would make that cost optimistic too.
    """
    law = problem.law
    origin = law if isinstance(law, Sample) else Sample(law, 500, (seed,))

    def drawn(number: int) -> StochasticProgram:
        return replace(
            problem, law=replace(origin, size=samples or origin.size, seed=(seed, 1 << 30, number))
        )

    monitor.unfinished = True
    pilot = problem if law is origin else drawn(0)
    if plan is None:
        plan = solved(pilot, monitor).values
    elif problem.risk:
        plan = priced(pilot, plan, monitor).values
    optima, costs = np.zeros(replications), np.zeros(replications)
    for k in range(replications):
        sample = drawn(k + 1)
        try:
            side = priced(replace(sample, risk=None), plan, monitor)
        except NoOptimum as verdict:
            raise NoOptimum(verdict.status, f"The plan fails on sample {k + 1}. {verdict.reason}") from None
        optimum = solved(sample, monitor, side.values)
        optima[k], costs[k], monitor.method = optimum.bound, side.objective, optimum.method
        monitor.note(
            f"Sample {k + 1}: optimum {monitor.sign * optima[k]:.9g}, plan {monitor.sign * costs[k]:.9g}"
        )
        if k:  # so that a run which is stopped keeps what it has
            monitor.values, monitor.estimate = side.values, _interval(costs[: k + 1])
            found = _figures(optima[: k + 1], costs[: k + 1], monitor.sign)
            monitor.sections["validation"] = {"samples": samples or origin.size, **found}
    monitor.unfinished = False
