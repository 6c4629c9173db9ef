"""The whole contract between a method and an engine."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from distdecomp.errors import SolverError
from distdecomp.records import Event, Outcome


class Stopped(Exception):
    """The run was told to stop while it waited for its workers."""


class Outgrown(Exception):
    """Threads have proved too slow. The job has stopped, to go on under Ray from its last snapshot."""


class Lost(SolverError):
    """A process of the run has died or fallen silent. The run can go on from its last snapshot."""


class Workers(Protocol):
    """Numbered workers. Each holds one object, which can be rebuilt from its factory."""

    @property
    def count(self) -> int:
        """How many workers may be used."""

    def load(self, factories: Sequence[Callable[[], Any]]) -> None:
        """Let worker i hold ``factories[i]()``, in place of what it held. There may be fewer than `count`."""

    def call(self, method: str, arguments: Sequence[tuple[Any, ...] | None]) -> list[Any]:
        """Run ``method(*arguments[i])`` on worker i's object, all at once, and return the answers.

        That is one message to each worker. A worker whose arguments are None is left alone and
        answers None. A worker's exception is raised here as its own type. Raises `Stopped` if
        the run is interrupted and the workers do not answer within about a second.
        """


class Host(Protocol):
    """What a running method sees of its engine."""

    @property
    def workers(self) -> Workers: ...

    def emit(self, event: Event) -> None:
        """Pass an event to the driver, without waiting."""

    def interrupted(self) -> bool:
        """Say whether the user has asked to stop. Cheap enough for an inner loop."""


Job = Callable[[Host], Outcome]


class Engine(Protocol):
    """Runs one job. `name` and `workers` describe what ran, once `run` has returned."""

    name: str
    workers: int

    def run(self, job: Job, listen: Callable[[Event], None], interrupted: Callable[[], bool]) -> Outcome:
        """Run `job`, and hand its events in order to `listen` on the calling thread."""
