"""The one builder of the epigraph LP, whose optimum is the minimum of a cutting-plane model.

    min  cost @ x / unit + sum(theta)   over x in the domain, with
    theta[g] >= (constant + slope @ x) / unit   for each optimality cut of group g
           0 >= constant + slope @ x            for each feasibility cut

Costs are counted in `unit`s, so that a solver's absolute tolerances mean what the caller wants.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack

from distdecomp.cuts import Cuts
from distdecomp.problems.model import Model
from distdecomp.solvers.rows import Rows


def cut_rows(cuts: Cuts, groups: int, unit: float = 1.0) -> Rows:
    """Return a row over (x, theta) for each cut."""
    optimality = ~cuts.is_feasibility
    scale = np.where(optimality, 1 / unit, 1.0)
    slope = csr_array(cuts.slope, copy=True)
    slope.data *= np.repeat(scale, np.diff(slope.indptr))
    row_starts = np.append(0, np.cumsum(optimality))
    theta = csr_array((-np.ones(row_starts[-1]), cuts.group[optimality], row_starts), (len(cuts), groups))
    return Rows(hstack([slope, theta], format="csr"), np.full(len(cuts), -np.inf), -cuts.constant * scale)


def epigraph(domain: Model, cuts: Cuts, groups: int, unit: float = 1.0) -> Model:
    """Return the LP over (x, theta), with the cuts' rows last, and without integers or an offset."""
    scaled = replace(domain.relaxed(), cost=domain.cost / unit, offset=0.0, names=(), row_names=())
    with_thetas = scaled.with_columns(np.ones(groups), -np.inf, np.inf)
    return with_thetas.with_rows(*cut_rows(cuts, groups, unit))
