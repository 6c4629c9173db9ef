"""HiGHS's scheduler, of which each thread has its own.

A thread's first solve makes it, and thereby fixes the option `threads` for all later solves on that thread:
one with another number fails. Our solves ask for one thread, which must not bind the caller's.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from highspy import _core as highs


@contextmanager
def scheduler_as_found() -> Iterator[None]:
    """Remove a scheduler that is made within the block. One that was there before is used, and stays."""
    was_there = highs._Highs.getThreadSchedulerNumThreads() > 0
    try:
        yield
    finally:
        if not was_there:
            highs._Highs.resetThreadScheduler(True)
