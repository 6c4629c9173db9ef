"""Giving freed memory back to the system."""

import ctypes
from contextlib import suppress


def give_back() -> None:
    """Have GNU's C library return what is free within its heaps. Elsewhere this does nothing.

    Reading and splitting a large model leave hundreds of megabytes there, which other threads cannot reuse.
    """
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
