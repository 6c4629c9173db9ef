"""The one builder of the epigraph LP, whose optimum is the minimum of a cutting-plane model.

    min  cost @ x / unit + sum(theta)   over x in the domain, with
    theta[g] >= (constant + slope @ x) / unit   for each optimality cut of group g
           0 >= constant + slope @ x            for each feasibility cut

Costs are counted in `unit`s, so that a solver's absolute tolerances mean what the caller wants.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.cuts import Cuts, Matrix
from distdecomp.problems.model import Model
from distdecomp.solvers.rows import Rows


def cut_rows(cuts: Cuts, groups: int, unit: float = 1.0) -> Rows:
    """Return a row over (x, theta) for each cut."""
    width = cuts.slope.shape[1] + groups
    return cut_rows_at(cuts, np.arange(width), width, unit)


def cut_rows_at(cuts: Cuts, places: Ints, width: int, unit: float) -> Rows:
    """Return the cuts' rows for an LP of `width` columns, in which x and then the thetas have `places`."""
    optimality = ~cuts.is_feasibility
    scale = np.where(optimality, 1 / unit, 1.0)
    size = cuts.slope.shape[1]
    entries, columns, starts = _by_rows(cuts.slope)
    entries = entries * np.repeat(scale, np.diff(starts))
    # An optimality cut's row ends with the entry of its theta.
    ends = starts[1:][optimality]
    matrix = csr_array(
        (
            np.insert(entries, ends, -1.0),
            places.astype(columns.dtype)[np.insert(columns, ends, size + cuts.group[optimality])],
            (starts + np.append(0, np.cumsum(optimality))).astype(columns.dtype),
        ),
        shape=(len(cuts), width),
    )
    return Rows(matrix, np.full(len(cuts), -np.inf), -cuts.constant * scale)


def _by_rows(slope: Matrix) -> tuple[Floats, Ints, Ints]:
    """Return a matrix's entries, their columns, and where each row starts. SciPy is slow on a dense one."""
    if not isinstance(slope, np.ndarray):
        return slope.data, slope.indices, slope.indptr
    is_entry = slope != 0
    columns = np.broadcast_to(np.arange(slope.shape[1], dtype=np.int32), slope.shape)
    return slope[is_entry], columns[is_entry], np.append(0, np.cumsum(is_entry.sum(axis=1)))


def epigraph(domain: Model, cuts: Cuts, groups: int, unit: float = 1.0) -> Model:
    """Return the LP over (x, theta), with the cuts' rows last, and without integers or an offset."""
    scaled = replace(domain.relaxed(), cost=domain.cost / unit, offset=0.0, names=(), row_names=())
    with_thetas = scaled.with_columns(np.ones(groups), -np.inf, np.inf)
    return with_thetas.with_rows(*cut_rows(cuts, groups, unit)) if len(cuts) else with_thetas
