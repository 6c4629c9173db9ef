"""Texts whose lines differ only in the number at their end, read many at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distdecomp.arrays import Floats, Ints

_MOST_LETTERS = 40  # of a number, with the blanks around it
_LINE_BREAK = ord("\n")
_SHORT = np.dtype(np.uint64)  # a number whose letters fit in this is converted once, however often it comes


class Template:
    """The lines of a text without their last words. Every line begins with its line break."""

    def __init__(self, text: str) -> None:
        lines = text.split("\n")[1:]
        # One blank stays, so that a longer name does not pass.
        starts = [f"\n{line[: len(line.rsplit(None, 1)[0]) + 1]}".encode() for line in lines]
        self._lengths = np.array(list(map(len, starts)))
        self._starts = np.array(starts).view(np.uint8).reshape(len(starts), -1)
        self._in_start = np.arange(self._starts.shape[1]) < self._lengths[:, None]

    def numbers(self, texts: Sequence[str]) -> Floats | None:
        """Return a row for each text, or None unless all are this template with a finite number a line."""
        count, width = self._starts.shape
        encoded = [text.encode() for text in texts]
        letters = np.frombuffer(b"".join([*encoded, b"\n", bytes(width + _MOST_LETTERS)]), np.uint8)
        breaks = np.flatnonzero(letters == _LINE_BREAK)
        if len(breaks) != count * len(texts) + 1:
            return None
        if not np.array_equal(breaks[::count], np.cumsum([0, *map(len, encoded)])):
            return None
        begins = breaks[:-1].reshape(-1, count)
        if not (_cut(letters, begins, width) * self._in_start == self._starts).all():
            return None
        values = _numbers(letters, (begins + self._lengths).ravel(), breaks[1:])
        return None if values is None else values.reshape(-1, count)


def _cut(letters: np.ndarray, begins: Ints, width: int) -> np.ndarray:
    """Return so many letters from each of these places."""
    pieces = sliding_window_view(letters, width).view(f"V{width}")
    return pieces[begins].view(np.uint8)


def _numbers(letters: np.ndarray, begins: Ints, ends: Ints) -> Floats | None:
    lengths = ends - begins
    width = max(int(lengths.max()), _SHORT.itemsize)
    if width > _MOST_LETTERS:
        return None
    in_word = np.tri(width + 1, width, -1, np.uint8).take(lengths, axis=0)
    words = _cut(letters, begins, width) * in_word  # NumPy's strings end with zeros
    which: Ints | slice = slice(None)
    if width == _SHORT.itemsize:
        words, which = np.unique(words.view(_SHORT).ravel(), return_inverse=True)
    try:
        values = np.array(list(map(float, words.view(f"S{width}").ravel().tolist())))
    except ValueError:
        return None
    return values[which] if np.isfinite(values).all() else None
