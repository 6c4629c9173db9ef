"""The one feasibility routine: the least total violation of an LP's rows (phase 1).

    v(b) = min sum(s+ + s-)   with   b_lower <= A y + s+ - s- <= b_upper,  s >= 0,  y within its bounds

v is convex in the bounds b, and zero exactly where the LP is feasible. So with the duals of this problem,
``v + duals @ (change in b) <= 0`` is a valid feasibility cut (Van Slyke and Wets, 1969). We do not use the
solver's dual ray, since there is none after presolve, and since a ray has no natural scale.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.entries import Entries
from distdecomp.problems.model import Model
from distdecomp.solvers.checks import Numbers
from distdecomp.solvers.folded import general_rows
from distdecomp.solvers.optimum import NO_PLACES, NOTHING, Status
from distdecomp.solvers.routes import proves_infeasible
from distdecomp.solvers.rows import Rows
from distdecomp.solvers.warm import WarmLP

_ZERO_DUAL = 1e-9


@dataclass(frozen=True)
class Violation:
    """A proven bound on the least total violation, and its derivatives by the rows' and columns' bounds.

    It is `too_much` if it is more than is tolerated, which is the certificate of an infeasible LP.
    If it is `hopeless`, no slack helps: bounds cross, or no state would do. The amount is then one and the
    columns' duals are zero, which makes the cut ``1 <= 0``.
    """

    amount: float
    row_duals: Floats
    column_duals: Floats
    too_much: bool
    hopeless: bool = False
    values: Floats = field(default_factory=lambda: NOTHING)  # of the columns, at which it is least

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
        random_entries: Entries | None = None,
        fold: bool = False,
        **options: Any,
    ) -> None:
        self._height, self._width = model.matrix.shape
        self._state = NO_PLACES if state is None else state
        self._ties = self._height + np.arange(len(self._state))  # the rows ``z + slack = state``
        self._followed = Numbers.of(model)
        if state is not None:
            picks = eye_array(self._width, format="csr")[state]
            elastic = model.with_rows(picks, np.zeros(len(state)), np.zeros(len(state))).elastic(self._ties)
        else:
            elastic = model.elastic(general_rows(model) if fold else soft)
        self._all_columns = len(elastic.cost)
        self._lp = WarmLP(
            elastic,
            f"the feasibility problem of {name}",
            random_entries=random_entries,
            fold=fold,
            gives_plans=False,
            **options,
        )

    def follow(self, numbers: Numbers) -> None:
        """Take on the model's present bounds and entries. Those of added rows are left as they were."""
        lp, before, own = self._lp, self._followed, slice(self._height)
        moved = (numbers.row_lower[own] != before.row_lower[own]) | (
            numbers.row_upper[own] != before.row_upper[own]
        )
        if len(rows := np.flatnonzero(moved)):
            lp.set_row_bounds(rows, numbers.row_lower[rows], numbers.row_upper[rows])
        changed = (numbers.lower != before.lower) | (numbers.upper != before.upper)
        changed[self._state] = False
        if len(columns := np.flatnonzero(changed)):
            lp.set_bounds(columns, numbers.lower[columns], numbers.upper[columns])
        if len(self._state):
            lp.set_row_bounds(self._ties, numbers.lower[self._state], numbers.upper[self._state])
        if len(numbers.entries):
            lp.set_entries(numbers.entries)
        lp.set_side_terms(np.arange(self._height), numbers.side_terms[own])
        self._followed = numbers

    def add_rows(self, rows: Rows) -> None:
        """Append rows, such as cuts. They get no slacks."""
        matrix = rows.matrix
        shape = (matrix.shape[0], self._all_columns)
        self._lp.add_rows(
            rows._replace(matrix=csr_array((matrix.data, matrix.indices, matrix.indptr), shape))
        )

    def delete_added_rows(self, positions: Ints) -> None:
        """Remove some of the appended rows, by their places among those."""
        self._lp.delete_added_rows(positions)

    def solve(self) -> Violation | None:
        """Return the least violation, or None if the rows without slacks cannot hold."""
        if self._lp.solve() is not Status.OPTIMAL:
            return None
        _, amount, values, row_duals, reduced_costs, _ = self._lp.optimum
        column_duals = reduced_costs[: self._width].copy()
        column_duals[self._state] = row_duals[self._ties]
        too_much = proves_infeasible(amount, 0.0)  # most often that settles it
        too_much = too_much and proves_infeasible(
            amount, float(np.abs(row_duals) @ self._lp.point(values).terms)
        )
        own_duals = np.delete(row_duals, self._ties)
        return Violation(amount, own_duals, column_duals, too_much, values=values[: self._width])


def least_violation(model: Model, name: str, *, soft: Ints | None = None, **options: Any) -> Violation:
    """Return the least violation of a model's `soft` rows, or of all. Integers are relaxed."""
    found = FeasibilityProblem(model, name, soft=soft, **options).solve()
    return found or hopeless(np.zeros(len(model.row_lower)), len(model.cost))


def hopeless(row_duals: Floats, width: int) -> Violation:
    """Return the violation that no slack helps. The `row_duals` only say which rows to name."""
    return Violation(1.0, row_duals, np.zeros(width), too_much=True, hopeless=True)
