"""A user's functions, with their answers checked."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from distdecomp import effort, work
from distdecomp.arrays import Floats
from distdecomp.errors import InputError, SolverError
from distdecomp.stopping import Stopped

_REMEMBERED = 100  # answers, against which a new one is checked
_ROUNDING = 1e-7  # by which a cut may pass above a value, relative to the terms of their difference
_VALUE_ROUNDING = 1e-14  # of a value near zero, relative to the terms that its slope shows it to have


def _shown(x: Floats) -> str:
    """Return a point as short text."""
    return np.array2string(x, precision=6, threshold=8, separator=", ")


def called(function: Callable[[Floats], Any], x: Floats, name: str) -> Any:
    """Return a function's answer at a copy of x. What it raises is an input error."""
    work.charge(effort.USER_FUNCTION)
    try:
        return function(x.copy())
    except (InputError, SolverError, Stopped):
        raise
    except Exception as error:
        raise InputError(
            f"The function of {name} raised {type(error).__name__} at {_shown(x)}: {error}"
        ) from error


def checked_call(
    function: Callable[[Floats], Any], x: Floats, name: str, first: str, second: str
) -> tuple[float, Floats]:
    """Return a function's number and its vector, which must be as long as x. The rest is for messages."""
    answer = called(function, x, name)
    try:
        value, vector = (np.array(part, dtype=float) for part in answer)
    except (TypeError, ValueError):
        raise InputError(
            f"The function of {name} must return ({first}, {second}), not {answer!r:.80}."
        ) from None
    if value.size != 1 or np.atleast_1d(vector).shape != x.shape:
        shapes = f"the shapes {value.shape} and {vector.shape}"
        raise InputError(
            f"The function of {name} returned {shapes}. It must return one number, and {len(x)} as {second}."
        )
    if not (np.isfinite(value).all() and np.isfinite(vector).all()):
        raise InputError(
            f"The function of {name} returned NaN or an infinity at {_shown(x)}. "
            "Bound its variables to where it is finite."
        )
    return value.item(), np.atleast_1d(vector)


class ConvexFunction:
    """A user's convex function. Unless it is `noisy`, no cut may pass above a value that it has given."""

    def __init__(self, function: Callable[[Floats], Any], name: str, *, noisy: bool = False) -> None:
        self._function = function
        self._name = name
        self._noisy = noisy
        self._seen: deque[Floats] = deque(maxlen=_REMEMBERED)  # the value, x and the subgradient

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """Return the value and a subgradient at x."""
        value, slope = checked_call(self._function, x, self._name, "value", "subgradient")
        if self._seen and not self._noisy:
            self._require_convex(x, value, slope)
        self._seen.append(np.concatenate([[value], x, slope]))
        return value, slope

    def _require_convex(self, x: Floats, value: float, slope: Floats) -> None:
        """Check ``f(x) >= f(y) + g(y) @ (x - y)``, and the same with x and y swapped, for each earlier y."""
        values, points, slopes = np.split(np.array(self._seen), [1, 1 + len(x)], axis=1)
        rise = value - values[:, 0]
        move = x - points
        excess = np.maximum(np.einsum("ij,ij->i", slopes, move) - rise, rise - move @ slope)
        slope_terms = ((np.abs(slopes) + np.abs(slope)) * np.abs(move)).sum(axis=1)
        excess -= _VALUE_ROUNDING * (np.abs(slopes * points).sum(axis=1) + np.abs(slope) @ np.abs(x))
        relative = excess / (1 + abs(value) + np.abs(values[:, 0]) + slope_terms)
        worst = int(relative.argmax())
        if relative[worst] > _ROUNDING:
            raise InputError(
                f"The function of {self._name} is not convex, or its subgradient is wrong: "
                f"between {_shown(points[worst])} and {_shown(x)}, "
                f"the cut from one passes {excess[worst]:.3g} above the value at the other."
            )
