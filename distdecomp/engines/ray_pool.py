"""The driver's side of a coordinator and its workers."""

import time
from collections.abc import Callable
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from distdecomp.engines.base import Job, Lost, Silent
from distdecomp.engines.messages import pack, unpack
from distdecomp.engines.ray_actors import Coordinator, Worker
from distdecomp.errors import InputError
from distdecomp.records import Event, Outcome

# How long CPUs may stay taken, for instance by the actors of a run that has just ended.
BUSY_SECONDS = 5.0
START_SECONDS = 180.0  # for a process to come up, its environment included

CoordinatorActor: Any = ray.remote(Coordinator)
_WORKER_OPTIONS: dict[str, Any] = {"scheduling_strategy": "SPREAD", "concurrency_groups": {"pulse": 1}}
WorkerActor: Any = ray.remote(**_WORKER_OPTIONS)(Worker)


def cluster_cpus() -> int:
    return int(ray.cluster_resources().get("CPU", 0))


def affordable(wanted: int | None, *, or_fewer: bool = False) -> int:
    """Return how many workers to start on a cluster: `wanted` if it has room for them, or all that fit."""
    total, least = cluster_cpus(), 1 if or_fewer else wanted or 1
    if total < least:
        raise InputError(
            f"The Ray cluster has {total} CPUs, too few for {least} workers. "
            "Lower engine.workers, or add nodes."
        )
    deadline = time.monotonic() + BUSY_SECONDS
    while (free := int(ray.available_resources().get("CPU", 0))) < min(wanted or total, total):
        if time.monotonic() > deadline:
            break
        time.sleep(0.1)
    if free < least and not or_fewer:
        raise InputError(
            f"Only {free} of the Ray cluster's {total} CPUs are free, too few for {least} workers. "
            "Lower engine.workers, or wait for its other jobs to end."
        )
    return max(1, min(wanted or free, free))


class ActorPool:
    """A coordinator and its workers. While `reusable`, it can run another job.

    A coordinator that reserves no CPU stays on the driver's node, so that the loss of another spares it.
    """

    def __init__(self, cpus_per_worker: int, own_cpus: int = 0) -> None:
        self.reusable = True
        self._cpus = cpus_per_worker
        place: Any = "SPREAD"
        if not own_cpus and ray.get_runtime_context().worker.connected:
            place = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
        self._coordinator = CoordinatorActor.options(num_cpus=own_cpus, scheduling_strategy=place).remote()
        self._workers: list[Any] = []

    def start_workers(self, count: int, patience: float, interrupted: Callable[[], bool]) -> int:
        """Start workers, and return how many are up. It does not wait for those that lag far behind."""
        self.reusable = False
        while len(self._workers) < count:
            self._workers.append(WorkerActor.options(num_cpus=self._cpus).remote())
        waiting = {actor.pulse.remote(): actor for actor in self._workers[:count]}
        _answer(self._coordinator.pulse.remote(), START_SECONDS)
        deadline, absent = time.monotonic() + START_SECONDS, []
        while waiting and time.monotonic() < deadline:
            for reference in ray.wait(list(waiting), num_returns=len(waiting), timeout=0.2)[0]:
                actor, deadline = waiting.pop(reference), time.monotonic() + patience
                try:
                    ray.get(reference)
                except RayError:
                    absent.append(actor)
            if interrupted() and len(waiting) < count:
                break
        for actor in (*absent, *waiting.values()):
            self._workers.remove(actor)
            ray.kill(actor)
        if count and not self._workers:
            raise Lost("no Ray worker came up. Check that CPUs are free and every node has the dependencies")
        return min(count, len(self._workers))

    def run(
        self,
        job: Job,
        count: int,
        patience: float,
        listen: Callable[[Event], None],
        interrupted: Callable[[], bool],
    ) -> Outcome:
        """Run a job on `count` started workers. A process that is silent for `patience` seconds is lost."""
        try:
            message = pack(job)
        except Exception as error:
            raise InputError(f"The problem cannot be sent to Ray: {error}. Use engine=local.") from error
        _answer(
            self._coordinator.start.remote(message, self._workers[:count], interrupted(), patience),
            START_SECONDS,
        )
        ending = None
        while ending is None:
            events, ending, idle = _answer(self._coordinator.poll.remote(interrupted()), patience)
            for event in unpack(events):
                listen(event)
        self.reusable = idle
        return unpack(ending)

    def kill(self) -> None:
        for actor in (self._coordinator, *self._workers):
            ray.kill(actor)


def _answer(reference: Any, patience: float) -> Any:
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        try:
            return ray.get(reference, timeout=0.2)
        except GetTimeoutError:
            continue  # Back in Python, signal handlers get their turn.
        except RayError as error:
            raise Lost(f"the Ray coordinator was lost ({type(error).__name__})") from None
    raise Silent(f"the Ray coordinator has been silent for {patience:.0f} s")
