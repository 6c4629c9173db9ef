"""How the ending of a run becomes an exit code and a message."""

import sys
from contextlib import suppress

from distdecomp.errors import InputError, SolverError

FAILED, BAD_INPUT, NO_OPTIMUM, INTERRUPTED = 1, 2, 3, 130
CODES = {"infeasible": NO_OPTIMUM, "unbounded": NO_OPTIMUM, "interrupted": INTERRUPTED}


def explained(error: BaseException) -> tuple[int, str]:
    """Return an error's exit code and message. Only a fault in distdecomp itself prints a traceback."""
    if isinstance(error, InputError):
        return BAD_INPUT, str(error)
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED, "aborted."
    if isinstance(error, MemoryError):
        return FAILED, "out of memory. Use fewer workers, or solve a sample with problem.samples=N."
    if not isinstance(error, SolverError | OSError):
        sys.excepthook(type(error), error, error.__traceback__)
    return FAILED, str(error) or type(error).__name__


def say(text: str) -> None:
    with suppress(OSError, UnicodeError):
        print(text, flush=True)


def complain(message: str) -> None:
    print(f"distdecomp: {message}", file=sys.stderr)
