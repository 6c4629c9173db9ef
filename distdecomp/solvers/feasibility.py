"""The one feasibility routine: the least total violation of an LP's rows (phase 1).

    v(b) = min sum(s+ + s-)   with   b_lower <= A y + s+ - s- <= b_upper,  s >= 0,  y within its bounds

v is convex in the bounds b, and zero exactly where the LP is feasible. So with the duals of this problem,
``v + duals @ (change in b) <= 0`` is a valid feasibility cut (Van Slyke and Wets, 1969). We do not use the
solver's dual ray, since there is none after presolve, and since a ray has no natural scale.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.model import Model
from distdecomp.solvers.folded import Folded, general_rows
from distdecomp.solvers.highs import Highs, Status

TOLERATED = 1e-6  # the total violation that still counts as feasible
_ZERO_DUAL = 1e-9
_NO_COLUMNS = np.empty(0, dtype=np.int32)


@dataclass(frozen=True)
class Violation:
    """The least total violation, and its derivatives by the bounds of the rows and of the columns.

    If it is `hopeless`, no slack helps: bounds cross, or no state would do. The amount is then one and the
    columns' duals are zero, which makes the cut ``1 <= 0``.
    """

    amount: float
    row_duals: Floats
    column_duals: Floats
    hopeless: bool = False

    def conflicting_rows(self) -> Ints:
        """Return the rows that cannot hold together, from the one with the largest dual."""
        size = np.abs(self.row_duals)
        order = np.argsort(-size, kind="stable")
        return order[size[order] > _ZERO_DUAL]


class FeasibilityProblem:
    """The phase 1 LP of a model, kept warm.

    The `soft` rows get slacks, or all rows by default. With `state`, no row does. Those columns are then
    set free within the model's bounds, and the violation is their distance from the values at which
    `follow` fixes them. With `fold`, rows with one entry are bounds, and so get no slack either.
    """

    def __init__(
        self,
        model: Model,
        name: str,
        *,
        soft: Ints | None = None,
        state: Ints | None = None,
        fold: bool = False,
        **options: Any,
    ) -> None:
        self._height, self._width = model.matrix.shape
        self._state = _NO_COLUMNS if state is None else state
        self._ties = self._height + np.arange(len(self._state))  # the rows ``z + slack = state``
        self._row_bounds = np.array([model.row_lower, model.row_upper])
        self._bounds = np.array([model.lower, model.upper])
        name = f"the feasibility problem of {name}"
        if state is not None:
            picks = eye_array(self._width, format="csr")[state]
            tied = model.with_rows(picks, np.zeros(len(state)), np.zeros(len(state)))
            self._solver = Highs(tied.elastic(self._ties), name, **options)
        elif fold:
            self._solver = Folded(model.elastic(general_rows(model)), name)
        else:
            self._solver = Highs(model.elastic(soft), name, **options)

    def follow(self, row_bounds: Floats, bounds: Floats) -> None:
        """Take on new bounds for the model's own rows and columns: the lower ones, then the upper ones."""
        rows = np.flatnonzero((row_bounds != self._row_bounds).any(axis=0))
        if len(rows):
            self._solver.set_row_bounds(rows, *row_bounds[:, rows])
            self._row_bounds = row_bounds.copy()
        changed = (bounds != self._bounds).any(axis=0)
        changed[self._state] = False
        if len(columns := np.flatnonzero(changed)):
            self._solver.set_bounds(columns, *bounds[:, columns])
            self._bounds[:, columns] = bounds[:, columns]
        if len(self._state):
            self._solver.set_row_bounds(self._ties, *bounds[:, self._state])

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        """Change some entries of the model's own rows."""
        self._solver.set_entries(rows, columns, values)

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None:
        """Append rows, such as cuts. They get no slacks."""
        self._solver.add_rows(matrix, lower, upper)

    def delete_added_rows(self, positions: Ints) -> None:
        """Remove some of the appended rows, by their places among those."""
        self._solver.delete_rows(self._height + len(self._state) + positions)

    def solve(self) -> Violation | None:
        """Return the least violation, or None if the rows without slacks cannot hold."""
        solver = self._solver
        if solver.solve() is not Status.OPTIMAL and solver.solve_cold() is not Status.OPTIMAL:
            return None
        row_duals = solver.row_duals()
        column_duals = solver.reduced_costs(self._width)
        column_duals[self._state] = row_duals[self._ties]
        return Violation(solver.objective, np.delete(row_duals, self._ties), column_duals)


def least_violation(model: Model, name: str, *, soft: Ints | None = None, **options: Any) -> Violation:
    """Return the least violation of a model's `soft` rows, or of all. Integers are relaxed."""
    found = FeasibilityProblem(model, name, soft=soft, **options).solve()
    return found or hopeless(np.zeros(len(model.row_lower)), len(model.cost))


def hopeless(row_duals: Floats, width: int) -> Violation:
    """Return the violation that no slack helps. The `row_duals` only say which rows to name."""
    return Violation(1.0, row_duals, np.zeros(width), hopeless=True)
