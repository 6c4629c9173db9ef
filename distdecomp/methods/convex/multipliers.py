"""The Lagrange multipliers of convex constraints, and subgradients that meet the KKT conditions with them.

At a kink, the oracle's own subgradients need not meet them. The cuts' means, weighted by the multipliers of
the master's LP, do (as in Delfino, Proposition 2.1). A chance constraint's multiplier is per unit of log p.
"""

import math
from typing import NamedTuple

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.bundle.linear import LinearMaster
from distdecomp.bundle.master import Master
from distdecomp.bundle.store import CutStore
from distdecomp.errors import SolverError
from distdecomp.methods.convex.oracle import ConvexOracle
from distdecomp.records import Columns
from distdecomp.solvers.optimum import Status
from distdecomp.work import Count


class Certificate(NamedTuple):
    """A lower bound, and the weights of the master's cuts that prove it: None if the bound is -inf."""

    bound: float
    weights: Floats | None


def certificate(oracle: ConvexOracle, master: Master) -> Certificate:
    """Solve the master's LP, with the error of any integrals given back."""
    linear = LinearMaster(master.domain, CutStore.of(oracle.loosened(master.store.cuts), oracle.groups))
    try:
        minimum = linear.solve(master.magnitude)
    except SolverError:  # the plan is not worth losing for this
        work.count(Count.BOUND_FALLBACKS)
        return Certificate(-math.inf, None)
    if minimum.status is not Status.OPTIMAL:
        return Certificate(-math.inf, None)
    return Certificate(minimum.value, linear.multipliers().cuts)


def kkt_tables(
    oracle: ConvexOracle, master: Master, plan: Floats, variables: list[str], sign: float
) -> dict[str, Columns] | None:
    """Return multipliers.parquet and subgradients.parquet, or None if the master's LP has no optimum."""
    weights, cuts = certificate(oracle, master).weights, master.store.cuts
    if weights is None:  # from a cold start, nearly parallel cuts can make the LP look unbounded
        work.count(Count.BOUND_FALLBACKS)
        weights = master.cut_weights()
    if weights is None:
        return None
    membership = oracle.membership(cuts)
    multiplier = membership @ (weights * oracle.factors(cuts))
    objective_slope = master.domain.cost + (weights * ~cuts.is_feasibility) @ cuts.slope
    # A constraint that does not bind keeps the subgradient that its function returns.
    slopes = oracle.constraints(plan)[1] / oracle.constraints.gains[:, None]
    binds = multiplier > 0
    slopes[binds] = ((membership * weights) @ cuts.slope)[binds] / multiplier[binds, None]
    all_slopes = oracle.in_own_variables(np.vstack([sign * objective_slope, slopes]))
    names = oracle.constraints.names
    return {
        "multipliers": {"constraint": np.array(names, dtype=object), "multiplier": multiplier + 0.0},
        "subgradients": {
            "function": np.repeat(np.array(["objective", *names], dtype=object), len(variables)),
            "variable": np.tile(np.array(variables, dtype=object), len(all_slopes)),
            "value": all_slopes[:, : len(variables)].ravel() + 0.0,
        },
    }
