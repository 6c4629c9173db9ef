"""Solution methods. Each minimises and none knows its engine."""

from collections.abc import Callable

from distdecomp.engines.base import Host, Lost, Stopped
from distdecomp.methods.choice import solve
from distdecomp.methods.diagnosis import NoOptimum
from distdecomp.methods.monitor import Monitor
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.variants import minimising
from distdecomp.records import Outcome, Snapshot
from distdecomp.settings import Settings
from distdecomp.solvers.cancel import Cancelled, cancel_when

Work = Callable[[StochasticProgram, Monitor], None]


def run(
    problem: StochasticProgram,
    settings: Settings,
    host: Host,
    resume: Snapshot | None = None,
    work: Work = solve,
) -> Outcome:
    """Solve a problem with the method that `settings` names, and return how it ended in the user's sense."""
    core = problem.core
    coarse = bool(core.integer.any() or (problem.convex and problem.convex.statistical))
    monitor = Monitor(host, settings, maximize=core.maximize, integer=coarse, resume=resume)
    monitor.names = problem.plan_names
    try:
        with cancel_when(monitor.must_stop):
            work(minimising(problem), monitor)
    except (Stopped, Cancelled):
        host.emit(monitor.snapshot(last=True))
        return monitor.outcome(stopped=True)
    except NoOptimum as verdict:
        return monitor.verdict(verdict.status, verdict.reason)
    except Lost:
        host.emit(monitor.snapshot())
        raise
    host.emit(monitor.snapshot(last=True))
    return monitor.outcome()
