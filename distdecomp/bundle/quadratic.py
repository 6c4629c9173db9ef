"""The master's quadratic steps. All are posed around the centre, in units that make the answer near one."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import FEASIBILITY, Cuts, CutStore
from distdecomp.bundle.linear import epigraph
from distdecomp.problems.model import Model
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


def proximal(
    domain: Model, store: CutStore, centre: Floats, t: float, fall: float, noise: float
) -> Solution | None:
    """Minimise the model plus ``|x - centre|**2 / (2 t)``. `fall` guesses the decrease; `noise` is too small to matter."""
    size, length = len(centre), np.sqrt(t * fall)
    moved, cuts, _ = _centred(domain, store, centre, length)
    if isinstance(cuts.slope, np.ndarray) and size <= _ARROW_COLUMNS and store.groups > 1:
        found = _by_arrow(moved, cuts, fall, noise)
        if found and (solution := _finish(domain, centre, found[0] * length, found[1])):
            return solution
    found = solve_qp(
        np.append(np.ones(size), np.zeros(store.groups)), epigraph(moved, cuts, store.groups, fall)
    )
    return found and _finish(domain, centre, found[0][:size] * length, -found[1][len(domain.row_lower) :])


def _by_arrow(domain: Model, cuts: Cuts, fall: float, noise: float) -> Solution | None:
    from distdecomp.solvers.arrow import Region, solve_arrow  # loads LAPACK, which takes a while

    count = np.bincount(cuts.group + 1)[cuts.group + 1]
    fences = cuts.group == FEASIBILITY
    alone = (count == 1) & ~fences
    rest = np.flatnonzero(~alone & ~fences)
    rest = rest[np.argsort(cuts.group[rest], kind="stable")]
    matrix, size = domain.matrix.toarray(), len(domain.cost)
    equal, fixed = domain.row_lower == domain.row_upper, domain.lower == domain.upper
    rows = np.vstack([matrix[~equal], -matrix[~equal], -cuts.slope[fences]])
    floor = np.concatenate([domain.row_lower[~equal], -domain.row_upper[~equal], cuts.constant[fences]])
    norm = np.linalg.norm(rows, axis=1)
    real = np.isfinite(floor) & (norm > 0)
    region = Region(
        rows[real] / norm[real, None],
        floor[real] / norm[real],
        np.vstack([matrix[equal], np.eye(size)[fixed]]),
        np.append(domain.row_lower[equal], domain.lower[fixed]),
        np.where(fixed, -np.inf, domain.lower),
        np.where(fixed, np.inf, domain.upper),
    )
    cost = (domain.cost + alone @ cuts.slope) / fall
    group = np.unique(cuts.group[rest], return_inverse=True)[1]
    with np.errstate(all="ignore"):
        found = solve_arrow(
            cost, cuts.slope[rest] / fall, -cuts.constant[rest] / fall, group, region, noise / fall
        )
    if found is None:
        return None
    multiplier = (alone | fences).astype(float)
    multiplier[rest] = found[1]
    return found[0], multiplier


def project(domain: Model, store: CutStore, centre: Floats, level: float, length: float) -> Solution | None:
    """Return the nearest point where the model is at most `level`. `length` guesses the distance."""
    size, groups = len(centre), store.groups
    moved, cuts, value = _centred(domain, store, centre, length)
    depth = value - level
    if not depth > 0:
        return None
    model = epigraph(moved, cuts, groups, depth)
    model = replace(
        model,
        cost=np.zeros(size + groups),
        matrix=vstack([model.matrix, csr_array(model.cost[None])], format="csr"),
        row_lower=np.append(model.row_lower, -np.inf),
        row_upper=np.append(model.row_upper, -1.0),
    )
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
