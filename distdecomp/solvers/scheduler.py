"""HiGHS's scheduler, of which each thread has its own.

A thread's first solve makes it, and thereby fixes the option `threads` for all later solves on that thread:
one with another number fails. Our solves ask for one thread, which must not bind the caller's.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from highspy import _core as highs


def scheduler_threads() -> int | None:
    """Return the threads of this thread's scheduler: 0 if it has none, or None if HiGHS cannot say.

    Version 1.16.0 cannot, and it is the one for which there is HiPO.
    """
    ask = getattr(highs._Highs, "getThreadSchedulerNumThreads", None)
    return ask and int(ask())


@contextmanager
def scheduler_as_found() -> Iterator[None]:
    """Remove a scheduler that is made within the block. One that was there before is used, and stays."""
    was_there = bool(scheduler_threads())
    try:
        yield
    finally:
        if not was_there:
            highs._Highs.resetThreadScheduler(True)
