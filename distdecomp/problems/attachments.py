"""What a program may have beside its linear model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.model import Model

if TYPE_CHECKING:
    from distdecomp.problems.uncertainty.chance import Chance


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
class ChanceConstraint:
    """A chance constraint as it is solved: first-stage columns `levels` lie below the margins g(x), and meet
    the law with probability p. A copula's `logs` lie below the logarithms of its marginals there, and its
    `risk_row` holds its own logarithm above log p."""

    name: str
    chance: "Chance"
    levels: Ints
    logs: Ints
    risk_row: int | None = None


@dataclass(frozen=True, eq=False)
class Convex:
    """Functions of the first `size` first-stage columns. The last `hidden` serve the chance constraints.

    The `objective` is added to the cost as minimised. A `baseline` problem's plan is shown for comparison.
    """

    size: int
    objective: Function | None = None
    constraints: Mapping[str, Function] = field(default_factory=dict)
    chance_constraints: Sequence[ChanceConstraint] = ()
    hidden: int = 0
    start: Floats | None = None
    exact: bool = True
    baseline: Any = None

    @property
    def constrained(self) -> bool:
        return bool(self.constraints) or any(
            not constraint.chance.linear for constraint in self.chance_constraints
        )

    @property
    def linear(self) -> bool:
        return not (self.objective or self.constrained)

    @property
    def statistical(self) -> bool:
        return any(constraint.chance.law.statistical for constraint in self.chance_constraints)


@dataclass(frozen=True, eq=False)
class Definitions:
    """Some `columns`, each with its one entry in one of the `rows`, which is tight at its side."""

    columns: Ints
    rows: Ints
    entries: Floats
    sides: Floats
    prices: Floats


@dataclass(frozen=True, eq=False)
class Substitution:
    """The model as it was `written`, and the rounds in which its objective variables were substituted out.

    `allowed` is the range of the objective that the bounds of its one variable allow, if they were dropped.
    """

    written: Model
    rounds: Sequence[Definitions]
    allowed: tuple[float, float] = (-math.inf, math.inf)
