"""When a run must stop."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from distdecomp import work
from distdecomp.stopping import Stopped, cancel_when, end_by

# A run ends within these seconds of its time limit, or within this share of the limit if that is more.
_LATE_SECONDS, _LATE_SHARE = 2.0, 0.1
_OVERTIME_SHARE = 0.6  # of that, for periods of grace. The rest is for solves to end and files to be written
_GRACE_SHARE = 0.75  # of the overtime that is left, for one period
_GRACE_SECONDS = 1.0  # after a limit
_INTERRUPTED_GRACE_SECONDS = 5.0  # after Ctrl-C, which a second Ctrl-C cuts short
# A solve is long after these seconds of the work clock, or after this share of its time limit.
_LONG_SECONDS, _LONG_SHARE = 10.0, 1 / 3


class Deadline:
    """The end of a run in real time: its time limit, or the user's interruption. Side problems share it."""

    def __init__(self, seconds: float | None, interrupted: Callable[[], bool]) -> None:
        self.interrupted = interrupted
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._overtime = _OVERTIME_SHARE * max(_LATE_SECONDS, _LATE_SHARE * (seconds or 0.0))
        self._grace_ends = -math.inf

    @property
    def remaining(self) -> float:
        """The seconds until the time limit: infinite if there is none."""
        return max(0.0, self._end - time.monotonic())

    @property
    def _solves_end(self) -> float:
        """The moment by which solves must end: the time limit, or the end of a period of grace after it."""
        return max(self._end, self._grace_ends)

    def passed(self) -> bool:
        """Say whether all work must end now."""
        now = time.monotonic()
        return (self.interrupted() or now >= self._end) and now >= self._grace_ends

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Make the deadline end the solves of this thread, and those that it gives to workers."""
        with cancel_when(self.passed), end_by(self._solves_end):
            yield

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Bring the time limit forward, to keep this share of the remaining time for what comes after."""
        end = self._end
        if end < math.inf:
            self._end -= share * self.remaining
        try:
            with end_by(self._solves_end):
                yield
        finally:
            self._end = end

    @contextmanager
    def grace(self, seconds: float | None = None) -> Iterator[None]:
        """Allow a little more time after a stop, to turn the work done into an answer. Then leave quietly.

        Past the time limit, all such periods draw on one overtime, and each leaves some for the next.
        """
        now = time.monotonic()
        usual = _INTERRUPTED_GRACE_SECONDS if self.interrupted() else _GRACE_SECONDS
        overtime_left = self._overtime - max(0.0, now - self._end)
        most = self.remaining + _GRACE_SHARE * overtime_left
        self._grace_ends = now + min(seconds or usual, most)
        try:
            with suppress(Stopped), end_by(self._solves_end):
                yield
        finally:
            self._grace_ends = -math.inf


@dataclass(frozen=True)
class Limits:
    """The limits of one solve, which begins when they are made.

    It stops at the `deadline`, after the iteration numbered `last_iteration`, or when the work clock passes
    `budget_ends`. The last is how `auto` gives up on a method.
    """

    deadline: Deadline
    last_iteration: float = math.inf
    budget_ends: float = math.inf
    _began: float = field(default_factory=lambda: time.monotonic())
    _clock_began: float = field(default_factory=work.clock)

    @property
    def elapsed(self) -> float:
        """The real seconds since the solve began."""
        return time.monotonic() - self._began

    @property
    def worked(self) -> float:
        """The seconds of the work clock since the solve began."""
        return work.clock() - self._clock_began

    @property
    def share_used(self) -> float:
        """The share of the solve's time limit that has passed: zero if there is none."""
        elapsed, remaining = self.elapsed, self.deadline.remaining
        return elapsed / (elapsed + remaining) if remaining else 1.0

    @property
    def is_long(self) -> bool:
        """Whether the solve has gone on so long that it should keep a plan at hand."""
        return self.worked > _LONG_SECONDS or self.share_used > _LONG_SHARE

    @property
    def over_budget(self) -> bool:
        """Whether the budget from `with_budget` is used up."""
        return work.clock() > self.budget_ends

    def with_budget(self, seconds: float) -> "Limits":
        """Return limits that also end after these further seconds of the work clock."""
        return replace(self, budget_ends=work.clock() + seconds)

    def reached(self, iterations: int) -> bool:
        """Say whether the solve must stop, after so many iterations."""
        return self.deadline.passed() or iterations >= self.last_iteration or self.over_budget
