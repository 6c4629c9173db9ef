"""The master's quadratic steps. All are posed around the centre, in units that make the answer near one."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Bools, Floats
from distdecomp.bundle.cuts import FEASIBILITY, Cuts, CutStore
from distdecomp.bundle.linear import epigraph
from distdecomp.problems.model import Model
from distdecomp.solvers.arrow import solve_arrow
from distdecomp.solvers.qp import solve_qp

_ARROW_COLUMNS = 600  # the largest first stage whose Newton system is better formed dense

Solution = tuple[Floats, Floats]  # the point, and a multiplier for each cut


def _centred(domain: Model, store: CutStore, centre: Floats, length: float) -> tuple[Model, Cuts, float]:
    """Return the domain and cuts in ``d = (x - centre) / length``, and the model's value at the centre."""
    cuts = store.cuts
    values = cuts.at(centre)
    top = cuts.highest(values, store.groups)
    top[-1] = 0
    activity = domain.matrix @ centre
    moved = replace(
        domain,
        cost=domain.cost * length,
        row_lower=(domain.row_lower - activity) / length,
        row_upper=(domain.row_upper - activity) / length,
        lower=(domain.lower - centre) / length,
        upper=(domain.upper - centre) / length,
    )
    cuts = replace(cuts, slope=cuts.slope * length, constant=values - top[cuts.group])
    return moved, cuts, float(domain.cost @ centre + domain.offset + top.sum())


def _finish(domain: Model, centre: Floats, step: Floats, multiplier: Floats) -> Solution | None:
    x = np.clip(centre + step, domain.lower, domain.upper)
    near = 1e-10 * (1 + np.abs(step).max(initial=0))
    for bound in (domain.lower, domain.upper):
        x = np.where(np.abs(x - bound) <= near, bound, x)
    return (x, multiplier) if domain.violation(x) <= 1e-7 else None


