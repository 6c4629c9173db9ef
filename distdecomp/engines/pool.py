"""Typed calls to a method's workers."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from distdecomp import effort, work
from distdecomp.interfaces import Reply, Worker, Workers
from distdecomp.stopping import end_by, seconds_left
from distdecomp.work import Meter

Shared = ParamSpec("Shared")  # the arguments that all workers get
Part = TypeVar("Part")  # the argument in which they differ


@dataclass(frozen=True)
class _Call(Generic[Reply]):
    """A call to make on a worker, with a meter of its own and the coordinator's time limit."""

    method: Callable[..., Reply]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]
    deterministic: bool
    seconds: float  # not a moment, since the clocks of two machines differ

    def __call__(self, worker: object) -> tuple[Reply, Meter]:
        meter = Meter(deterministic=self.deterministic)
        with work.metered(meter), end_by(time.monotonic() + self.seconds):
            return self.method(worker, *self.arguments, **self.keywords), meter


def _unmetered(factory: Callable[[], Worker], seconds: float) -> Worker:
    """Make a worker. On the coordinator's own thread, that must not move the coordinator's clock."""
    with work.metered(Meter()), end_by(time.monotonic() + seconds):
        return factory()


class WorkerPool(Generic[Worker]):
    """Workers of one class. A new pool takes the places of the one before it.

    A call names a method of that class, as in ``pool.broadcast(RecourseWorker.evaluate, request)``, and is
    one round of messages. That very function is called, so name an override by its own class.
    """

    def __init__(self, workers: Workers, factories: Sequence[Callable[[], Worker]]) -> None:
        self._workers = workers
        self.size = len(factories)
        workers.load([partial(_unmetered, factory, seconds_left()) for factory in factories])

    def broadcast(
        self,
        method: Callable[Concatenate[Worker, Shared], Reply],
        *args: Shared.args,
        **kwargs: Shared.kwargs,
    ) -> list[Reply]:
        """Make the same call on every worker."""
        return list(self._round(method, dict.fromkeys(range(self.size), args), kwargs).values())

    def scatter(
        self,
        method: Callable[Concatenate[Worker, Part, Shared], Reply],
        parts: Mapping[int, Part],
        *args: Shared.args,
        **kwargs: Shared.kwargs,
    ) -> dict[int, Reply]:
        """Call the workers whose numbers are the keys of `parts`, each with its own part first."""
        return self._round(method, {number: (part, *args) for number, part in parts.items()}, kwargs)

    def map(
        self,
        method: Callable[Concatenate[Worker, Sequence[Part], Shared], list[Reply]],
        items: Sequence[Part],
        *args: Shared.args,
        **kwargs: Shared.kwargs,
    ) -> list[Reply]:
        """Give item k to worker ``k % size``, and return the reply to each item, in their order."""
        parts = {number: items[number :: self.size] for number in range(self.size)}
        replies = self.scatter(method, parts, *args, **kwargs)
        return [replies[k % self.size][k // self.size] for k in range(len(items))]

    def _round(
        self, method: Callable[..., Reply], arguments: Mapping[int, tuple[Any, ...]], keywords: dict[str, Any]
    ) -> dict[int, Reply]:
        """Make the calls, and add their work to this thread's. A round lasts as long as its slowest call."""
        meter = work.current_meter()
        seconds = seconds_left()
        calls = {
            number: _Call(method, own, keywords, meter.deterministic, seconds)
            for number, own in arguments.items()
        }
        results = self._workers.run(calls)
        meters = [own for _, own in results.values()]
        for own in meters:
            meter.counts.update(own.counts)
        work.charge(effort.ROUND_OF_MESSAGES + max((own.nominal_seconds for own in meters), default=0.0))
        return {number: reply for number, (reply, _) in results.items()}
