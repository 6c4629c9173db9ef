"""The master as a linear program: the source of every bound."""

import math
from typing import NamedTuple

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.bundle.epigraph import cut_rows, epigraph
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import Cuts
from distdecomp.errors import SolverError
from distdecomp.problems.model import Model
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.rows import cut_margin
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.work import Count

# In the LP's unit, the objective is about this large for each group. The solver's tolerances, summed over
# the groups, are then far below any gap that can be asked for.
OBJECTIVE_IN_UNITS = 1000
_UNIT_DRIFT = 30  # the factor by which the best unit may move before the LP is built anew


class Minimum(NamedTuple):
    """A proven bound on the model's least `value`, and where that lies.

    Unless the status is OPTIMAL, x means nothing."""

    status: Status
    x: Floats
    value: float


class Multipliers(NamedTuple):
    """The duals of the domain's `rows`, and the weight of each of the `cuts`, in the problem's own costs.

    The weights are not negative, and those of each group's optimality cuts sum to one.
    """

    rows: Floats
    cuts: Floats


class LinearMaster:
    """The epigraph LP of a cut store, kept warm as cuts come and go."""

    def __init__(self, domain: Model, store: CutStore) -> None:
        self._domain = domain
        self._store = store
        self._columns = np.arange(len(domain.cost), dtype=np.int32)
        self._lp: Subproblem | None = None
        self._unit = 1.0
        self.stalls = 0  # of the method that it serves, by which steep cuts get a margin
        self._serial = store.serial[:0]  # of the cuts in the LP

    def reset(self) -> None:
        """Forget the basis and the unit."""
        self._lp = None

    def solve(self, magnitude: float, lower: Floats | None = None, upper: Floats | None = None) -> Minimum:
        """Minimise the model, within a box if one is given. `magnitude` is the objective's rough size."""
        domain = self._domain
        lower = domain.lower if lower is None else lower
        upper = domain.upper if upper is None else upper
        lp = self._updated(magnitude)
        lp.set_cut_margin(cut_margin(self.stalls))
        lp.set_bounds(self._columns, lower, upper)
        try:
            status = lp.solve()
        except SolverError:
            if np.isfinite(upper - lower).all():
                raise
            # HiGHS can fail on a barely unbounded LP, and to claim no bound is always safe.
            work.count(Count.BOUND_FALLBACKS)
            self.reset()
            status = Status.UNBOUNDED
        if status is not Status.OPTIMAL:
            return Minimum(status, lower, math.inf if status is Status.INFEASIBLE else -math.inf)
        optimum = lp.optimum
        self._store.mark_active(optimum.row_duals[len(domain.row_lower) :] != 0)
        return Minimum(status, optimum.values[: len(lower)], optimum.bound * self._unit + domain.offset)

    def multipliers(self) -> Multipliers:
        """Return the duals of the last solve, which was optimal."""
        assert self._lp is not None
        rows, cuts = np.split(self._lp.optimum.row_duals, [len(self._domain.row_lower)])
        # An optimality cut's row is divided by the unit, as the objective is. The other rows are not.
        weight = -cuts * np.where(self._store.cuts.is_feasibility, self._unit, 1.0)
        return Multipliers(rows * self._unit, np.maximum(weight, 0))

    def _updated(self, magnitude: float) -> Subproblem:
        """Return the LP with the store's present cuts, in a unit that suits the objective."""
        store = self._store
        unit = 2.0 ** round(math.log2(max(1.0, magnitude) / OBJECTIVE_IN_UNITS / max(1, store.groups)))
        if self._lp is None or not self._unit / _UNIT_DRIFT < unit < self._unit * _UNIT_DRIFT:
            self._unit = unit
            self._serial = store.serial[:0]
            model = epigraph(self._domain, Cuts.none(len(self._columns)), store.groups, unit)
            self._lp = Subproblem(
                model, "the master problem", thetas=store.groups, gives_plans=False, scale=1.0
            )
        gone = np.flatnonzero(~np.isin(self._serial, store.serial, assume_unique=True))
        if len(gone):
            self._lp.delete_added_rows(gone)
        new = np.arange(len(self._serial) - len(gone), len(store.serial))
        if len(new):
            self._lp.add_rows(cut_rows(store.cuts[new], store.groups, self._unit))
        self._serial = store.serial
        return self._lp
