"""The code that runs inside Ray's processes: the workers, and the coordinator that calls them."""

import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError
from threadpoolctl import threadpool_limits

from distdecomp.engines.base import Job, Lost, Silent
from distdecomp.engines.local import LocalEngine
from distdecomp.engines.messages import attempt, pack, unpack
from distdecomp.interfaces import Reply
from distdecomp.records import Event, Outcome
from distdecomp.stopping import Cancelled, Stopped, cancel_when, cancelled, seconds_left

POLL_SECONDS = 0.05
GRACE_SECONDS = 1.0  # for workers to answer after an interruption
LATE_SECONDS = 0.3  # and after the time limit, which they know themselves
RELEASE_SECONDS = 0.25

_round_numbers = itertools.count()  # over all the jobs of a coordinator, since they share its workers


class Worker:
    """Holds one object. It is constructed empty, because Ray may fail to restart an actor otherwise."""

    def __init__(self) -> None:
        self._held: Any = None
        self._last_cancelled = -1  # the number of a round

    def load(self, factory: bytes) -> bytes:
        def build() -> None:
            self._held = None
            self._held = unpack(factory)()
            threadpool_limits(limits=1, user_api="blas")

        return attempt(build)

    def run(self, task: bytes, round_number: int) -> bytes:
        with cancel_when(lambda: round_number <= self._last_cancelled):
            return attempt(lambda: unpack(task)(self._held))

    @ray.method(concurrency_group="pulse")
    def cancel(self, round_number: int) -> None:
        """End the solves of the rounds up to this one, for whose answers nobody waits any more."""
        self._last_cancelled = round_number

    @ray.method(concurrency_group="pulse")
    def pulse(self) -> None:
        """Answer at once, on a thread of its own, however long a solve takes."""

    def clear(self) -> None:
        self._held = None


class ActorWorkers:
    """Worker actors, as the job sees them."""

    def __init__(self, actors: Sequence[Any], interrupted: Callable[[], bool], patience: float) -> None:
        self._patience = patience
        self.count = len(actors)
        self._used = 0
        self._actors = actors
        self._interrupted = interrupted

    def load(self, factories: Sequence[Callable[[], Any]]) -> None:
        if len(factories) > self.count:
            raise ValueError(f"{len(factories)} factories for {self.count} workers")
        for actor in self._actors[len(factories) : self._used]:
            actor.clear.remote()
        self._used = max(self._used, len(factories))
        self._gather({i: self._actors[i].load.remote(pack(build)) for i, build in enumerate(factories)})

    def run(self, tasks: Mapping[int, Callable[[Any], Reply]]) -> dict[int, Reply]:
        round_number = next(_round_numbers)
        pending = {i: self._actors[i].run.remote(pack(task), round_number) for i, task in tasks.items()}
        try:
            answers = self._gather(pending)
        except Stopped:
            for number in pending:  # or the rounds of a period of grace would wait behind this one
                self._actors[number].cancel.remote(round_number)
            raise
        return {number: answers[number] for number in tasks}

    def release(self) -> bool:
        """Empty the workers, and say whether all of them are alive and idle."""
        try:
            ray.get([actor.clear.remote() for actor in self._actors[: self._used]], timeout=RELEASE_SECONDS)
        except (GetTimeoutError, RayError):
            return False
        return True

    def _gather(self, pending: dict[int, Any]) -> dict[int, Any]:
        """Wait for all the answers, but for no others once one is an error or the run must stop.

        Those that have come are removed from `pending`.
        """
        answers: dict[int, Any] = {}
        deadline, asked = math.inf, time.monotonic()
        pulses: dict[int, Any] = {}
        while pending:
            if time.monotonic() > asked + self._patience / (1 if pulses else 10):
                for number in pending.keys() & pulses.keys():
                    if not ray.wait([pulses[number]], timeout=0)[0]:
                        raise Silent(f"Ray worker {number} has been silent for {self._patience:.0f} s")
                pulses, asked = {i: self._actors[i].pulse.remote() for i in pending}, time.monotonic()
            for number, message in self._arrivals(pending).items():
                del pending[number]
                try:
                    answers[number] = unpack(message)
                except Cancelled:
                    raise Stopped from None
            if pending and (self._interrupted() or cancelled()):
                deadline = min(deadline, time.monotonic() + GRACE_SECONDS)
                if time.monotonic() >= deadline or seconds_left() < -LATE_SECONDS:
                    raise Stopped
        return answers

    def _arrivals(self, pending: dict[int, Any]) -> dict[int, bytes]:
        references = list(pending.values())
        try:
            return dict(zip(pending, ray.get(references, timeout=POLL_SECONDS), strict=True))
        except (GetTimeoutError, RayError):
            ready = set(ray.wait(references, num_returns=len(references), timeout=0)[0])
            return {i: self._fetch(i, reference) for i, reference in pending.items() if reference in ready}

    def _fetch(self, number: int, reference: Any) -> bytes:
        try:
            return ray.get(reference)
        except RayError as error:
            raise Lost(f"Ray worker {number} was lost ({type(error).__name__})") from None


class ActorHost:
    """What the job sees of the coordinator."""

    def __init__(self, actors: Sequence[Any], patience: float) -> None:
        self.stop = False
        self.events: deque[Event] = deque()
        self.workers = ActorWorkers(actors, self.interrupted, patience)

    def emit(self, event: Event) -> None:
        self.events.append(event)

    def interrupted(self) -> bool:
        return self.stop


def on_threads(job: Job, count: int, host: ActorHost) -> Outcome:
    """Run a job with its workers on threads of the coordinator."""
    return LocalEngine(count).run(job, host.emit, host.interrupted)


class Coordinator:
    """Runs a job on a thread of its own, and meanwhile answers the driver."""

    def pulse(self) -> None:
        """Answer, to show that the process is up."""

    def start(self, job: bytes, actors: Sequence[Any], interrupted: bool, patience: float) -> None:
        self._host = ActorHost(actors, patience)
        self._host.stop = interrupted
        self._idle = False
        self._ending: bytes | None = None
        self._thread = threading.Thread(target=self._run, args=(job,), daemon=True)
        self._thread.start()

    def poll(self, interrupted: bool) -> tuple[bytes, bytes | None, bool]:
        """Return the new events, the job's last message if it has ended, and whether the workers are idle."""
        host = self._host
        host.stop = host.stop or interrupted
        self._thread.join(2 * POLL_SECONDS)
        ending = self._ending  # Read before the events, so that none can come after it.
        events = [host.events.popleft() for _ in range(len(host.events))]
        return pack(events), ending, self._idle

    def _run(self, message: bytes) -> None:
        def run() -> Any:
            job = unpack(message)
            threadpool_limits(limits=1, user_api="blas")
            return job(self._host)

        ending = attempt(run)
        self._idle = self._host.workers.release()
        self._ending = ending
