"""The value of the stochastic solution and of perfect information (Birge and Louveaux, chapter 4)."""

import math

import numpy as np

from distdecomp.analysis.pricing import cost_of, priced, solved
from distdecomp.methods.choice import solve
from distdecomp.methods.diagnosis import NoOptimum
from distdecomp.methods.monitor import Monitor
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.variants import clairvoyant, mean_value


def measure(problem: StochasticProgram, monitor: Monitor) -> None:
    """Solve, then fill in the measures one by one. One that is infinite stays None, with a warning."""
    found = monitor.sections["measures"] = dict.fromkeys(("ev", "eev", "ws", "rp", "vss", "evpi"))
    solve(problem, monitor)
    rp, monitor.unfinished = cost_of(monitor), True
    found["rp"] = monitor.shown(rp)

    def difference(higher: float, lower: float) -> float | None:
        return max(0.0, float(higher - lower)) if math.isfinite(higher - lower) else None

    subject = "The mean-value problem"
    try:
        monitor.note("Measures: solving the mean-value problem, and pricing its plan.")
        mean = solved(mean_value(problem), monitor, monitor.values)
        found["ev"], subject = monitor.shown(cost_of(mean)), "The mean-value plan"
        eev = cost_of(priced(problem, mean.values, monitor))
        found.update(eev=monitor.shown(eev), vss=difference(eev, rp))
    except NoOptimum as verdict:
        monitor.note(
            f"{subject} is {verdict.status}, so EEV and VSS have no finite value. {verdict.reason}",
            warning=True,
        )
    try:
        monitor.note("Measures: solving each scenario alone.")
        ws = priced(clairvoyant(problem), np.empty(0), monitor).objective
        found.update(ws=monitor.shown(ws), evpi=difference(rp, ws))
    except NoOptimum as verdict:
        monitor.note(
            f"A scenario alone is {verdict.status}, so WS and EVPI have no finite value.", warning=True
        )
    monitor.unfinished = False
