"""What every method shares while it runs: the limits, the best answer so far, and the records."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.engines.base import Host, Stopped
from distdecomp.engines.local import LocalHost
from distdecomp.records import Columns, Iteration, Note, Outcome, Progress, Snapshot, relative_gap
from distdecomp.settings import Settings
from distdecomp.solvers.cancel import Cancelled

SNAPSHOT_SECONDS = 2.0
_SNAPSHOT_SPACING = 50  # times what the last one took


class Overdue(Exception):
    """A method that `auto` chose has taken longer than another is expected to."""


class Monitor:
    """Holds costs as minimised, and reports them in the user's sense."""

    def __init__(
        self, host: Host, settings: Settings, *, maximize: bool, integer: bool, resume: Snapshot | None = None
    ) -> None:
        self.host, self.settings = host, settings
        self.gap = settings.gap if settings.gap is not None else 1e-4 if integer else 1e-6
        self.method = settings.method
        self.objective, self.bound = math.inf, -math.inf
        self.names: Sequence[str] = ()
        self.values: Floats = np.empty(0)
        self.iterations = self.solves = 0
        self.muted = False  # while a side problem is solved, whose costs are not the user's
        self.relaxed = False  # while integers are relaxed, so that bounds count and plans do not
        self.estimate: tuple[float, float, float] | None = None  # a simulated cost, and its interval
        self.reason = ""
        self.tables: dict[str, Columns] = {}
        self.sections: dict[str, dict[str, Any]] = {}  # of result.json, in the user's sense
        self.files: dict[str, bytes] = {}
        self.start: Floats | None = None  # a first stage that is thought to be good
        self.whole: tuple[Sequence[str], Floats] | None = None  # every column of the plan in `values`
        self.unfinished = False  # a task has more to do than to close the gap
        self.turn_ends = math.inf
        self.sign = -1.0 if maximize else 1.0
        self._start = self._last_record = time.monotonic()
        self._next_snapshot = self._start + SNAPSHOT_SECONDS
        self._master_seconds = self._grace = 0.0
        self.state: Callable[[], Mapping[str, np.ndarray]] = dict  # set by a method that has cuts to keep
        self.saved: Mapping[str, np.ndarray] = {}  # what `state` returned before a restart
        if resume:
            self.objective, self.bound, self.values = resume.objective, resume.bound, resume.values
            self.iterations, self.solves, self.saved = resume.iterations, resume.solves, resume.arrays
            self.method, self.state = resume.method, lambda: resume.arrays
        self._first_iteration = self.iterations

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    @property
    def closed(self) -> bool:
        return relative_gap(self.objective, self.bound) <= self.gap

    def must_stop(self) -> bool:
        limit = self.settings.seconds
        asked = self.host.interrupted() or (limit is not None and self.seconds >= limit)
        return asked and time.monotonic() >= self._grace

    @contextmanager
    def grace(self, seconds: float | None = None) -> Iterator[None]:
        """Allow a little more time after a stop, for turning the work done into an answer."""
        self._grace = time.monotonic() + (seconds or (5.0 if self.host.interrupted() else 1.0))
        try:
            with suppress(Stopped, Cancelled):
                yield
        finally:
            self._grace = 0.0

    @contextmanager
    def side(self, **changes: Any) -> Iterator["Monitor"]:
        """Yield a silent monitor for another problem, with the same workers, gap and deadline."""
        limit, host = self.settings.seconds, self.host
        left = None if limit is None else max(0.0, limit - self.seconds)
        settings = replace(self.settings, gap=self.gap, seconds=left, iterations=None, nodes=False, **changes)
        side = Monitor(
            LocalHost(host.workers, lambda event: None, host.interrupted),
            settings,
            maximize=self.sign < 0,
            integer=False,
        )
        try:
            yield side
        finally:
            self.solves += side.solves

    @contextmanager
    def relaxation(self) -> Iterator[None]:
        self.relaxed = True
        try:
            yield
        finally:
            self.relaxed = False

    def check(self) -> None:
        """Raise `Stopped` on an interruption or a limit, and `Overdue` if the method's turn is over."""
        limit = self.settings.iterations
        if self.must_stop() or (limit is not None and self.iterations - self._first_iteration >= limit):
            raise Stopped
        if self.seconds > self.turn_ends and not self.muted:
            raise Overdue

    def progress(self, done: int, total: int) -> None:
        """Show how far a long pass has come, and stop it if time is up."""
        if time.monotonic() - self._last_record > 0.4:
            self.host.emit(Progress(done, total))
        if self.must_stop():
            raise Stopped

    def note(self, text: str, *, warning: bool = False) -> None:
        self.host.emit(Note(text, warning))

    def improve(
        self, objective: float = math.inf, values: Floats | None = None, bound: float = -math.inf
    ) -> None:
        """Keep a feasible solution if it is the best so far, and a proven bound if it is the highest."""
        if self.muted:
            return
        if objective < self.objective and values is not None and not self.relaxed:
            self.objective, self.values, self.whole = objective, values, None
            self.tables.pop("scenarios", None)
        self.bound = min(max(self.bound, bound), self.objective)

    def record(self, *, master_seconds: float = 0.0, serious: bool = False) -> None:
        """Count one iteration and report it."""
        self.iterations += 1
        self._master_seconds += master_seconds
        self._last_record = time.monotonic()
        bound, objective = self.shown(self.bound), self.shown(self.objective)
        self.host.emit(
            Iteration(
                self.iterations, bound, objective, self.solves, self.seconds, self._master_seconds, serious
            )
        )
        if time.monotonic() > self._next_snapshot and not self.muted:
            self.host.emit(self.snapshot())
            now = time.monotonic()
            self._next_snapshot = now + max(SNAPSHOT_SECONDS, _SNAPSHOT_SPACING * (now - self._last_record))

    def snapshot(self, *, last: bool = False) -> Snapshot:
        counts = (self.iterations, self.solves)
        return Snapshot(self.method, self.objective, self.bound, self.values, *counts, self.state(), last)

    def shown(self, cost: float) -> float | None:
        """Return a cost in the user's sense, or None if it is not known."""
        return float(self.sign * cost) + 0.0 if math.isfinite(cost) else None

    def signed_tables(self) -> dict[str, Columns]:
        """Return the tables with their costs and prices in the user's sense."""
        return {
            name: table
            | {"value": np.where(table["kind"] == "variable", 1, self.sign) * table["value"] + 0.0}
            if "kind" in table
            else table
            for name, table in self.tables.items()
        }

    def _status(self, stopped: bool) -> str:
        if self.closed and not self.unfinished:
            return "optimal"
        if stopped and self.host.interrupted():
            return "interrupted"
        if self.estimate and not self.unfinished:
            return "estimated"
        if not stopped:
            return "feasible"
        limit = self.settings.iterations
        return (
            "iteration_limit"
            if limit is not None and self.iterations - self._first_iteration >= limit
            else "time_limit"
        )

    def outcome(self, *, stopped: bool = False) -> Outcome:
        """Return the best answer so far. `stopped` tells that the method did not end by itself."""
        cost, *ends = self.estimate or (self.objective,)
        objective, ends = self.shown(cost), sorted(self.sign * end for end in ends)
        names, values = self.whole or (self.names, self.values[: len(self.names)])
        return Outcome(
            self._status(stopped),
            self.method,
            objective,
            self.shown(self.bound),
            names if objective is not None else (),
            values + 0.0,
            self.iterations,
            self.solves,
            self.reason,
            (ends[0], ends[1]) if ends else None,
            self.signed_tables(),
            self.snapshot() if self.method in ("sddp", "nested") and "roots" in self.state() else None,
            self.sections,
            self.files,
        )

    def verdict(self, status: str, reason: str) -> Outcome:
        """Return the outcome of a problem that has no optimum."""
        return Outcome(
            status,
            self.method,
            iterations=self.iterations,
            solves=self.solves,
            reason=reason,
            tables=self.signed_tables(),
            sections=self.sections,
            files=self.files,
        )
