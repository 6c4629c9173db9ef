"""The one class through which every block's LP or MIP is solved.

Scenarios, tree nodes, priced blocks and the blocks of a split model all come here. The class keeps the
model as it now stands beside the solver's copy, and decides which verdicts are believed. So a check on
answers, or another solver, has one place to go: `Subproblem.solve`.
"""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array, vstack

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.entries import Entries
from distdecomp.problems.model import Model
from distdecomp.solvers.feasibility import TOLERATED, FeasibilityProblem, Violation, hopeless, least_violation
from distdecomp.solvers.folded import Folded
from distdecomp.solvers.highs import LARGE_ENTRIES, Highs, Status

Basis = Any  # in the solver's own form


class Optimum(Protocol):
    """What can be read after a solve. A dual is the derivative of the value by the bound that holds."""

    @property
    def objective(self) -> float:
        """The cost of the solution."""

    @property
    def bound(self) -> float:
        """A proven lower bound. For an LP it is the objective."""

    @property
    def has_solution(self) -> bool:
        """Whether there is a feasible point, as there may be after a search that was cancelled."""

    @property
    def basis(self) -> Basis:
        """The optimal basis, to start a later solve from."""

    @property
    def scale(self) -> float:
        """The factor on the costs, by which the solver's dual tolerance is to be divided."""

    def values(self) -> Floats:
        """Return the columns' values."""

    def row_values(self) -> Floats:
        """Return the rows' activities."""

    def row_duals(self) -> Floats:
        """Return the rows' duals."""

    def reduced_costs(self, count: int | None = None) -> Floats:
        """Return the duals of the first `count` columns, or of all."""

    def basic_variables(self) -> Ints:
        """Return the basic columns and rows, in order, with rows numbered after the columns."""


class Rows(NamedTuple):
    """The rows ``lower <= matrix @ x <= upper``."""

    matrix: csr_array
    lower: Floats
    upper: Floats


