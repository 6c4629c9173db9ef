"""Convex quadratic programs with a diagonal Hessian, by PIQP."""

import numpy as np
from scipy.sparse import csc_matrix, csr_array, diags_array

from distdecomp import effort, work
from distdecomp.arrays import Floats
from distdecomp.problems.model import INFINITE, Model

_DENSE_UP_TO = 250  # variables, up to which PIQP's dense solver is the quicker


def solve_qp(curvature: Floats, model: Model) -> tuple[Floats, Floats] | None:
    """Minimise ``curvature @ x**2 / 2`` plus the model's cost. Return x and the row duals, or None."""
    import piqp  # most runs never need it

    matrix = model.matrix
    work.charge(effort.general_qp(len(model.row_lower), len(curvature), matrix.nnz))
    # Each row is scaled to length one.
    size = np.sqrt(matrix.power(2).sum(axis=1))
    size[size == 0] = 1
    matrix = csr_array(
        (matrix.data / np.repeat(size, np.diff(matrix.indptr)), matrix.indices, matrix.indptr), matrix.shape
    )
    lower, upper = model.row_lower / size, model.row_upper / size
    equal = lower == upper
    other = ~equal & ((lower > -INFINITE) | (upper < INFINITE))
    if len(curvature) <= _DENSE_UP_TO:
        solver, dense = piqp.DenseSolver(), matrix.toarray()
        hessian, equalities, rows = map(np.asfortranarray, (np.diag(curvature), dense[equal], dense[other]))
    else:
        solver = piqp.SparseSolver()
        hessian, equalities, rows = map(csc_matrix, (diags_array(curvature), matrix[equal], matrix[other]))
    solver.settings.max_iter = 80
    solver.settings.eps_abs = 1e-9
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = 1e-7
    solver.setup(
        hessian,
        model.cost,
        equalities,
        lower[equal],
        rows,
        lower[other],
        upper[other],
        model.lower,
        model.upper,
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    duals = np.zeros(len(size))
    duals[equal], duals[other] = -solver.result.y, solver.result.z_l - solver.result.z_u
    return np.array(solver.result.x), duals / size
