"""The master's quadratic programs: the proximal step, and projections.

Each is posed around the stability centre, in ``d = (x - centre) / length``, with costs counted in the
decrease that is expected. The caller guesses both, so that the answer is near one. A solver may fail, and
None is then returned. The answers only steer, so no bound is lost by that.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.bundle.epigraph import epigraph
from distdecomp.bundle.reduced import ReducedDomain
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import FEASIBILITY, Cuts
from distdecomp.problems.model import Model
from distdecomp.solvers.arrow import solve_arrow
from distdecomp.solvers.checks import TOLERATED, Checker, Numbers
from distdecomp.solvers.qp import solve_qp
from distdecomp.work import Count

_ARROW_COLUMNS = 600  # the largest first stage whose Newton system is better formed dense
_ARROW_ROWS = 4 * _ARROW_COLUMNS
# With more groups and entries than these, an LP step is quicker than the general QP solver.
_GENERAL_GROUPS, _GENERAL_ENTRIES = 30, 100_000
_AT_BOUND = 1e-8  # relative to the step: an interior point this near a bound is put on it
_PROJECTION_LENGTH = 1e-3  # the guess of a distance to the feasible set, relative to the point
_TINY = 1e-300  # keeps a divisor from zero


class QuadraticStep(NamedTuple):
    """The point x, and a multiplier for each cut."""

    x: Floats
    multiplier: Floats


class _Centred(NamedTuple):
    """The domain and the cuts in d, with each group's model zero at d = 0, and the model's value there."""

    domain: Model
    cuts: Cuts
    value: float


class _Units(NamedTuple):
    """The guesses of a step's length and of its decrease, and the proximal curvature in those units."""

    length: float
    decrease: float
    curvature: float


def _heights(store: CutStore, x: Floats) -> tuple[Floats, float]:
    """Return the cuts' values at x less their groups' models there, and the sum of those models."""
    values = store.cuts.at(x)
    top = store.cuts.highest(values, store.groups)
    top[FEASIBILITY] = 0
    return values - top[store.cuts.group], float(top.sum())


def _centred(domain: Model, store: CutStore, centre: Floats, length: float) -> _Centred:
    """Change the variables from x to d."""
    heights, total = _heights(store, centre)
    activity = domain.matrix @ centre
    moved = replace(
        domain,
        cost=domain.cost * length,
        row_lower=(domain.row_lower - activity) / length,
        row_upper=(domain.row_upper - activity) / length,
        lower=(domain.lower - centre) / length,
        upper=(domain.upper - centre) / length,
    )
    cuts = replace(store.cuts, slope=store.cuts.slope * length, constant=heights)
    return _Centred(moved, cuts, float(domain.cost @ centre + domain.offset + total))


def _checked(
    domain: Model, centre: Floats, move: Floats, multiplier: Floats, checker: Checker | None = None
) -> QuadraticStep | None:
    """Return the step to ``centre + move``, if it is feasible.

    It is put on the bounds that it nearly meets, unless that breaks a row. A caller that checks many steps
    gives the domain's `checker`.
    """
    snapped = x = domain.clipped(centre + move)
    if not np.isfinite(x).all():
        return None
    near = _AT_BOUND * (1 + np.abs(move).max(initial=0))
    for bound in (domain.lower, domain.upper):
        snapped = np.where(np.abs(snapped - bound) <= near, bound, snapped)
    checker, numbers = checker or Checker(domain.matrix), Numbers.of(domain)
    for point in (snapped, x):
        if checker.point(numbers, point).feasible:
            return QuadraticStep(point, multiplier)
    return None


def _counted(step: QuadraticStep | None) -> QuadraticStep | None:
    """Return a step, and count a fallback if there is none."""
    work.count(Count.QP_FALLBACKS, step is None)
    return step


