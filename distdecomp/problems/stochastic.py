"""A stochastic program with any number of stages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.attachments import Convex, Coupling, Substitution
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.naming import Naming
from distdecomp.problems.policy_graph import PolicyGraph
from distdecomp.problems.risk_measure import MeanCvar
from distdecomp.problems.uncertainty.scenarios import Distribution
from distdecomp.problems.units import Units


@dataclass(frozen=True)
class Risk:
    """Marks a program made by `mean_cvar`. Its last first-stage column is a threshold, which `unit`
    turns into a cost as minimised."""

    weight: float
    level: float
    unit: float


@dataclass(frozen=True, eq=False)
class StochasticProgram:
    """A core model whose rows and columns have stages, and a distribution for its random entries.

    Stages count from 0 and need not be contiguous in the core. A row uses only columns of its own
    stage or earlier ones. No entry of stage 0 is random, and the distribution reveals every entry no later
    than that entry's stage. The probabilities sum to one. `warnings` go into the result.
    A program that is `whole` has one scenario, and its solution lists every column. `blocks` is into how
    many the user wants it cut.
    `left_constants` has 1.0 for a row that a file writes as ``x + 1 >= 4``, and the core as ``x >= 3``.
    With a `graph`, stages and distribution mean what `policy_graph` says. With `nested_risk`, that measure
    takes the place of the expectation at every node.
    """

    core: Model
    row_stage: Ints
    column_stage: Ints
    entries: Entries
    distribution: Distribution
    stages: int
    name: str = ""
    warnings: Sequence[str] = ()
    whole: bool = False
    risk: Risk | None = None
    coupling: Coupling | None = None
    convex: Convex | None = None
    scaled_by: Units | None = None
    naming: Naming = field(default_factory=Naming)
    left_constants: Mapping[int, float] = field(default_factory=dict)
    substitution: Substitution | None = None
    blocks: int | None = None
    graph: PolicyGraph | None = None
    nested_risk: MeanCvar | None = None

    @property
    def units(self) -> Units:
        """The units that a scaled program counts in, which lead back to the user's own. Otherwise ones."""
        return self.scaled_by or Units.ones(self.core)

    def plan_units(self, size: int | None = None) -> Floats:
        """Return the units of the first stage's columns, or of the first `size` of them."""
        return self.units.column[self.column_stage == 0][:size]

    @property
    def is_split(self) -> bool:
        """Whether this is one model without scenarios, split at a first stage."""
        return self.whole and self.stages > 1

    @property
    def goes_by_nodes(self) -> bool:
        """Whether this is more than an expectation over a tree, so that only the multistage methods apply."""
        return self.graph is not None or self.nested_risk is not None

    @property
    def scenarios(self) -> int:
        """The number of paths through the problem, which may be astronomical."""
        return self.graph.scenarios if self.graph else self.distribution.count

    @property
    def nonlinear(self) -> bool:
        return self.convex is not None and not self.convex.linear

    @property
    def plan_names(self) -> list[str]:
        """The user's own first-stage columns."""
        names = [self.core.names[j] for j in np.flatnonzero(self.column_stage == 0).tolist()]
        return names[: self.convex.size] if self.convex else names[:-1] if self.risk else names

    @property
    def entry_stage(self) -> Ints:
        """The stage of each random entry. The objective's constant belongs to the last."""
        stage = np.full(len(self.entries), self.stages - 1)
        on_row = self.entries.row >= 0
        on_column = ~on_row & (self.entries.kind != Kind.OFFSET)
        stage[on_row] = self.row_stage[self.entries.row[on_row]]
        stage[on_column] = self.column_stage[self.entries.column[on_column]]
        return stage