class Subproblem:
    """A model to minimise, changed and solved many times from a warm start.

    `random_entries` are the places in the matrix that `set_entries` fills. `state` lists columns that are
    fixed by their bounds at each solve, whose distance from feasible values is then the violation. `fold`
    turns rows with one entry into bounds: see `Folded` for what may then be changed and read. `options` are
    those of `Highs`.
    """

    def __init__(
        self,
        model: Model,
        name: str,
        *,
        random_entries: Entries | None = None,
        state: Ints | None = None,
        fold: bool = False,
        **options: Any,
    ) -> None:
        self._solver = Folded(model, name) if fold else Highs(model, name, **options)
        self._first_model = replace(model, lower=model.lower.copy(), upper=model.upper.copy())
        self._random_entries = random_entries
        self._state = state
        self._fold = fold
        # The model as it now stands. Bounds are held as the lower ones, then the upper ones.
        self._cost = model.cost.copy()
        self._bounds = np.array([model.lower, model.upper])
        self._row_bounds = np.array([model.row_lower, model.row_upper])
        self._entry_values: Floats | None = None
        self._added = [Rows(csr_array((0, len(model.cost))), np.empty(0), np.empty(0))]
        self._feasibility: FeasibilityProblem | None = None
        self._violation: Violation | None = None  # of the model as it now stands, once it is known

    @property
    def name(self) -> str:
        """What a solver's error calls the block. Set it when the block stands for another scenario."""
        return self._solver.name

    @name.setter
    def name(self, name: str) -> None:
        self._solver.name = name

    @property
    def integer(self) -> bool:
        """Whether this is a MIP."""
        return self._solver.integer

    @property
    def optimum(self) -> Optimum:
        """The answer of the last solve. It lasts until the next change."""
        return self._solver

    @property
    def added_rows(self) -> Rows:
        """The rows that were added and not deleted, in order."""
        if len(self._added) > 1:
            matrices, lower, upper = zip(*self._added, strict=True)
            self._added = [Rows(vstack(matrices, format="csr"), np.concatenate(lower), np.concatenate(upper))]
        return self._added[0]

    def model(self) -> Model:
        """Return the model as it now stands. The columns of a state have the bounds that they began with."""
        first = self._first_model
        bounds = self._bounds.copy()
        if self._state is not None:
            bounds[:, self._state] = first.lower[self._state], first.upper[self._state]
        row_lower, row_upper = self._row_bounds.copy()
        model = replace(
            first,
            cost=self._cost.copy(),
            lower=bounds[0],
            upper=bounds[1],
            row_lower=row_lower,
            row_upper=row_upper,
        )
        if self._random_entries is not None and self._entry_values is not None:
            model = self._random_entries.apply(model, self._entry_values)
        return model.with_rows(*self.added_rows)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some of the model's own rows."""
        self._solver.set_row_bounds(rows, lower, upper)
        self._row_bounds[0][rows] = lower
        self._row_bounds[1][rows] = upper
        self._violation = None

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some columns."""
        self._require_unfolded()
        self._solver.set_bounds(columns, lower, upper)
        self._bounds[0][columns] = lower
        self._bounds[1][columns] = upper
        self._violation = None

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        """Change the costs of some columns."""
        self._solver.set_costs(columns, cost)
        self._cost[columns] = cost

    def set_entries(self, values: Floats) -> None:
        """Give each of the `random_entries` a value."""
        assert self._random_entries is not None
        self._require_unfolded()
        self._solver.set_entries(self._random_entries.row, self._random_entries.column, values)
        self._entry_values = values
        self._violation = None

    def add_rows(self, rows: Rows) -> None:
        """Append rows, such as cuts, over all the columns."""
        self._require_unfolded()
        self._solver.add_rows(*rows)
        if self._feasibility:
            self._feasibility.add_rows(*rows)
        self._added.append(rows)
        self._violation = None

    def _require_unfolded(self) -> None:
        """Refuse a change that would override a folded row, or reach the wrong one."""
        assert not isinstance(self._solver, Folded), "only its row bounds and costs may change"

    def delete_added_rows(self, positions: Ints) -> None:
        """Remove some of the `added_rows`, by their places among those."""
        self._solver.delete_rows(self._row_bounds.shape[1] + positions)
        if self._feasibility:
            self._feasibility.delete_added_rows(positions)
        matrix, lower, upper = self.added_rows
        kept = np.delete(np.arange(len(lower)), positions)
        self._added = [Rows(matrix[kept], lower[kept], upper[kept])]
        self._violation = None

    def configure(self, **options: Any) -> None:
        """Set options of the solver."""
        self._solver.configure(**options)

    def tune_for_repeats(self) -> None:
        """Favour many short solves over one long one."""
        self._solver.tune_for_repeats()

    def use_primal_simplex(self) -> None:
        """Go on by the primal simplex method, which suits changes that keep the basis feasible."""
        self._solver.use_primal_simplex()

    def allow_gap(self, gap: float) -> None:
        """Let a MIP stop within this difference of costs from its bound."""
        self._solver.allow_gap(gap)

    def start_from_point(self, x: Floats) -> None:
        """Give a MIP a feasible point."""
        self._solver.start_from(x)

    def start_from_basis(self, basis: Basis) -> None:
        """Give an LP a basis in place of its last one."""
        self._solver.basis = basis

    def solve(self) -> Status:
        """Solve. After OPTIMAL read `optimum`, and after an LP's INFEASIBLE read `violation()`.

        An LP's claim of no optimum is not believed at once, since bad scaling can cause it. If the rows
        can be met to within TOLERATED, the LP is solved again by other routes. A MIP's claim stands,
        because a second search costs too much to be the rule: see `second_opinion`.
        """
        claimed = self._solver.solve()
        if claimed is Status.OPTIMAL or self.integer:
            return claimed
        if self.violation().amount > TOLERATED:
            return Status.INFEASIBLE
        status = self.second_opinion()
        if claimed is Status.UNBOUNDED and status is Status.INFEASIBLE:  # the rows were just met
            return claimed
        return status

    def second_opinion(self) -> Status:
        """Solve again from nothing, by other routes, and with room for a violation that is tolerated."""
        return self._solver.second_opinion(2 * TOLERATED)

    def violation(self) -> Violation:
        """Return the least violation of the model as it now stands, with the duals for a feasibility cut."""
        if self._violation is None:
            self._violation = self._least_violation()
        return self._violation

    def _least_violation(self) -> Violation:
        """Solve the feasibility problem. If its rows without slacks cannot hold, give them slacks too."""
        if found := self._feasibility_problem().solve():
            return found
        if self._fold:
            self._fold = False
            self._feasibility = None
            return self._least_violation()
        whole = least_violation(self.model(), self.name, **LARGE_ENTRIES)
        return hopeless(whole.row_duals, len(self._cost))

    def _feasibility_problem(self) -> FeasibilityProblem:
        """Return the feasibility problem, brought up to date. Most subproblems never need one."""
        if self._feasibility is None:
            self._feasibility = FeasibilityProblem(
                self._first_model, self.name, state=self._state, fold=self._fold, **LARGE_ENTRIES
            )
            if len(self.added_rows.lower):
                self._feasibility.add_rows(*self.added_rows)
        self._feasibility.follow(self._row_bounds, self._bounds)
        if (entries := self._random_entries) is not None and self._entry_values is not None:
            self._feasibility.set_entries(entries.row, entries.column, self._entry_values)
        return self._feasibility
