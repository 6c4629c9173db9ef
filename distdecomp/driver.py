"""One run from start to end: claim the folder, load the problem, run the method, save the result."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from distdecomp import engines, methods
from distdecomp.engines.base import Engine, Outgrown
from distdecomp.errors import InputError
from distdecomp.methods import Work
from distdecomp.methods.choice import solve
from distdecomp.output.folder import RunFolder
from distdecomp.output.log import Log
from distdecomp.output.result import Result, make_result
from distdecomp.output.state import fingerprint, pack
from distdecomp.output.summary import describe
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.records import Event, Iteration, Note, Outcome, Snapshot
from distdecomp.settings import Options, Settings, configuration
from distdecomp.tasks import Task


class _Course:
    """What the driver has heard of a run, over all its attempts."""

    def __init__(self, log: Log, started: float, work: Work, snapshot: Snapshot | None) -> None:
        self._work = work
        self._log, self._started, self._before = log, started, 0.0
        self.history: list[Iteration] = []
        self.warnings: list[str] = []
        self.snapshot = snapshot

    def listen(self, event: Event) -> None:
        if isinstance(event, Iteration):
            event = replace(event, seconds=event.seconds + self._before)
            self.history.append(event)
        elif isinstance(event, Snapshot):
            self.snapshot = event
        elif isinstance(event, Note) and event.warning:
            if event.text in self.warnings:
                return
            self.warnings.append(event.text)
        self._log.show(event)

    def attempt(
        self, engine: Engine, problem: StochasticProgram, settings: Settings, interrupted: Callable[[], bool]
    ) -> Outcome:
        """Run the method from the last snapshot, in the time that is left."""
        self._before = time.monotonic() - self._started
        if settings.seconds is not None:
            settings = replace(settings, seconds=max(0.0, settings.seconds - self._before))
        return engine.run(
            partial(methods.run, problem, settings, resume=self.snapshot, work=self._work),
            self.listen,
            interrupted,
        )


def drive(
    load: Callable[[], StochasticProgram],
    options: Options,
    origin: Mapping[str, Any] | None = None,
    task: Task | None = None,
) -> Result:
    """Solve what `load` returns. `origin` is the part of the configuration that says where it came from."""
    started = time.monotonic()
    engine = engines.choose(options.engine, options.workers, options.address)
    with ExitStack() as stack:
        folder = stack.enter_context(RunFolder(options.out, options.overwrite)) if options.out else None
        log = stack.enter_context(Log(folder.log if folder else None, options.verbose))
        problem = load()
        interrupted = stack.enter_context(interruptions())
        log.say(*describe(problem))
        course = _Course(log, started, *(task(problem) if task else (solve, None)))
        for warning in problem.warnings:
            course.listen(Note(warning, warning=True))
        if options.engine == "auto":
            why = "an address is given" if options.address else "threads start at once and share the model"
            log.say(f"engine=auto: {engine.name}, since {why}.")
        try:
            try:
                outcome = course.attempt(engine, problem, options.settings, interrupted)
            except Outgrown as cause:
                log.say(f"engine=auto: going on with ray, since {cause}.")
                engine = engines.choose("ray", options.workers)
                outcome = course.attempt(engine, problem, options.settings, interrupted)
        except InputError:
            raise
        except Exception as error:
            log.record(f"Failed: {error}")
            raise
        result = make_result(
            outcome,
            course.history,
            sense="maximize" if problem.core.maximize else "minimize",
            seconds=time.monotonic() - started,
            engine=engine.name,
            workers=engine.workers,
            warnings=course.warnings,
        )
        log.conclude(result)
        if folder:
            policy = pack(outcome.policy, fingerprint(problem)) if outcome.policy and not task else None
            folder.save(result, {**(origin or {}), **configuration(options)}, policy)
            log.display(f"Saved in {folder.path}")
        return result


@contextmanager
def interruptions() -> Iterator[Callable[[], bool]]:
    """Yield a function that says whether Ctrl-C or SIGTERM has come. A further Ctrl-C aborts."""
    asked = False

    def handle(number: int, frame: object) -> None:
        nonlocal asked
        if asked and number == signal.SIGINT:
            raise KeyboardInterrupt
        asked = True

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                # A handler that was set outside Python shows as None, and could not be put back.
                if signal.getsignal(number) is not None:
                    stack.callback(signal.signal, number, signal.signal(number, handle))
        yield lambda: asked
