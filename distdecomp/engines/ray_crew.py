"""The driver's side of a coordinator and its workers."""

import time
from collections.abc import Callable
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError

from distdecomp.engines.base import Job
from distdecomp.engines.messages import pack, unpack
from distdecomp.engines.ray_actors import Coordinator, Worker
from distdecomp.errors import InputError, SolverError
from distdecomp.records import Event, Outcome

# How long CPUs may stay taken, for instance by the actors of a run that has just ended.
BUSY_SECONDS = 5.0

CoordinatorActor: Any = ray.remote(num_cpus=0)(Coordinator)
WorkerActor: Any = ray.remote(scheduling_strategy="SPREAD")(Worker)


def cluster_cpus() -> int:
    return int(ray.cluster_resources().get("CPU", 0))


def affordable(wanted: int | None) -> int:
    """Return how many workers to start on a cluster: `wanted` if it has room for them, or all that fit."""
    total = cluster_cpus()
    if total < (wanted or 1):
        raise InputError(
            f"The Ray cluster has {total} CPUs, too few for {wanted or 1} workers. "
            "Lower engine.workers, or add nodes."
        )
    deadline = time.monotonic() + BUSY_SECONDS
    while (free := int(ray.available_resources().get("CPU", 0))) < (wanted or total):
        if time.monotonic() > deadline:
            break
        time.sleep(0.1)
    if free < (wanted or 1):
        raise InputError(
            f"Only {free} of the Ray cluster's {total} CPUs are free, too few for {wanted or 1} workers. "
            "Lower engine.workers, or wait for its other jobs to end."
        )
    return wanted or free


class Crew:
    """A coordinator and its workers. While `reusable`, it can run another job."""

    def __init__(self, cpus_per_worker: int) -> None:
        self.reusable = True
        self._cpus = cpus_per_worker
        self._coordinator = CoordinatorActor.remote()
        self._workers: list[Any] = []

    def run(
        self, job: Job, count: int, listen: Callable[[Event], None], interrupted: Callable[[], bool]
    ) -> Outcome:
        while len(self._workers) < count:
            self._workers.append(WorkerActor.options(num_cpus=self._cpus).remote())
        try:
            message = pack(job)
        except Exception as error:
            raise InputError(f"The problem cannot be sent to Ray: {error}. Use engine=local.") from error
        self.reusable = False
        workers = self._workers[:count]
        _answer(self._coordinator.start.remote(message, workers, interrupted()))
        ending = None
        while ending is None:
            events, ending, idle = _answer(self._coordinator.poll.remote(interrupted()))
            for event in unpack(events):
                listen(event)
        self.reusable = idle
        return unpack(ending)

    def dismiss(self) -> None:
        for actor in (self._coordinator, *self._workers):
            ray.kill(actor)


def _answer(reference: Any) -> Any:
    while True:
        try:
            return ray.get(reference, timeout=0.2)
        except GetTimeoutError:
            continue  # Back in Python, signal handlers get their turn.
        except RayError as error:
            raise SolverError(f"The Ray coordinator was lost: {error}") from None