class ProximalSolver:
    """Minimises ``model(x) + |x - centre|**2 / (2 t)`` over one domain.

    This is (10) of Moraes, Bruno and de Oliveira. With `feasibility_multipliers`, feasibility cuts get their
    true multipliers, which takes the slower, general solver.
    """

    def __init__(self, domain: Model, *, feasibility_multipliers: bool = False) -> None:
        self._domain = domain
        self._checker = Checker(domain.matrix)
        small = len(domain.cost) <= _ARROW_COLUMNS and len(domain.row_lower) <= _ARROW_ROWS
        self._suits_arrow = small and not feasibility_multipliers

    def solve(
        self,
        store: CutStore,
        centre: Floats,
        t: float,
        *,
        length: float,
        decrease: float,
        accuracy: float,
        relative_accuracy: float = 1e-2,
    ) -> QuadraticStep | None:
        """Return the proximal point. `length` and `decrease` guess the step's norm and what it gains.

        Its value may err by `accuracy`, or by `relative_accuracy` times the decrease.
        """
        curvature = length**2 / (t * decrease)
        if self._suits_arrow and isinstance(store.cuts.slope, np.ndarray):
            with np.errstate(all="ignore"):
                found = self._by_arrow(
                    store, centre, _Units(length, decrease, curvature), accuracy, relative_accuracy
                )
            if step := self._step_from(centre, length, found):
                return step
            if store.groups > _GENERAL_GROUPS and store.cuts.slope.size > _GENERAL_ENTRIES:
                return None
        centred = _centred(self._domain, store, centre, length)
        found = self._by_general_solver(centred, store.groups, curvature, decrease)
        return self._step_from(centre, length, found)

    def _step_from(self, centre: Floats, length: float, found: QuadraticStep | None) -> QuadraticStep | None:
        """Return a solver's d as a checked step, or count its failure."""
        return _counted(
            found and _checked(self._domain, centre, found.x * length, found.multiplier, self._checker)
        )

    def _by_general_solver(
        self, centred: _Centred, groups: int, curvature: float, decrease: float
    ) -> QuadraticStep | None:
        """Solve for d as a QP over the epigraph."""
        height, size = self._domain.matrix.shape
        model = epigraph(centred.domain, centred.cuts, groups, decrease)
        found = solve_qp(np.append(np.full(size, curvature), np.zeros(groups)), model)
        if found is None:
            return None
        values, duals = found
        multiplier = -duals[height:] * np.where(centred.cuts.is_feasibility, decrease, 1)
        return QuadraticStep(values[:size], multiplier)

    @cached_property
    def _reduced(self) -> ReducedDomain:
        """The arrow solver takes no equalities, so they are eliminated. They stay the same at every step."""
        return ReducedDomain(self._domain)

    def _by_arrow(
        self, store: CutStore, centre: Floats, units: _Units, accuracy: float, relative_accuracy: float
    ) -> QuadraticStep | None:
        """Solve for d by `solve_arrow`, in the variables u of the reduced domain."""
        reduced, cuts = self._reduced, store.cuts
        length, decrease, curvature = units
        origin, plain_floor = reduced.around(centre)
        if not reduced.size:
            return QuadraticStep(origin / length, np.ones(len(cuts)))
        values = _heights(store, centre + origin)[0]

        # A group with one cut is just a linear cost. The others' cuts come first, sorted by group.
        feasibility = cuts.is_feasibility
        alone = (cuts.group_totals(np.ones(len(cuts))) == 1) & ~feasibility
        kinked = np.flatnonzero(~alone & ~feasibility)
        kinked = kinked[np.argsort(cuts.group[kinked], kind="stable")]
        group = np.cumsum(np.diff(cuts.group[kinked], prepend=FEASIBILITY) > 0) - 1
        cost = reduced.reduce(self._domain.cost + cuts.slope[alone].sum(axis=0)) * (length / decrease)

        # Then come the rows without a theta, but for feasibility cuts that the equalities decide.
        normals = reduced.normals
        if feasibility.any():
            cut_normals, scale = reduced.normalised(-cuts.slope[feasibility])
            normals = np.vstack([normals, cut_normals[scale > 0]])
            plain_floor = np.append(plain_floor, (values[feasibility] * scale)[scale > 0])
        plain_floor = plain_floor / length
        if not (finite := np.isfinite(plain_floor)).all():  # a far bound may overflow
            normals, plain_floor = normals[finite], plain_floor[finite]
        floor = np.append(values[kinked] / decrease, plain_floor)
        matrix = np.empty((len(floor), reduced.size))
        reduced.write_slopes(store, kinked, matrix[: len(kinked)])
        matrix[: len(kinked)] *= -length / decrease
        matrix[len(kinked) :] = normals

        found = solve_arrow(curvature, cost, matrix, floor, group, accuracy / decrease, relative_accuracy)
        if found is None:
            return None
        multiplier = (alone | feasibility).astype(float)
        multiplier[kinked] = found[1]
        return QuadraticStep(origin / length + reduced.expand(found[0]), multiplier)


def project_on_level(
    domain: Model, store: CutStore, centre: Floats, level: float, length: float
) -> QuadraticStep | None:
    """Return the nearest point to the centre at which the model is at most `level`.

    `length` guesses the distance. There is no step if the centre already reaches the level.
    """
    height, size = domain.matrix.shape
    centred = _centred(domain, store, centre, length)
    depth = centred.value - level
    if not depth > 0:
        return None
    # In units of the depth, the objective of the epigraph LP must be -1 or less.
    model = epigraph(centred.domain, centred.cuts, store.groups, depth)
    model = model.with_rows(csr_array(model.cost[None]), np.array([-np.inf]), np.array([-1.0]))
    curvature = np.append(np.ones(size), np.zeros(store.groups))
    found = solve_qp(curvature, replace(model, cost=np.zeros_like(model.cost)))
    if found is None:
        return _counted(None)
    values, duals = found
    multiplier = duals[height:-1] / min(duals[-1], -_TINY)  # now those of each group sum to one
    return _counted(_checked(domain, centre, values[:size] * length, multiplier))


def nearest_feasible(domain: Model, feasibility_cuts: Cuts, x: Floats) -> Floats | None:
    """Return the point nearest to x that meets the domain's rows and these feasibility cuts."""
    length = _PROJECTION_LENGTH * (1 + float(np.linalg.norm(x)))
    costless = replace(domain, cost=np.zeros_like(x))
    centred = _centred(costless, CutStore.of(feasibility_cuts, 0), x, length)
    found = solve_qp(np.ones(len(x)), epigraph(centred.domain, centred.cuts, 0))
    step = found and _checked(domain, x, found[0] * length, found[1])
    if step and feasibility_cuts.at(step.x).max(initial=0) <= TOLERATED:
        return step.x
    work.count(Count.QP_FALLBACKS)
    return None
