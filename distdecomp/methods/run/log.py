"""What a method tells the driver while it runs. `output.log` writes it down."""

import time
from collections.abc import Callable

from distdecomp import work
from distdecomp.methods.run.incumbent import Incumbent
from distdecomp.records import Event, Iteration, Note, Progress, in_user_sense
from distdecomp.work import Count

_QUIET_SECONDS = 0.4  # after an iteration's line, in which no progress is shown


class RunLog:
    """Counts the iterations, and reports each with the `incumbent`'s cost and bound times `sign`."""

    def __init__(
        self,
        emit: Callable[[Event], None],
        incumbent: Incumbent,
        sign: float,
        method: str,
        iterations: int = 0,
    ) -> None:
        self._emit = emit
        self._incumbent = incumbent
        self._sign = sign
        self._method = method
        self._iterations = iterations
        self._master_seconds = 0.0
        self._began = self._last_line = time.monotonic()

    @property
    def method(self) -> str:
        """The name of the method that runs, or ran last."""
        return self._method

    @property
    def iterations(self) -> int:
        """How many iterations there have been, with those of the run that this one resumes."""
        return self._iterations

    def silent(self, incumbent: Incumbent) -> "RunLog":
        """Return a new log for a side problem. It shows nothing but progress."""

        def emit(event: Event) -> None:
            if isinstance(event, Progress):
                self._emit(event)

        return RunLog(emit, incumbent, self._sign, self._method)

    def begin_method(self, name: str) -> None:
        """Name the method that runs from now on."""
        self._method = name

    def note(self, text: str) -> None:
        """Write a line."""
        self._emit(Note(text))

    def warn(self, text: str) -> None:
        """Write a line that also goes into the result."""
        self._emit(Note(text, warning=True))

    def progress(self, done: int, total: int) -> None:
        """Show how far a long pass has come."""
        if time.monotonic() - self._last_line > _QUIET_SECONDS:
            self._emit(Progress(done, total))

    def iteration(self, *, serious: bool, master_seconds: float) -> None:
        """Count one iteration, and write its line."""
        self._iterations += 1
        self._master_seconds += master_seconds
        self._last_line = time.monotonic()
        line = Iteration(
            iteration=self._iterations,
            bound=in_user_sense(self._incumbent.bound, self._sign),
            objective=in_user_sense(self._incumbent.objective, self._sign),
            solves=work.counted(Count.SUBPROBLEM_SOLVES),
            seconds=self._last_line - self._began,
            master_seconds=self._master_seconds,
            serious=serious,
        )
        self._emit(line)
