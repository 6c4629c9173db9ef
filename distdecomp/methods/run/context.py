"""All that a method is given beside its problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from distdecomp.arrays import Floats
from distdecomp.bundle.loop import BundleIteration, BundleLoop, Ending, Observer
from distdecomp.engines.base import Host
from distdecomp.interfaces import Workers
from distdecomp.methods.run.checkpoint import Checkpoint
from distdecomp.methods.run.incumbent import Incumbent, RelaxedIncumbent
from distdecomp.methods.run.limits import Deadline, Limits
from distdecomp.methods.run.log import RunLog
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.units import Units
from distdecomp.records import Snapshot, in_user_sense
from distdecomp.settings import Settings
from distdecomp.stopping import Stopped


@dataclass(frozen=True)
class Context:
    """A method offers plans and bounds to the `incumbent`, ends each iteration here, and checks the limits.

    It never needs to know whose problem it solves. For a relaxation or a side problem it is given another
    context, in which the parts that must not be shared are new:

                        incumbent            log and iteration limit   checkpoint
        relaxation()    new, passes bounds   shared                    shared
        auxiliary()     new                  shared                    none
        separate()      new                  new, silent               none
    """

    settings: Settings
    workers: Workers
    sign: float  # turns a minimised cost into the user's objective
    incumbent: Incumbent
    limits: Limits
    log: RunLog
    checkpoint: Checkpoint
    start: Floats | None = None  # a first stage that is thought to be good

    @classmethod
    def of_run(
        cls,
        host: Host,
        settings: Settings,
        *,
        gap: float,
        sign: float,
        units: Units | None = None,
        room: float = 0.0,
        resume: Snapshot | None = None,
    ) -> "Context":
        """Return the context of a whole run, which goes on from `resume` if that is given."""
        incumbent = Incumbent(gap, room)
        method, iterations, saved = settings.method, 0, None
        if resume:
            incumbent.substitute(resume.objective, resume.values)
            incumbent.raise_bound(resume.bound)
            method, iterations, saved = resume.method, resume.iterations, resume.arrays
        log = RunLog(host.emit, incumbent, sign, method, iterations)
        last_iteration = math.inf if settings.iterations is None else iterations + settings.iterations
        limits = Limits(Deadline(settings.seconds, host.interrupted), last_iteration)
        checkpoint = Checkpoint(incumbent, log, host.emit, saved, units)
        return cls(settings, host.workers, sign, incumbent, limits, log, checkpoint)

    def with_settings(self, **changes: Any) -> "Context":
        """Return the same context with other settings."""
        return replace(self, settings=replace(self.settings, **changes))

    def for_method(self, name: str) -> "Context":
        """Name the method that runs from now on, and return the context for it."""
        self.log.begin_method(name)
        return self.with_settings(method=name)

    def relaxation(self) -> "Context":
        """Return the context for the problem without its integers."""
        return replace(self.with_settings(nodes=False), incumbent=RelaxedIncumbent(self.incumbent))

    def auxiliary(self) -> "Context":
        """Return a context for a problem that the method needs solved, such as the search for a ray.

        Its iterations count as the run's own.
        """
        incumbent = Incumbent(self.incumbent.gap, self.incumbent.room)
        return replace(
            self.with_settings(nodes=False),
            incumbent=incumbent,
            limits=self.limits.with_budget(math.inf),
            checkpoint=Checkpoint(incumbent, self.log),
            start=None,
        )

    def separate(self, start: Floats | None = None) -> "Context":
        """Return a context for a solve in its own right, as in a study. It has the same gap and deadline."""
        incumbent = Incumbent(self.incumbent.gap, self.incumbent.room)
        log = self.log.silent(incumbent)
        return replace(
            self.with_settings(gap=incumbent.gap, iterations=None, nodes=False),
            incumbent=incumbent,
            limits=Limits(self.limits.deadline),
            log=log,
            checkpoint=Checkpoint(incumbent, log),
            start=start,
        )

    @property
    def on_demand(self) -> bool:
        """Whether oracles may stop early."""
        return self.settings.oracle == "on_demand"

    def shown(self, cost: float) -> float | None:
        """Return a cost in the user's sense, or None if it is not finite."""
        return in_user_sense(cost, self.sign)

    def end_iteration(self, *, serious: bool = False, master_seconds: float = 0.0) -> None:
        """Log an iteration, and save the state if it is time to."""
        self.log.iteration(serious=serious, master_seconds=master_seconds)
        self.checkpoint.save_if_due()

    def check_limits(self) -> None:
        """Raise `Stopped` at any limit. Call it between iterations."""
        if self.limits.reached(self.log.iterations):
            raise Stopped

    def check_deadline(self) -> None:
        """Raise `Stopped` if time is up. Call it within a long iteration."""
        if self.limits.deadline.passed():
            raise Stopped

    def progress(self, done: int, total: int) -> None:
        """Show how far a long pass has come, and raise `Stopped` if time is up."""
        self.log.progress(done, total)
        self.check_deadline()

    def run_bundle(
        self,
        loop: BundleLoop,
        observer: Observer,
        *,
        iterations: float = math.inf,
        divergence: float = math.inf,
    ) -> Ending:
        """Run a bundle loop whose iterations are the run's own: counted, logged, saved and limited.

        `observer` sees each one first, to pass its plan or bound to the incumbent.
        """

        def observe(iteration: BundleIteration) -> bool:
            iteration.count_as_work()
            paused = observer(iteration)
            self.end_iteration(serious=iteration.serious, master_seconds=iteration.master_seconds)
            if not (paused or loop.master.closed):
                self.check_limits()
            return paused

        return loop.run(observe, iterations=iterations, divergence=divergence)

    def solution(self, *, stopped: bool = False) -> Solution:
        """Return the incumbent as a solution, to which a method may add its tables."""
        incumbent = self.incumbent
        return Solution(self.log.method, incumbent.objective, incumbent.bound, incumbent.plan, stopped)


Method = Callable[[StochasticProgram, Context], Solution]  # or a study, which has the same form
