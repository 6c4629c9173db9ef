"""The master as a linear program: the source of every bound."""

import math

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import FEASIBILITY, Cuts, CutStore
from distdecomp.errors import SolverError
from distdecomp.problems.model import Model
from distdecomp.solvers.highs import Highs, Status


def cut_rows(cuts: Cuts, groups: int, unit: float) -> tuple[csr_array, Floats]:
    """Return the rows ``slope @ x / unit - theta <= -constant / unit`` over (x, theta)."""
    bounding = cuts.group != FEASIBILITY
    scale = np.where(bounding, 1 / unit, 1.0)
    slope = csr_array(cuts.slope, copy=True)
    slope.data *= np.repeat(scale, np.diff(slope.indptr))
    theta = csr_array(
        (-np.ones(bounding.sum()), cuts.group[bounding], np.append(0, np.cumsum(bounding))),
        shape=(len(cuts), groups),
    )
    return hstack([slope, theta], format="csr"), -cuts.constant * scale


def epigraph(domain: Model, cuts: Cuts, groups: int, unit: float) -> Model:
    """Return the LP over (x, theta) whose cost is the cutting-plane model, counted in `unit`s."""
    rows, upper = cut_rows(cuts, groups, unit)
    own = domain.matrix
    own = csr_array((own.data, own.indices, own.indptr), shape=(own.shape[0], own.shape[1] + groups))
    free = np.full(groups, np.inf)
    return Model(
        np.append(domain.cost / unit, np.ones(groups)),
        vstack([own, rows], format="csr"),
        np.append(domain.row_lower, np.full(len(cuts), -np.inf)),
        np.append(domain.row_upper, upper),
        np.append(domain.lower, -free),
        np.append(domain.upper, free),
        np.zeros(len(domain.cost) + groups, dtype=bool),
    )


class LinearMaster:
    """A warm LP that follows a cut store."""

    def __init__(self, domain: Model, store: CutStore) -> None:
        self._domain, self._store = domain, store
        self._columns = np.arange(len(domain.cost), dtype=np.int32)
        self._unit = 0.0
        self._serial = store.serial[:0]

    def reset(self) -> None:
        """Forget the basis and the scaling."""
        self._unit = 0.0

    def _follow(self, magnitude: float) -> None:
        domain, store = self._domain, self._store
        # In this unit the objective is near a thousand per group, so the tolerances of all groups add up
        # to far less than any gap asked for.
        unit = 2.0 ** round(math.log2(max(1.0, magnitude) / 1000 / max(1, store.groups)))
        if not self._unit / 30 < unit < self._unit * 30:
            self._unit = unit
            model = epigraph(domain, store.cuts, store.groups, unit)
            self._highs = Highs(model, "the master problem", scale=1.0, dual_feasibility_tolerance=1e-9)
            self._highs.configure(primal_feasibility_tolerance=1e-8, large_matrix_value=1e20)
        else:
            gone = np.flatnonzero(~np.isin(self._serial, store.serial, assume_unique=True))
            if len(gone):
                self._highs.delete_rows(len(domain.row_lower) + gone)
            new = np.arange(len(self._serial) - len(gone), len(store.serial))
            if len(new):
                rows, upper = cut_rows(store.cuts[new], store.groups, self._unit)
                self._highs.add_rows(rows, np.full(len(new), -np.inf), upper)
        self._serial = store.serial

    def solve(self, magnitude: float, lower: Floats, upper: Floats) -> tuple[Status, Floats, float]:
        """Minimise the model within a box. `magnitude` is the rough size of the objective."""
        self._follow(magnitude)
        highs, domain = self._highs, self._domain
        highs.set_bounds(self._columns, lower, upper)
        try:
            status = highs.solve()
        except SolverError:
            if np.isfinite(upper - lower).all():
                raise
            self.reset()  # HiGHS can fail on a barely unbounded LP, and to claim no bound is always safe
            status = Status.UNBOUNDED
        if status is Status.INFEASIBLE:
            status = highs.solve_cold()
        if status is not Status.OPTIMAL:
            return status, lower, math.inf if status is Status.INFEASIBLE else -math.inf
        self._store.idle[highs.row_duals()[len(domain.row_lower) :] != 0] = 0
        x = np.clip(highs.values()[: len(lower)], lower, upper)
        return status, x, highs.objective * self._unit + domain.offset
