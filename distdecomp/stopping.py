"""How a run ends early: the exceptions, and a way to end a long solve from outside."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_thread = threading.local()


class Stopped(Exception):
    """The run has reached a limit, or was interrupted."""


class Cancelled(Stopped):
    """A solve was ended before it had an answer."""


@contextmanager
def cancel_when(predicate: Callable[[], bool]) -> Iterator[None]:
    """Make long solves on this thread poll `predicate`, as well as any that is already set."""
    outer = getattr(_thread, "predicates", ())
    _thread.predicates = (*outer, predicate)
    try:
        yield
    finally:
        _thread.predicates = outer


def cancelled() -> bool:
    """Say whether the solve that this thread is running should end."""
    return any(predicate() for predicate in getattr(_thread, "predicates", ()))
