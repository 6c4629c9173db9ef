"""Refuse a size of a bundled problem that would fill the memory, before anything is built."""

from distdecomp.errors import InputError
from distdecomp.settings import whole

MOST_SAMPLES = 10_000_000


def at_most(name: str, size: int, most: int) -> int:
    if size > most:
        raise InputError(f"{name} is {size:,}, but the limit is {most:,}. Choose a smaller size.")
    return size


def size_of(name: str, value: object, most: int, least: int = 1) -> int:
    """Return a key's value, if that is a whole number from `least` to `most`."""
    return at_most(name, int(whole(least)(name, value)), most)
