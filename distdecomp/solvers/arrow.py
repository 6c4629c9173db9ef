"""A proximal step on a model with very many cut groups.

Each group's epigraph variable meets only its own cuts, so it drops out of the Newton system in
closed form, and what is left is one dense matrix the size of the first stage. A general sparse
solver does the same elimination entry by entry; here it is one BLAS call. The answer only steers
the search: bounds never rest on it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints

_ITERATIONS = 60


@dataclass(frozen=True)
class Region:
    """Steps d with ``rows @ d >= floor``, ``equalities @ d = target`` and ``lower <= d <= upper``.

    Each of `rows` has length one.
    """

    rows: Floats
    floor: Floats
    equalities: Floats
    target: Floats
    lower: Floats
    upper: Floats


def solve_arrow(
    cost: Floats,
    slope: Floats,
    error: Floats,
    group: Ints,
    region: Region,
    accuracy: float,
) -> tuple[Floats, Floats] | None:
    """Minimise ``d @ d / 2 + cost @ d + sum over groups of max(slope @ d - error)``.

    `group` is sorted and has no gaps. The value should be scaled to fall by about one;
    `accuracy` is an error that is small enough in any case. Returns d and each cut's multiplier,
    or None on failure. Mehrotra's (1992) predictor-corrector method.
    """
    n, cuts = len(cost), len(error)
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    pointer = np.append(starts, cuts)
    low, high = np.flatnonzero(np.isfinite(region.lower)), np.flatnonzero(np.isfinite(region.upper))
    bounded, sign = np.concatenate([low, high]), np.repeat([1.0, -1.0], [len(low), len(high)])
    rows, equalities = region.rows, region.equalities
    edge = cuts + len(rows)
    floor = np.concatenate([-error, region.floor, region.lower[low], -region.upper[high]])

    def forward(d: Floats, theta: Floats) -> Floats:
        return np.concatenate([theta[group] - slope @ d, rows @ d, sign * d[bounded]])

    def backward(z: Floats, cut_part: Floats) -> Floats:
        return z[cuts:edge] @ rows - z[:cuts] @ cut_part + np.bincount(bounded, sign * z[edge:], n)

    def by_group(z: Floats) -> Floats:
        return np.add.reduceat(z[:cuts], starts) if cuts else z[:0]

    d, y = np.zeros(n), np.zeros(len(equalities))
    theta = np.full(len(starts), 4 / max(1, len(starts)))
    s = forward(d, theta) - floor
    s[cuts:] = np.maximum(s[cuts:], n**-0.5)
    z = 1 / s
    z[:cuts] /= by_group(z)[group]
    z[cuts:] *= 4 / np.sqrt(max(1, len(starts)))
    tolerance = 1e-10 * (1 + np.abs(floor[cuts:]))
    system = np.zeros((n + len(y), n + len(y)))
    system[n:, :n], system[:n, n:] = equalities, equalities.T
    centred = np.empty_like(slope)
    unmet = 1.0  # the share of the first dual residual that is left

    for _ in range(_ITERATIONS):
        primal = forward(d, theta) - floor - s
        missed = region.target - equalities @ d
        gap = s @ z
        fall = -(cost @ d + theta.sum())
        feasible = (abs(primal[cuts:]) <= tolerance).all() and (
            abs(missed) <= 1e-10 * (1 + abs(d).max())
        ).all()
        if feasible and unmet < 1e-4 and gap <= max(accuracy, 1e-3 * abs(fall)):
            return d, z[:cuts]
        dual = d + cost - backward(z, slope) - y @ equalities
        dual_theta = 1 - by_group(z)

        weight = z / s
        total = by_group(weight)
        share = csr_array((weight[:cuts] / total[group], np.arange(cuts), pointer), shape=(len(starts), cuts))
        mean = share @ slope
        np.subtract(slope, mean.take(group, axis=0, out=centred, mode="clip"), out=centred)
        root = np.sqrt(weight)
        centred *= root[:cuts, None]
        scaled = rows * root[cuts:edge, None]
        system[:n, :n] = centred.T @ centred + scaled.T @ scaled
        diagonal = 1 + np.bincount(bounded, weight[edge:], n)
        system[np.arange(n), np.arange(n)] += diagonal
        if len(y):  # keeps dependent equalities from making the system singular
            system[n:, n:] = np.diag(-1e-12 * (equalities**2 @ (1 / system.diagonal()[:n])) - 1e-300)
        factors, pivots, singular = lapack.dgetrf(system)
        if singular:
            return None

        product = -s * z
        for corrector in (False, True):
            push = product / s - weight * primal
            side = by_group(push) - dual_theta
            right = backward(push, slope) - dual + side @ mean
            solution = lapack.dgetrs(factors, pivots, np.concatenate([right, missed]))[0]
            step, step_theta = solution[:n], side / total + mean @ solution[:n]
            step_s = forward(step, step_theta) + primal
            step_z = product / s - weight * step_s
            length = 1 / max(1e-9, -(step_s / s).min(initial=0), -(step_z / z).min(initial=0))
            if not corrector and len(s):
                length = min(1.0, length)
                shrink = (s + length * step_s) @ (z + length * step_z) / gap
                product = product + shrink**3 * gap / len(s) - length * step_s * step_z
        if not np.isfinite(solution).all():
            return None
        length = min(1.0, 0.99 * length)
        d, theta, y = d + length * step, theta + length * step_theta, y - length * solution[n:]
        s, z = s + length * step_s, z + length * step_z
        unmet *= 1 - length
    return None
