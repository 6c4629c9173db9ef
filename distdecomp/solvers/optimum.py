"""What a solve finds: first a solver's hint, and then the optimum that has passed the checks."""

from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.solvers.checks import Findings

Basis = Any  # in the solver's own form

NOTHING: Floats = np.empty(0)
NO_PLACES: Ints = np.empty(0, dtype=np.int32)


class Status(Enum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


class Hint(NamedTuple):
    """A solver's answer, which is yet to be checked. Its `claim` is None if it came to no verdict."""

    claim: Status | None
    values: Floats = NOTHING
    row_duals: Floats = NOTHING
    basis: Basis | None = None


class Optimum(NamedTuple):
    """Feasible `values` that cost `objective`, and a proven lower `bound`.

    An LP's duals are those that prove its bound. Each is the bound's derivative by the side or bound that its
    sign selects, so they make valid cuts with it. A MIP has none. There is a `basis` only if the warm solver
    found this very answer.
    """

    objective: float
    bound: float
    values: Floats
    row_duals: Floats = NOTHING
    reduced_costs: Floats = NOTHING
    basis: Basis | None = None

    @classmethod
    def of(cls, found: Findings, offset: float, basis: Basis | None = None) -> "Optimum":
        """Return the one answer that was checked."""
        return cls(
            float(found.cost) + offset,
            float(found.bound) + offset,
            found.point.values,
            found.row_duals,
            found.reduced_costs,
            basis,
        )


NO_PLAN = Optimum(np.inf, -np.inf, NOTHING)
