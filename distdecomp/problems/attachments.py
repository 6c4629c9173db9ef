"""What a program may have beside its linear model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from distdecomp.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Responder:
    """A block that is a user's function. See `Block`."""

    name: str
    columns: Ints
    function: Callable[[Floats], Any]
    cost: Callable[[Floats], float] | None
    exact: bool


@dataclass(frozen=True, eq=False)
class Coupling:
    """The rows that tie blocks together. ``squares @ x**2`` is added to the cost as minimised.

    An application may know more: each column's block (`labels`, or -1), first `prices`, a `shortcut` that
    takes prices and labels and returns the optima that it can prove, and how the `schedule`'s names begin.
    """

    rows: Ints
    squares: Floats | None = None
    functions: Sequence[Responder] = ()
    labels: Ints | None = None
    prices: Floats | None = None
    shortcut: Callable[[Floats, Ints], dict[int, Floats]] | None = None
    schedule: str = ""

    @property
    def linear(self) -> bool:
        return self.squares is None and not self.functions


Function = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class Convex:
    """A convex function that is added to the first stage's cost as minimised."""

    objective: Function | None = None
    start: Floats | None = None
    exact: bool = True
