"""The errors that a user sees."""

from collections.abc import Iterable
from difflib import get_close_matches
from os import PathLike


class InputError(ValueError):
    """A mistake in a model, a file or an option. The message gives the place, the cause and a remedy."""

    @classmethod
    def at(cls, path: str | PathLike[str], line: int | None, cause: str) -> "InputError":
        return cls(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


class SolverError(RuntimeError):
    """A solver failed on a block even after its retries. The message names the block."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return " Did you mean ...?" for the choice nearest to `word`, or nothing if none is near."""
    known = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word.lower(), known, n=1)
    return f" Did you mean {known[near[0]]}?" if near else ""


def first_few(names: Iterable[str], most: int) -> str:
    """Return up to `most` names for a message, and how many more there are."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
