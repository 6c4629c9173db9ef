"""Newton systems whose matrix is a band with a border, as that of a chain of blocks with shared capacities.

    [ H   R' ] [ step        ]   [ force    ]
    [ R  -D  ] [ multipliers ] = [ residual ]

H is a sum of small dense matrices, and positive definite. R holds a few long rows, and D is diagonal. The
variables that meet many others form the border, with the rows of R. The rest are put in the order of Cuthill
and McKee (1969), in which they form a band. LAPACK factors that, and the border's Schur complement.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from distdecomp.arrays import Floats, Ints

_DENSE_UP_TO = 150  # variables, up to which all are in the border
_BUSY = 3  # times the median number of neighbours, above which a variable is in the border
_REGULARISATIONS = (2.0**-52, 1e-13, 1e-10, 1e-7)  # by which the diagonal is raised, until it can be factored
_FOR_ROWS = 1e-13  # at least, since equations may repeat each other

Solve = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Singular(Exception):
    """The matrix could not be factored."""


class _Parts(NamedTuple):
    """H in three parts: the lower band as LAPACK stores it, the band's rows in the border, and the corner."""

    band: Floats
    cross: Floats
    corner: Floats


class BorderedBand:
    """The layout of H. Each row of `cliques` has entries at some variables that H joins with each other."""

    def __init__(self, cliques: csr_array) -> None:
        self.size = cliques.shape[1]
        ones = csr_array((np.ones(cliques.nnz), cliques.indices, cliques.indptr), shape=cliques.shape)
        graph = csr_array(ones.T @ ones)
        neighbours = np.diff(graph.indptr)
        in_border = (neighbours > _BUSY * np.median(neighbours)) | (neighbours == 0)
        in_border |= self.size <= _DENSE_UP_TO
        inner = np.flatnonzero(~in_border)
        self._width = 0  # of the band, beside its diagonal
        if len(inner):
            inner = inner[reverse_cuthill_mckee(graph[inner][:, inner], symmetric_mode=True)]
            self._width = int(np.subtract(*graph[inner][:, inner].tocoo().coords).max(initial=0))
        self._inner, self._border = inner, np.flatnonzero(in_border)
        self._rank = np.argsort(np.append(self._inner, self._border))
        inner_size, border_size = len(inner), len(self._border)
        self._ends = np.cumsum([inner_size * (self._width + 1), inner_size * border_size, border_size**2])

    @property
    def operations(self) -> float:
        """About how many multiplications one factorisation takes."""
        border = len(self._border)
        return len(self._inner) * (self._width + border) ** 2 + border**3

    def places(self, row: Ints, column: Ints) -> Ints:
        """Return where entries of H are stored. Those that symmetry makes needless share one last place."""
        row, column = self._rank[row], self._rank[column]
        inner, border = len(self._inner), len(self._border)
        band_end, cross_end, unused = self._ends.tolist()
        in_band = np.where(row >= column, column * (self._width + 1) + row - column, unused)
        in_cross = band_end + (column - inner) * inner + row
        in_corner = cross_end + (row - inner) * border + column - inner
        of_inner_row = np.where(column < inner, in_band, in_cross)
        return np.where(row < inner, of_inner_row, np.where(column < inner, unused, in_corner))

    def summed(self, places: Ints, entries: Floats) -> Floats:
        """Return the storage of the matrix with these entries. Two such may be added."""
        return np.bincount(places, entries, self._ends[-1] + 1).astype(float, copy=False)

    def _parts(self, storage: Floats, regularisation: float) -> _Parts:
        """Return the parts of a stored matrix, with its diagonal raised by a share of itself."""
        inner, border = len(self._inner), len(self._border)
        band, cross, corner, _ = np.split(storage.copy(), self._ends)
        band[:: self._width + 1] *= 1 + regularisation
        corner[:: border + 1] *= 1 + regularisation
        band = band.reshape(inner, self._width + 1).T
        return _Parts(band, cross.reshape(border, inner).T, corner.reshape(border, border))

    def factored(self, storage: Floats, rows: Floats, diagonal: Floats) -> Solve:
        """Return the function from a force and a residual to the step and the multipliers."""
        for regularisation in _REGULARISATIONS:
            try:
                return self._factored(self._parts(storage, regularisation), rows, diagonal, regularisation)
            except Singular:
                continue
        raise Singular

    def _factored(self, parts: _Parts, rows: Floats, diagonal: Floats, regularisation: float) -> Solve:
        """Eliminate the band by Cholesky's method, and factor what is left of the border with pivoting."""
        inner, border = self._inner, self._border
        lower, failed = lapack.dpbtrf(parts.band, lower=1) if len(inner) else (parts.band, 0)
        if failed:
            raise Singular

        def through_band(right: Floats, transposed: bool = False) -> Floats:
            if not right.size:
                return right
            return np.asarray(lapack.dtbtrs(lower, right, uplo="L", trans="T" if transposed else "N")[0])

        cross = through_band(np.hstack([parts.cross, rows[:, inner].T]))
        schur = np.block([[parts.corner, rows[:, border].T], [rows[:, border], np.diag(-diagonal)]])
        schur -= cross.T @ cross
        of_rows = np.arange(len(border), len(schur))
        unit = 1 / np.sqrt(np.where(schur.diagonal() != 0, np.abs(schur.diagonal()), 1.0))
        schur *= unit * unit[:, None]
        schur[of_rows, of_rows] -= max(regularisation, _FOR_ROWS)
        factors, pivots, failed = lapack.dgetrf(schur) if len(schur) else (schur, schur, 0)
        if failed or not np.isfinite(factors).all():
            raise Singular

        def solve(force: Floats, residual: Floats) -> tuple[Floats, Floats]:
            halfway = through_band(force[inner])
            outer = np.append(force[border], residual) - halfway @ cross
            if len(outer):
                outer = unit * lapack.dgetrs(factors, pivots, unit * outer)[0]
            step = np.append(through_band(halfway - cross @ outer, transposed=True), outer[: len(border)])
            return step[self._rank], outer[len(border) :]

        return solve
