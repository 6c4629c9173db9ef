"""The local engine: the job on the calling thread, its workers on threads."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from distdecomp.engines.base import Job, Outgrown
from distdecomp.engines.blas import one_blas_thread
from distdecomp.engines.cores import usable_cores
from distdecomp.interfaces import Reply, Workers
from distdecomp.records import Event, Outcome
from distdecomp.stopping import Cancelled, Stopped, cancel_when, cancelled

POLL_SECONDS = 0.05
# Ray pays when threads wait for the interpreter most of the time, in a run that is long next to Ray's start.
OUTGROW_SECONDS, OUTGROW_WORKERS, OUTGROW_SHARE = 15.0, 4, 0.5

Task = Callable[[], Any]
Ending = tuple[int, Any, BaseException | None]  # of a task: its worker, and its reply or its error


class ThreadWorkers:
    """Workers on threads. The calling thread does the first task of a round itself."""

    def __init__(self, count: int, interrupted: Callable[[], bool]) -> None:
        self.count = count
        self._interrupted = interrupted
        self.wall = self.working = self.running = 0.0  # seconds in rounds, in tasks, and of those on a core
        self._abandoned = False
        self._held: list[Any] = []
        self._threads: dict[int, tuple[threading.Thread, SimpleQueue[Task | None]]] = {}
        self._replies: SimpleQueue[Ending] = SimpleQueue()

    def load(self, factories: Sequence[Callable[[], Any]]) -> None:
        if len(factories) > self.count:
            raise ValueError(f"{len(factories)} factories for {self.count} workers")
        self._held = []
        self._held = list(self._round(list(enumerate(factories))).values())

    def run(self, tasks: Mapping[int, Callable[[Any], Reply]]) -> dict[int, Reply]:
        return self._round([(number, partial(task, self._held[number])) for number, task in tasks.items()])

    def close(self) -> None:
        """Cancel whatever is running and wait for every thread to end."""
        self._abandoned = True
        for _, inbox in self._threads.values():
            inbox.put(None)
        for thread, _ in self._threads.values():
            thread.join()
        self._held = []

    def _round(self, tasks: Sequence[tuple[int, Task]]) -> dict[int, Any]:
        answers: dict[int, Any] = {number: None for number, _ in tasks}  # in order, whichever ends first
        if not tasks:
            return answers
        self._abandoned = False
        began = time.monotonic()
        for number, task in tasks[1:]:
            self._inbox(number).put(task)
        with cancel_when(self._stopping):
            replies = [self._attempt(*tasks[0])]
        while len(replies) < len(tasks):
            try:
                replies.append(self._replies.get(timeout=POLL_SECONDS))
            except Empty:
                # What cancels the job's own solves, such as its time limit, cancels its workers' too.
                if cancelled():
                    self._abandoned = True
        self.wall += time.monotonic() - began
        stopped = False
        for number, answer, error in replies:
            if isinstance(error, Cancelled):
                stopped = True
            elif error is not None:
                raise error
            answers[number] = answer
        if stopped:
            raise Stopped
        return answers

    def _stopping(self) -> bool:
        return self._abandoned or self._interrupted()

    def _attempt(self, number: int, task: Task) -> Ending:
        began, ran = time.monotonic(), time.thread_time()
        try:
            return number, task(), None
        except BaseException as error:
            self._abandoned = True
            return number, None, error
        finally:
            self.working += time.monotonic() - began
            self.running += time.thread_time() - ran

    def _inbox(self, number: int) -> SimpleQueue[Task | None]:
        if number not in self._threads:
            inbox: SimpleQueue[Task | None] = SimpleQueue()
            name = f"distdecomp-worker-{number}"
            thread = threading.Thread(target=self._serve, args=(number, inbox), name=name, daemon=True)
            thread.start()
            self._threads[number] = thread, inbox
        return self._threads[number][1]

    def _serve(self, number: int, inbox: SimpleQueue[Task | None]) -> None:
        with cancel_when(self._stopping):
            while (task := inbox.get()) is not None:
                self._replies.put(self._attempt(number, task))


@dataclass
class LocalHost:
    workers: Workers
    listen: Callable[[Event], None]
    stop: Callable[[], bool]

    def emit(self, event: Event) -> None:
        self.listen(event)

    def interrupted(self) -> bool:
        return self.stop()


class LocalEngine:
    """Runs a job in this process."""

    name = "local"

    def __init__(self, workers: int | None = None, *, may_outgrow: bool = False) -> None:
        self._may_outgrow = may_outgrow
        self.workers = workers or usable_cores()

    def run(self, job: Job, listen: Callable[[Event], None], interrupted: Callable[[], bool]) -> Outcome:
        from distdecomp.solvers.scheduler import scheduler_as_found  # reading a model needs no HiGHS

        workers = ThreadWorkers(self.workers, interrupted)
        outgrown = False
        watching = self._may_outgrow and OUTGROW_WORKERS <= self.workers <= usable_cores()

        def should_stop() -> bool:
            nonlocal outgrown, watching
            if watching and workers.wall > OUTGROW_SECONDS:
                watching = False  # a later move would throw more work away
                outgrown = workers.running < OUTGROW_SHARE * workers.working
            return outgrown or interrupted()

        with one_blas_thread(), scheduler_as_found():
            try:
                outcome = job(LocalHost(workers, listen, should_stop))
            finally:
                workers.close()
        if outgrown and outcome.status == "interrupted" and not interrupted():
            raise Outgrown(f"threads ran for only {workers.running / workers.working:.0%} of their time")
        return outcome
