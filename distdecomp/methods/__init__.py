"""Solution methods. Each minimises and none knows its engine."""

from distdecomp.engines.base import Host, Stopped
from distdecomp.errors import InputError
from distdecomp.methods.diagnosis import NoOptimum
from distdecomp.methods.extensive import extensive_size, solve_extensive
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.two_stage import solve_two_stage
from distdecomp.oracles.shard import Techniques
from distdecomp.problems.sampling import require_enumerable
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transform import minimising
from distdecomp.records import Outcome
from distdecomp.settings import Settings
from distdecomp.solvers.cancel import Cancelled, cancel_when


def _choose(problem: StochasticProgram, monitor: Monitor) -> str:
    asked = monitor.settings.method
    if problem.core.integer.any() or problem.stages != 2:
        kind = "integer variables" if problem.core.integer.any() else f"{problem.stages} stage(s)"
        if asked not in ("auto", "extensive"):
            monitor.note(f"method={asked} cannot solve a model with {kind}: using extensive.", warning=True)
        return "extensive"
    return "proximal" if asked == "auto" else asked


def run(
    problem: StochasticProgram, settings: Settings, host: Host, techniques: Techniques = Techniques()
) -> Outcome:
    """Solve a problem with the method that `settings` names, and return how it ended in the user's sense."""
    core = problem.core
    monitor = Monitor(host, settings, maximize=core.maximize, integer=bool(core.integer.any()))
    monitor.names = [name for name, stage in zip(core.names, problem.column_stage, strict=True) if stage == 0]
    require_enumerable(problem)
    monitor.method = _choose(problem, monitor)
    problem = minimising(problem)
    try:
        with cancel_when(monitor.must_stop):
            monitor.check()
            if monitor.method == "extensive":
                solve_extensive(problem, monitor)
            else:
                solve_two_stage(problem, monitor, techniques)
    except (Stopped, Cancelled):
        return monitor.outcome(stopped=True)
    except NoOptimum as verdict:
        return monitor.verdict(verdict.status, verdict.reason)
    return monitor.outcome()