class ProximalSolver:
    """Minimises the model plus ``|x - centre|**2 / (2 t)`` over one domain."""

    def __init__(self, domain: Model, *, fence_multipliers: bool = False) -> None:
        """With `fence_multipliers`, feasibility cuts get their true multipliers, which takes longer."""
        self._domain, self._general = domain, fence_multipliers

    def solve(
        self,
        store: CutStore,
        centre: Floats,
        t: float,
        length: float,
        fall: float,
        noise: float,
        share: float = 1e-2,
    ) -> Solution | None:
        """`length` and `fall` guess the step and the decrease. It may err by `noise`, or by `share` of it."""
        domain, size = self._domain, len(centre)
        curvature = length**2 / (t * fall)
        moved, cuts, _ = _centred(domain, store, centre, length)
        dense = isinstance(cuts.slope, np.ndarray) and size <= _ARROW_COLUMNS and not self._general
        if dense and len(domain.row_lower) <= 4 * _ARROW_COLUMNS:
            found = self._by_arrow(moved, cuts, curvature, fall, noise, share)
            if found and (solution := _finish(domain, centre, found[0] * length, found[1])):
                return solution
            if (
                store.groups > 30 and len(cuts) * size > 100_000
            ):  # an LP step is quicker than the general solver
                return None
        model = epigraph(moved, cuts, store.groups, fall)
        found = solve_qp(np.append(np.full(size, curvature), np.zeros(store.groups)), model)
        if found is None:
            return None
        multiplier = -found[1][len(domain.row_lower) :] * np.where(cuts.group == FEASIBILITY, fall, 1)
        return _finish(domain, centre, found[0][:size] * length, multiplier)

    @cached_property
    def _frame(self) -> tuple[Floats, Bools, Floats, Floats]:
        """Rows and bounds as one matrix, which are equalities, their pseudo-inverse, and their null space."""
        domain = self._domain
        rows = np.vstack([domain.matrix.toarray(), np.eye(len(domain.cost))])
        equal = np.append(domain.row_lower == domain.row_upper, domain.lower == domain.upper)
        if not equal.any():
            return rows, equal, rows[equal].T, np.eye(len(domain.cost))
        left, singular, right = np.linalg.svd(rows[equal])
        rank = np.count_nonzero(singular > 1e-12 * singular[0])
        return rows, equal, right[:rank].T / singular[:rank] @ left[:, :rank].T, right[rank:].T

    def _by_arrow(
        self, domain: Model, cuts: Cuts, curvature: float, fall: float, noise: float, share: float
    ) -> Solution | None:
        rows, equal, inverse, free = self._frame
        lower, upper = np.append(domain.row_lower, domain.lower), np.append(domain.row_upper, domain.upper)
        fences = cuts.group == FEASIBILITY
        alone = (np.bincount(cuts.group + 1)[cuts.group + 1] == 1) & ~fences  # just a linear cost
        multiplier, origin = (alone | fences).astype(float), inverse @ lower[equal]
        if not free.size:
            return origin, np.ones(len(cuts))
        rest = np.flatnonzero(~alone & ~fences)
        rest = rest[np.argsort(cuts.group[rest], kind="stable")]
        below, above = ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
        matrix = np.vstack([cuts.slope[rest] / -fall, rows[below], -rows[above], -cuts.slope[fences]])
        floor = np.concatenate(
            [cuts.constant[rest] / fall, lower[below], -upper[above], cuts.constant[fences]]
        )
        before = np.linalg.norm(matrix[len(rest) :], axis=1)
        if equal.any():
            matrix, floor = matrix @ free, floor - matrix @ origin
        norm = np.linalg.norm(matrix[len(rest) :], axis=1)
        norm[norm <= 1e-11 * before] = np.inf  # a row that the equalities settle
        matrix[len(rest) :] /= norm[:, None]
        floor[len(rest) :] = np.where(np.isfinite(norm), floor[len(rest) :] / norm, -np.inf)
        kept = np.isfinite(floor)
        cost, group = (
            (domain.cost + alone @ cuts.slope) @ free / fall,
            np.unique(cuts.group[rest], return_inverse=True)[1],
        )
        with np.errstate(all="ignore"):
            found = solve_arrow(curvature, cost, matrix[kept], floor[kept], group, noise / fall, share)
        if found is None:
            return None
        multiplier[rest] = found[1]
        return origin + free @ found[0], multiplier


def project(domain: Model, store: CutStore, centre: Floats, level: float, length: float) -> Solution | None:
    """Return the nearest point where the model is at most `level`. `length` guesses the distance."""
    size, groups = len(centre), store.groups
    moved, cuts, value = _centred(domain, store, centre, length)
    depth = value - level
    if not depth > 0:
        return None
    model = epigraph(moved, cuts, groups, depth)
    model = model.with_rows(csr_array(model.cost[None]), np.array([-np.inf]), np.array([-1.0]))
    model = replace(model, cost=np.zeros(size + groups))
    found = solve_qp(np.append(np.ones(size), np.zeros(groups)), model)
    if found is None:
        return None
    multiplier = found[1][len(domain.row_lower) : -1] / min(found[1][-1], -1e-300)
    return _finish(domain, centre, found[0][:size] * length, multiplier)


def nearest(domain: Model, fences: Cuts, x: Floats) -> Floats | None:
    """Return the point nearest to x that meets the domain's rows and these feasibility cuts."""
    store = CutStore(len(x), 0)
    store.extend(fences)
    length = 1e-3 * (1 + np.linalg.norm(x))
    moved, cuts, _ = _centred(replace(domain, cost=0 * x), store, x, float(length))
    found = solve_qp(np.ones(len(x)), epigraph(moved, cuts, 0, 1.0))
    solution = found and _finish(domain, x, found[0] * length, found[1])
    return solution[0] if solution and fences.at(solution[0]).max(initial=0) <= 1e-7 else None
