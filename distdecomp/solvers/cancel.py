"""A way to end a long solve from outside, for whichever thread runs it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_thread = threading.local()


class Cancelled(Exception):
    """A solve was ended early, by request or by the run's time limit."""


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
    return any(predicate() for predicate in getattr(_thread, "predicates", ()))
