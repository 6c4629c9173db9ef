"""How a run ends early: the exceptions, and two ways to end a solve from outside.

A long solve polls the predicates of `cancel_when`. Not every part of a solve can poll, so each is also told
the `seconds_left` until the moment of `end_by`. Both belong to the thread that sets them.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stopped(Exception):
    """The run has reached a limit, or was interrupted."""


class Cancelled(Stopped):
    """A solve was ended before it had an answer."""


class _Conditions(threading.local):
    """What ends the solves of each thread."""

    def __init__(self) -> None:
        self.predicates: tuple[Callable[[], bool], ...] = ()
        self.end = math.inf


_thread = _Conditions()


@contextmanager
def cancel_when(predicate: Callable[[], bool]) -> Iterator[None]:
    """Make long solves on this thread poll `predicate`, as well as any that is already set."""
    outer = _thread.predicates
    _thread.predicates = (*outer, predicate)
    try:
        yield
    finally:
        _thread.predicates = outer


@contextmanager
def end_by(moment: float) -> Iterator[None]:
    """Make all solves on this thread end by this reading of `time.monotonic`, in place of any other."""
    outer = _thread.end
    _thread.end = moment
    try:
        yield
    finally:
        _thread.end = outer


def seconds_left() -> float:
    """Return the real seconds that this thread's solves still have: infinite without a time limit."""
    end = _thread.end
    return end if end == math.inf else end - time.monotonic()


def cancelled() -> bool:
    """Say whether the solve that this thread is running should end."""
    return seconds_left() <= 0 or any(predicate() for predicate in _thread.predicates)


def cancellation() -> Callable[[], bool]:
    """Return this thread's predicates as one, for another thread that solves on its behalf."""
    predicates = _thread.predicates
    return lambda: any(predicate() for predicate in predicates)
