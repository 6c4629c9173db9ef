"""A model that is kept beside the solver's copy, so that each answer can be checked on our own numbers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import SolverError
from distdecomp.problems.entries import Entries
from distdecomp.problems.model import Model
from distdecomp.solvers.checks import Checker, Numbers, Point, leverage
from distdecomp.solvers.folded import Folded
from distdecomp.solvers.highs import PRIMAL_SIMPLEX, Highs
from distdecomp.solvers.optimum import NO_PLAN, NOTHING, Basis, Hint, Optimum, Status
from distdecomp.solvers.routes import Routes, is_ray
from distdecomp.solvers.rows import STEEP, Rows, are_optimality_cuts, largest_entries

CUT_MARGIN = 2.0**-45  # of a steep cut's constant: well above its rounding
_CHECKED_AT_ONCE = 64  # answers
_CHECKED_FLOATS = 1 << 15  # or fewer answers, so that their arrays stay in the processor's cache


class _Unchecked(NamedTuple):
    """The hint for one position of a batch, and the numbers that it answers."""

    position: int
    hint: Hint
    numbers: Numbers


def _changed(vector: Floats, at: Ints, values: Floats) -> Floats:
    """Return a changed copy. Answers that wait to be checked still refer to the vector as it was."""
    vector = vector.copy()
    vector[at] = values
    return vector


class WarmLP:
    """An LP to minimise, changed and solved many times from a warm start. Every answer is checked.

    `random_entries` are the places in the matrix that `set_entries` fills. The last `thetas` columns stand
    for functions that added rows bound from below. `fold` turns rows with one entry into bounds: see `Folded`
    for what may then be changed. `options` are those of `Highs`.
    """

    def __init__(
        self,
        model: Model,
        name: str,
        *,
        random_entries: Entries | None = None,
        thetas: int = 0,
        cut_margin: float = CUT_MARGIN,
        fold: bool = False,
        **options: Any,
    ) -> None:
        self._solver = Folded(model, name) if fold else Highs(model, name, **options)
        self._first_model = replace(model, lower=model.lower.copy(), upper=model.upper.copy())
        self._height = len(model.row_lower)  # without the added rows
        self._thetas = thetas
        self._random_entries = random_entries if random_entries and len(random_entries) else None
        # The model as it now stands.
        self._numbers = Numbers.of(self._first_model)
        self._fixed_matrix = model.matrix
        if (entries := self._random_entries) is not None:
            self._fixed_matrix = entries.fixed_part(model.matrix)
            self._numbers = self._numbers._replace(entries=model.matrix[entries.row, entries.column])
        self._added = [csr_array((0, len(model.cost)))]
        self._cut_margin = 0.0 if model.integer.any() else cut_margin  # a MIP has no duals to give it back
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
        """Change the bounds of some of the model's own rows."""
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

    def _margins_of(self, rows: Rows) -> Floats:
        """Return by how much each steep optimality cut is tightened.

        A solution often lies where a steep cut meets a flat one, as a capacity that just avoids lost load does.
        Rounding would put it on either side, and the wrong one is dear. The bound gives the margins back.
        """
        is_steep = largest_entries(rows.matrix) > STEEP
        if not is_steep.any():
            return np.zeros(len(is_steep))
        return self._cut_margin * np.abs(
            np.where(is_steep & are_optimality_cuts(rows.matrix, self._thetas), rows.upper, 0)
        )

    def _accept(self, optimum: Optimum) -> Status:
        """Keep an optimum, with the bound that its duals give for the cuts without their margins."""
        if len(self._margins):
            optimum = optimum._replace(
                bound=optimum.bound + float(optimum.row_duals[self._height :] @ self._margins)
            )
        self.optimum = optimum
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
                self._present_checker = Checker(self._fixed_matrix, self._random_entries)
        return self._present_checker

    def _prices(self, added: csr_array) -> Floats:
        """Return what a violation of each row may save: a cut its theta's cost, and others the steepest slope."""
        cost, count = np.abs(self._numbers.cost), added.shape[0]
        row = np.repeat(np.arange(count), np.diff(added.indptr))
        is_theta = added.indices >= len(cost) - self._thetas
        theta_cost = np.bincount(row[is_theta], cost[added.indices[is_theta]], count)
        steepest = max(cost.max(initial=0), (np.abs(added.data) * theta_cost[row]).max(initial=0))
        steepest *= leverage(self._fixed_matrix)
        return np.append(np.full(self._height, steepest), np.where(theta_cost > 0, theta_cost, steepest))

    def point(self, values: Floats) -> Point:
        """Move values into their present bounds, and see how well they then meet the rows."""
        return self._checker.point(self._numbers, values)

    def as_plan(self, values: Floats) -> Optimum | None:
        """Return values as a plan with no bound, if they pass the checks."""
        if (x := self._checker.plan(self._numbers, values)) is None:
            return None
        return Optimum(float(self._numbers.cost @ x) + self._first_model.offset, -np.inf, x)

    def solve(self) -> Status:
        """Solve. After OPTIMAL, read `optimum`. Raise `SolverError` if no answer passes the checks."""
        hint = self._solver.hint()
        if hint.claim is Status.OPTIMAL:
            found = self._checker.check(self._numbers, hint.values, hint.row_duals)
            if found.exact:
                return self._accept(Optimum.of(found, self._first_model.offset, basis=hint.basis))
        return self._quick_verdict(hint.claim) or self._solve_by_routes(hint)

    def _quick_verdict(self, claim: Status | None) -> Status | None:
        """Return a claim of no optimum, if the solver has left its certificate."""
        if claim is not Status.UNBOUNDED or (ray := self._solver.ray()) is None:
            return None
        values = self._solver.values()
        is_feasible = len(values) == len(ray) and self.point(values).feasible
        return claim if is_feasible and is_ray(self.model(), ray) else None

    def _solve_by_routes(self, hint: Hint) -> Status:
        """Deal with an answer that was refused."""
        routes = Routes(
            self.model(),
            self.name,
            price=self._checker.price,
            side_terms=self._numbers.side_terms,
            thetas=self._thetas,
        )
        found = routes.solve(hint)
        if hint.claim is None:
            self._solver.forget()
        return found if isinstance(found, Status) else self._accept(found)

    def solve_each(
        self, positions: Iterable[int], load: Callable[[int], None]
    ) -> Iterator[tuple[int, Status | SolverError]]:
        """Yield what ``load(position)`` and then `solve` would give or raise, for each position in turn.

        Answers are checked many at a time, which costs far less. So `positions` is read ahead, but never
        past one without an optimum. The model holds such a position while it is yielded.
        """
        most = int(np.clip(_CHECKED_FLOATS // (1 + sum(self._fixed_matrix.shape)), 1, _CHECKED_AT_ONCE))
        waiting: list[_Unchecked] = []
        for position in positions:
            load(position)
            hint = self._solver.hint()
            waiting.append(_Unchecked(position, hint, self._numbers))
            if hint.claim is not Status.OPTIMAL or len(waiting) >= most:
                yield from self._checked(waiting, load)
                waiting = []
        yield from self._checked(waiting, load)

    def _checked(
        self, waiting: Sequence[_Unchecked], load: Callable[[int], None]
    ) -> Iterator[tuple[int, Status | SolverError]]:
        """Yield each position whose answer passes, and solve the others again. Only the last may lack one."""
        answered = [own for own in waiting if own.hint.claim is Status.OPTIMAL]
        exact = [False] * len(waiting)
        if answered:
            found = self._checker.check(
                Numbers(*map(_stacked, zip(*(own.numbers for own in answered), strict=True))),
                np.array([own.hint.values for own in answered]),
                np.array([own.hint.row_duals for own in answered]),
            )
            exact[: len(answered)] = found.exact.tolist()
        for number, own in enumerate(waiting):
            if exact[number]:
                yield (
                    own.position,
                    self._accept(Optimum.of(found, self._first_model.offset, number, own.hint.basis)),
                )
                continue
            try:
                outcome: Status | SolverError = self._solve_again(own, load)
            except SolverError as error:
                outcome = error
            yield own.position, outcome

    def _solve_again(self, refused: _Unchecked, load: Callable[[int], None]) -> Status:
        """Go back to a position whose answer was refused."""
        if refused.numbers is self._numbers:  # it is still loaded
            return self._quick_verdict(refused.hint.claim) or self._solve_by_routes(refused.hint)
        load(refused.position)
        return self._solve_by_routes(refused.hint) if refused.hint.claim is Status.OPTIMAL else self.solve()


def _stacked(vectors: Sequence[Floats]) -> Floats:
    """Return vectors as the rows of an array, or just one of them if none was changed."""
    return vectors[0] if vectors[0] is vectors[-1] else np.array(vectors)
