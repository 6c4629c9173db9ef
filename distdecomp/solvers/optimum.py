"""What a solve finds: first a solver's hint, and then the optimum that has passed the checks."""

from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.solvers.checks import Findings

Basis = Any  # in the solver's own form

NOTHING: Floats = np.empty(0)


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
    def of(cls, found: Findings, offset: float, at: Any = (), basis: Basis | None = None) -> "Optimum":
        """Return the one answer that was checked, or that numbered `at` of several."""
        return cls(
            float(found.cost[at]) + offset,
            float(found.bound[at]) + offset,
            found.point.values[at],
            found.row_duals[at],
            found.reduced_costs[at],
            basis,
        )


NO_PLAN = Optimum(np.inf, -np.inf, NOTHING)
