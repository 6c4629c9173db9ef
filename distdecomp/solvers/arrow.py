"""A proximal step on a model with very many cut groups.

Each group's epigraph variable meets only its own cuts, so it drops out of the Newton system in
closed form, and what is left is one dense matrix the size of the first stage. A general sparse
solver does the same elimination entry by entry; here it is one dense product. The answer only
steers the search: bounds never rest on it.

The kernel has the same method in kernel/master. It is quicker, since it leaves the negligible terms out of
that matrix, sums the moderate ones in single precision, and gives the multipliers a step length of their own.
"""

import numpy as np
from scipy.sparse import csr_array

from distdecomp import effort, work
from distdecomp.arrays import Floats, Ints
from distdecomp.solvers.compiled import kernel

_ITERATIONS = 70  # several times what a step usually takes
_TO_BOUNDARY = 0.99  # the share of the way to the boundary that a step may go
_RESIDUAL_SHARE = 1e-4  # of the first residuals, which may be left at the end


def solve_arrow(
    curvature: float,
    cost: Floats,
    matrix: Floats,
    floor: Floats,
    group: Ints,
    accuracy: float,
    relative: float,
) -> tuple[Floats, Floats] | None:
    """Minimise ``curvature * d @ d / 2 + cost @ d + sum(theta)`` with ``theta[group] + matrix @ d >= floor``.

    `group` is sorted, has no gaps and covers the first rows, which are the cuts. The other rows have
    no theta, and length one. The step and the decrease of the value should both be near one; the error may be
    `accuracy`, or `relative` times the decrease. Returns d and the cuts' multipliers, or None on
    failure.
    """
    compiled = kernel()
    work.charge(effort.arrow_qp(*matrix.shape, compiled=compiled is not None))
    if compiled is None:
        return _solve_in_numpy(curvature, cost, matrix, floor, group, accuracy, relative)
    d, multipliers = np.empty(len(cost)), np.empty(len(group))
    solved, _ = compiled.solve_arrow(
        curvature, cost, matrix, floor, group, accuracy, relative, d, multipliers
    )
    return (d, multipliers) if solved else None


def _solve_in_numpy(
    curvature: float,
    cost: Floats,
    matrix: Floats,
    floor: Floats,
    group: Ints,
    accuracy: float,
    relative: float,
) -> tuple[Floats, Floats] | None:
    """Mehrotra's (1992) predictor-corrector method, with slacks s and multipliers z."""
    from scipy.linalg import lapack  # slow to import, and not needed with the kernel

    n, cuts = len(cost), len(group)
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    groups = len(starts)
    averaging = csr_array(
        (np.ones(cuts), np.arange(cuts), np.append(starts, cuts)), shape=(groups, len(floor))
    )
    theta_of_row = np.append(group, np.full(len(floor) - cuts, groups))  # the other rows point at a zero

    def by_group(values: Floats) -> Floats:
        """Return the sum over each group's cuts."""
        return np.add.reduceat(values[:cuts], starts) if cuts else values[:0]

    # The start: d = 0, with each theta a little above its cuts, and each group's multipliers summing to one.
    d, theta, step_theta = np.zeros(n), np.zeros(groups + 1), np.zeros(groups + 1)
    row_reach = np.sqrt(np.einsum("ij,ij->i", matrix, matrix) / n)  # how far a unit step moves each row
    theta[:-1] = 4 / max(1, groups) + 0.1 * by_group(row_reach) / np.diff(starts, append=cuts)
    s = theta[theta_of_row] - floor
    s[cuts:] = np.maximum(s[cuts:], row_reach[cuts:])
    z = 1 / s
    z[:cuts] /= by_group(z)[group]
    z[cuts:] *= max(theta.sum(), 1) / np.sqrt(max(1, groups))
    tolerance = 1e-10 * (1 + np.abs(floor[cuts:]))
    centred, mean = np.empty_like(matrix), np.zeros((groups + 1, n))
    residual = theta[theta_of_row] - floor - s
    residual_left = 1.0  # the share of the first residuals that is left

    for _ in range(_ITERATIONS):
        gap = s @ z
        decrease = -(cost @ d + theta.sum())
        feasible = residual_left < _RESIDUAL_SHARE and (abs(residual[cuts:]) <= tolerance).all()
        if feasible and gap <= max(accuracy, relative * decrease):
            return d, z[:cuts]
        # Eliminating a theta centres its cuts' slopes on their mean, weighted by z / s.
        weight = z / s
        total = by_group(weight)
        averaging.data = weight[:cuts] / total[group]
        mean[:-1] = averaging @ matrix
        np.subtract(matrix, mean.take(theta_of_row, axis=0, out=centred, mode="clip"), out=centred)
        centred *= np.sqrt(weight)[:, None]
        system = centred.T @ centred
        system.flat[:: n + 1] = system.diagonal() * (1 + 1e-14) + curvature
        factor, failed = lapack.dpotrf(system.T, overwrite_a=True, clean=False)
        if failed:
            return None

        # The predictor aims at s z = 0. The corrector aims at `product`, on the central path.
        gradient, product = curvature * d + cost, np.zeros(len(s))
        for corrector in (False, True):
            # The right side of the Newton system, from the rows and from each theta's own equation.
            row_force = product / s - weight * residual
            theta_force = by_group(row_force) - 1
            step = lapack.dpotrs(factor, row_force @ matrix - gradient - theta_force @ mean[:-1])[0]
            step_theta[:-1] = theta_force / total - mean[:-1] @ step
            step_s = matrix @ step + step_theta[theta_of_row] + residual
            step_z = product / s - z - weight * step_s
            length = 1 / max(1.0, -np.minimum(step_s / s, step_z / z).min(initial=0) / _TO_BOUNDARY)
            if not corrector and len(s):
                shrink = (s + length * step_s) @ (z + length * step_z) / gap
                product = shrink**3 * gap / len(s) - length * step_s * step_z
        if not np.isfinite(step).all():
            return None
        d = d + length * step
        theta = theta + length * step_theta
        s = s + length * step_s
        z = z + length * step_z
        residual = residual * (1 - length)
        residual_left *= 1 - length
    return None
