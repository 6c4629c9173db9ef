"""What the bundle loop asks of a function."""

from dataclasses import dataclass
from typing import Protocol

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import Cuts


class Unbounded(Exception):
    """The function is -inf wherever it is defined."""


@dataclass(frozen=True)
class Answer:
    """The function lies between `lower` and `upper` at the point asked, and is about `guess`.

    An oracle that stopped early has an infinite `upper`. Outside the function's domain `lower` is
    infinite too, and `cuts` has feasibility cuts.
    """

    lower: float
    upper: float
    guess: float
    cuts: Cuts


class Oracle(Protocol):
    """A convex function that is a sum of parts. Each part is a group, with cuts of its own."""

    def __call__(self, x: Floats, target: float, slack: float, /) -> Answer:
        """Evaluate at x.

        It may stop as soon as its cuts prove that the value is above `target`, or once its guess is
        within about `slack` of them.
        """
