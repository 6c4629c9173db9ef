"""Which method solves a problem: the one asked for, or what `auto` makes of its structure and timings."""

import math
import time
from contextlib import suppress

from distdecomp.errors import SolverError
from distdecomp.methods.extensive import extensive_size, solve_extensive
from distdecomp.methods.monitor import Monitor, Overdue
from distdecomp.methods.two_stage import solve_two_stage
from distdecomp.problems.extensive import extensive_form
from distdecomp.problems.sampling import require_enumerable
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transform import mean_value
from distdecomp.solvers.highs import Highs

_SMALL = 30_000  # numbers in an extensive form that HiGHS solves before a decomposition is under way
_LEAST_TURN = 1.0  # seconds that a decomposition always gets
_AFFORDABLE = 3_000_000  # numbers in one that is still worth falling back on


def _start(monitor: Monitor, method: str, why: str = "") -> None:
    monitor.method, monitor.turn_ends = method, math.inf
    if why:
        monitor.note(f"method=auto: {method}, since {why}.")
    monitor.check()


def _extensive_seconds(problem: StochasticProgram) -> float:
    """Guess the extensive form's time from that of one scenario. It grows faster than their number."""
    highs = Highs(extensive_form(mean_value(problem)).model, "the mean-value problem", presolve="on")
    began = time.monotonic()
    with suppress(SolverError):
        highs.solve()
    return (time.monotonic() - began) * problem.law.count**1.3


def _auto(problem: StochasticProgram, monitor: Monitor) -> None:
    size = extensive_size(problem)
    why = f"the whole model has only {size:,} numbers"
    if size > _SMALL:
        _start(
            monitor, "proximal", f"{problem.law.count:,} scenarios would make {size:,} numbers in one model"
        )
        if size <= _AFFORDABLE:
            monitor.turn_ends = monitor.seconds + max(_LEAST_TURN, 2 * _extensive_seconds(problem))
        try:
            solve_two_stage(problem, monitor)
            why = "rounding keeps the decomposition from closing the gap"
        except Overdue:
            why = "the decomposition has taken twice as long as the whole model should"
        if monitor.closed or size > _AFFORDABLE:
            return
    _start(monitor, "extensive", why)
    solve_extensive(problem, monitor)


def solve(problem: StochasticProgram, monitor: Monitor) -> None:
    """Minimise, leaving the answer in `monitor`."""
    require_enumerable(problem)
    asked = monitor.settings.method
    if problem.core.integer.any() or problem.stages != 2:
        kind = "integer variables" if problem.core.integer.any() else f"{problem.stages} stage(s)"
        if asked not in ("auto", "extensive"):
            monitor.note(f"method={asked} cannot solve a model with {kind}: using extensive.", warning=True)
        asked = "extensive"
    if asked == "auto":
        _auto(problem, monitor)
    else:
        _start(monitor, asked)
        (solve_extensive if asked == "extensive" else solve_two_stage)(problem, monitor)
