"""A model that is kept beside the solver's copy, so that each answer can be checked on our own numbers."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from distdecomp import work
from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.errors import SolverError
from distdecomp.problems.entries import Entries
from distdecomp.problems.model import Model
from distdecomp.solvers.batch import Optima, Variants
from distdecomp.solvers.checks import Checker, Numbers, Point, leverage
from distdecomp.solvers.folded import Folded
from distdecomp.solvers.highs import PRIMAL_SIMPLEX, Highs
from distdecomp.solvers.optimum import NO_PLACES, NO_PLAN, NOTHING, Basis, Hint, Optimum, Status
from distdecomp.solvers.routes import Routes, is_ray
from distdecomp.solvers.rows import STEEP, Rows, are_optimality_cuts, largest_entries

_CHECKED_AT_ONCE = 64  # answers
_CHECKED_FLOATS = 1 << 15  # or fewer answers, so that their arrays stay in the processor's cache


def _changed(vector: Floats, at: Ints, values: Floats) -> Floats:
    """Return a changed copy. Models and checks that were made before still refer to the vector as it was."""
    vector = vector.copy()
    vector[at] = values
    return vector


class WarmLP:
    """An LP to minimise, changed and solved many times from a warm start. Every answer is checked.

    `random_entries` are the places in the matrix that `set_entries` fills. The last `thetas` columns stand
    for functions that added rows bound from below. `fold` turns rows with one entry into bounds: see `Folded`
    for what may then be changed. Unless the LP `gives_plans`, only its bound counts, and tolerated
    violations need no price. `options` are those of `Highs`.
    """

    def __init__(
        self,
        model: Model,
        name: str,
        *,
        random_entries: Entries | None = None,
        thetas: int = 0,
        fold: bool = False,
        gives_plans: bool = True,
        **options: Any,
    ) -> None:
        self._solver = Folded(model, name) if fold else Highs(model, name, **options)
        self._first_model = replace(model, lower=model.lower.copy(), upper=model.upper.copy())
        self._height = len(model.row_lower)  # without the added rows
        self._thetas = thetas
        self._gives_plans = gives_plans
        self._random_entries = random_entries if random_entries and len(random_entries) else None
        # The model as it now stands.
        self._numbers = Numbers.of(self._first_model)
        self._fixed_matrix = model.matrix
        self._entry_places = (NO_PLACES, NO_PLACES)
        if (entries := self._random_entries) is not None:
            self._entry_places = (entries.row, entries.column)
            self._fixed_matrix = entries.fixed_part(model.matrix)
            self._numbers = self._numbers._replace(entries=model.matrix[entries.row, entries.column])
        self._added = [csr_array((0, len(model.cost)))]
        self._cut_margin = 0.0
        self._margins = NOTHING  # by which each added row is tightened
        self._present_checker: Checker | None = None
        self.optimum = NO_PLAN  # of the last solve that had one

    @property
    def name(self) -> str:
        """What a solver's error calls the model. Set it when the model stands for another scenario."""
        return self._solver.name

    @name.setter
    def name(self, name: str) -> None:
        self._solver.name = name

    @property
    def added_rows(self) -> Rows:
        """The rows that were added and not deleted, in order."""
        if len(self._added) > 1:
            self._added = [vstack(self._added, format="csr")]
        numbers = self._numbers
        return Rows(
            self._added[0],
            numbers.row_lower[self._height :],
            numbers.row_upper[self._height :] + self._margins,
        )

    def model(self) -> Model:
        """Return the model as it now stands."""
        numbers, matrix = self._numbers, self._checker.matrix
        if (entries := self._random_entries) is not None:
            matrix = matrix + csr_array((numbers.entries, (entries.row, entries.column)), shape=matrix.shape)
        vectors = {
            name: getattr(numbers, name) for name in ("cost", "lower", "upper", "row_lower", "row_upper")
        }
        return replace(self._first_model, matrix=matrix, **vectors)

    def _change(self, **vectors: Floats) -> None:
        """Take in new numbers."""
        self._numbers = self._numbers._replace(**vectors)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some rows."""
        self._solver.set_row_bounds(rows, lower, upper)
        numbers = self._numbers
        self._change(
            row_lower=_changed(numbers.row_lower, rows, lower),
            row_upper=_changed(numbers.row_upper, rows, upper),
        )

    def set_side_terms(self, rows: Ints, terms: Floats) -> None:
        """Tell the size of the terms that were summed into the bounds of some rows."""
        self._change(side_terms=_changed(self._numbers.side_terms, rows, terms))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some columns."""
        self._require_unfolded()
        self._solver.set_bounds(columns, lower, upper)
        numbers = self._numbers
        self._change(
            lower=_changed(numbers.lower, columns, lower), upper=_changed(numbers.upper, columns, upper)
        )

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        """Change the costs of some columns."""
        self._solver.set_costs(columns, cost)
        self._change(cost=_changed(self._numbers.cost, columns, cost))

    def set_entries(self, values: Floats) -> None:
        """Give each of the `random_entries` a value."""
        assert self._random_entries is not None
        self._require_unfolded()
        self._solver.set_entries(self._random_entries.row, self._random_entries.column, values)
        self._change(entries=values)

    def add_rows(self, rows: Rows) -> None:
        """Append rows, such as cuts, over all the columns."""
        self._require_unfolded()
        margins = self._margins_of(rows)
        rows = rows._replace(upper=rows.upper - margins)
        self._solver.add_rows(*rows)
        self._margins = np.append(self._margins, margins)
        self._added.append(rows.matrix)
        self._present_checker = None
        numbers = self._numbers
        self._change(
            row_lower=np.append(numbers.row_lower, rows.lower),
            row_upper=np.append(numbers.row_upper, rows.upper),
            side_terms=np.append(numbers.side_terms, np.zeros(len(rows.lower))),
        )

    def set_cut_margin(self, margin: float) -> None:
        """Tighten an LP's steep optimality cuts by this share of their constants. See `cut_margin`."""
        if margin == self._cut_margin:
            return
        self._cut_margin, added = margin, self.added_rows
        self._margins = self._margins_of(added)
        self.set_row_bounds(
            self._height + np.arange(len(added.lower)), added.lower, added.upper - self._margins
        )

    def _margins_of(self, rows: Rows) -> Floats:
        """Return by how much each of some added rows is tightened."""
        if not self._cut_margin:
            return np.zeros(len(rows.upper))
        is_steep = (largest_entries(rows.matrix) > STEEP) & are_optimality_cuts(rows.matrix, self._thetas)
        return self._cut_margin * np.abs(np.where(is_steep, rows.upper, 0))

    def _margins_given_back(self, row_duals: Floats) -> Floats:
        """Return how the bound of some duals changes for the cuts without their margins."""
        return row_duals[..., self._height :] @ self._margins

    def _accept(self, optimum: Optimum) -> Status:
        """Keep an optimum, with its bound for the cuts without their margins."""
        self.optimum = optimum._replace(
            bound=optimum.bound + float(self._margins_given_back(optimum.row_duals))
        )
        return Status.OPTIMAL

    def _require_unfolded(self) -> None:
        """Refuse a change that would override a folded row, or reach the wrong one."""
        assert not isinstance(self._solver, Folded), "only its row bounds and costs may change"

    def delete_added_rows(self, positions: Ints) -> None:
        """Remove some of the `added_rows`, by their places among those."""
        rows, matrix, numbers = self._height + positions, self.added_rows.matrix, self._numbers
        self._solver.delete_rows(rows)
        self._margins = np.delete(self._margins, positions)
        self._added = [matrix[np.delete(np.arange(matrix.shape[0]), positions)]]
        self._present_checker = None
        names = ("row_lower", "row_upper", "side_terms")
        self._change(**{name: np.delete(getattr(numbers, name), rows) for name in names})

    def tune_for_repeats(self) -> None:
        """Favour many short solves over one long one."""
        self._solver.tune_for_repeats()

    def use_primal_simplex(self) -> None:
        """Go on by the primal simplex method, which suits changes that keep the basis feasible."""
        self._solver.configure(**PRIMAL_SIMPLEX)

    def start_from_basis(self, basis: Basis) -> None:
        """Give an LP a basis in place of its last one."""
        self._solver.start_from_basis(basis)

    def basic_variables(self) -> Ints:
        """Return those of an `optimum` that has a basis, just after its `solve`. Rows come after columns."""
        return self._solver.basic_variables()

    @property
    def _checker(self) -> Checker:
        """The checker for the present rows."""
        if self._present_checker is None:
            added = self.added_rows.matrix
            if added.shape[0]:
                matrix = vstack([self._fixed_matrix, added], format="csr")
                self._present_checker = Checker(matrix, self._random_entries, self._prices(added))
            else:
                self._present_checker = Checker(
                    self._fixed_matrix, self._random_entries, None if self._gives_plans else 0.0
                )
        return self._present_checker

    def _prices(self, added: csr_array) -> Floats:
        """Return what each row's violation may save: a cut its theta's cost, others the steepest slope."""
        cost, count = np.abs(self._numbers.cost), added.shape[0]
        row = np.repeat(np.arange(count), np.diff(added.indptr))
        is_theta = added.indices >= len(cost) - self._thetas
        theta_cost = np.bincount(row[is_theta], cost[added.indices[is_theta]], count)
        steepest = max(cost.max(initial=0), (np.abs(added.data) * theta_cost[row]).max(initial=0))
        steepest *= leverage(self._fixed_matrix) if self._gives_plans else 0.0
        return np.append(np.full(self._height, steepest), np.where(theta_cost > 0, theta_cost, steepest))

    def point(self, values: Floats) -> Point:
        """Move values into their present bounds, and see how well they then meet the rows."""
        return self._checker.point(self._numbers, values)

    def as_plan(self, values: Floats, integer: Bools) -> Optimum | None:
        """Return values as a plan with no bound, with the `integer` ones rounded, if they pass the checks."""
        if (x := self._checker.plan(self._numbers, values, integer)) is None:
            return None
        return Optimum(float(self._numbers.cost @ x) + self._first_model.offset, -np.inf, x)

    def solve(self) -> Status:
        """Solve. After OPTIMAL, read `optimum`. Raise `SolverError` if no answer passes the checks."""
        hint = self._solver.hint()
        if hint.claim is Status.OPTIMAL:
            found = self._checker.check(self._numbers, hint.values, hint.row_duals)
            if found.exact:
                return self._accept(Optimum.of(found, self._first_model.offset, basis=hint.basis))
        return self._second_look(hint)

    def rough_answer(self) -> tuple[Floats, float] | None:
        """Return the solver's first values and a proven bound, if it has any. Nothing is refined.

        The values may break the rows, and the bound may be weak.
        """
        hint = self._solver.hint()
        if hint.claim is not Status.OPTIMAL:
            return None
        found = self._checker.check(self._numbers, hint.values, hint.row_duals)
        bound = float(found.bound + self._margins_given_back(found.row_duals)) + self._first_model.offset
        return (found.point.values, bound) if bound > -math.inf else None

    def _quick_verdict(self, claim: Status | None) -> Status | None:
        """Return a claim of no optimum, if the solver has left its certificate."""
        if claim is not Status.UNBOUNDED or (ray := self._solver.ray()) is None:
            return None
        values = self._solver.values()
        is_feasible = len(values) == len(ray) and self.point(values).feasible
        return claim if is_feasible and is_ray(self.model(), ray) else None

    def _second_look(self, hint: Hint) -> Status:
        """Deal with an answer that was refused. One that is not feasible is taken to claim that none is."""
        is_infeasible = hint.claim is None or (
            hint.claim is Status.OPTIMAL and not self.point(hint.values).feasible
        )
        return self._quick_verdict(
            Status.INFEASIBLE if is_infeasible else hint.claim
        ) or self._solve_by_routes(hint)

    def _solve_by_routes(self, hint: Hint) -> Status:
        """Refine an answer, or solve again from nothing."""
        routes = Routes(
            self.model(),
            self.name,
            price=self._checker.price,
            side_terms=self._numbers.side_terms,
            thetas=self._thetas,
        )
        found = routes.solve(hint)
        self._solver.withhold_far_bounds()
        if hint.claim is None:
            self._solver.forget()
        return found if isinstance(found, Status) else self._accept(found)

    def load(self, variants: Variants, position: int) -> None:
        """Take on one variant."""
        self._give(variants, position)
        self._note_loaded(variants, position)

    def _give(self, variants: Variants, position: int) -> None:
        """Put one variant into the solver alone."""
        variants.give(self._solver, position, *self._entry_places)

    def _note_loaded(self, variants: Variants, position: int) -> None:
        """Bring our own copy into line with the variant that the solver has."""
        self._change(**variants.numbers(self._numbers, position)._asdict())
        if variants.name_of:
            self.name = variants.name_of(position)

    def solve_many(
        self, variants: Variants, first: int, starts: Sequence[Basis | None], deadline: float = math.inf
    ) -> tuple[Optima | None, bool]:
        """Solve some variants from the `first` on, each from its start, and check them all at once.

        It ends after a few dozen, or once the work clock passes `deadline`. It also ends before one with no
        optimum that passes the checks, and then says True: `load` and `solve` that one to learn why.
        """
        most = min(max(1, _CHECKED_FLOATS // (1 + sum(self._fixed_matrix.shape))), _CHECKED_AT_ONCE)
        solver, hints, position, is_stuck = self._solver, [], first, False
        try:
            for position in range(first, min(len(variants), first + most)):
                self._give(variants, position)
                if (start := starts[position]) is not None:
                    solver.start_from_basis(start)
                hint = solver.hint()
                if is_stuck := hint.claim is not Status.OPTIMAL:
                    break
                hints.append(hint)
                if work.clock() > deadline:
                    break
        finally:
            self._note_loaded(variants, position)
        if not hints:
            return None, True
        optima, exact = self._checked(variants, first, hints)
        for row in np.flatnonzero(~exact).tolist():
            if not self._repairs(variants, first + row, hints[row]):
                return optima.first(row) if row else None, True
            optima.put(row, self.optimum)
        return optima, is_stuck

    def _checked(self, variants: Variants, first: int, hints: Sequence[Hint]) -> tuple[Optima, Bools]:
        """Return what the checks make of some variants' hints, and which are exact."""
        positions, offset = slice(first, first + len(hints)), self._first_model.offset
        _, values, row_duals, bases = zip(*hints, strict=True)
        found = self._checker.check(
            variants.numbers(self._numbers, positions), np.array(values), np.array(row_duals)
        )
        bound = found.bound + self._margins_given_back(found.row_duals)
        duals = found.row_duals, found.reduced_costs
        return Optima(
            positions, found.cost + offset, bound + offset, found.point.values, *duals, list(bases)
        ), found.exact

    def _repairs(self, variants: Variants, position: int, refused: Hint) -> bool:
        """Go back to a variant whose answer was refused, and say whether another route finds its optimum."""
        self.load(variants, position)
        with suppress(SolverError):
            return self._second_look(refused) is Status.OPTIMAL
        return False
