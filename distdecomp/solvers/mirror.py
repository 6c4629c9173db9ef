"""A model that is kept beside the solver's copy, so that each answer can be checked on our own numbers."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.problems.entries import Entries
from distdecomp.problems.model import Model
from distdecomp.solvers.batch import Variants
from distdecomp.solvers.checks import Checker, Numbers, Point, leverage
from distdecomp.solvers.folded import Folded
from distdecomp.solvers.highs import PRIMAL_SIMPLEX, Highs
from distdecomp.solvers.kernel import MOST_ADDED_ROWS, Kernel, is_kernel_basis, suits_kernel
from distdecomp.solvers.optimum import NO_PLACES, NOTHING, Basis, Optimum
from distdecomp.solvers.rows import STEEP, Rows, are_optimality_cuts, largest_entries


def _changed(vector: Floats, at: Ints, values: Floats) -> Floats:
    """Return a changed copy. Models and checks that were made before still refer to the vector as it was."""
    vector = vector.copy()
    vector[at] = values
    return vector


class MirroredModel:
    """A model to minimise. Each change goes to our own copy, and to the solvers that it has.

    A small LP has the kernel, and gets HiGHS only once that is needed. Any other model has HiGHS alone.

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
        may_use_kernel: bool = True,
        **options: Any,
    ) -> None:
        self._name = name
        self._fold = fold
        self._options = options
        self._is_tuned = False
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

        self._kernel: Kernel | None = None
        self._highs: Highs | None = None
        self._start_basis: Basis | None = None  # of the kernel's next solve
        self._is_too_hard = False  # for the kernel
        asks_for_highs = bool(options.keys() - {"scale"})  # as for its presolve
        if may_use_kernel and not (asks_for_highs or model.integer.any()) and suits_kernel(model.matrix):
            self._kernel = self._new_kernel()
        else:
            self._highs = self._first_highs()

    def _new_kernel(self) -> Kernel:
        """Return the kernel with the present rows."""
        kernel = Kernel(
            self._fixed_matrix, self._entry_places, thetas=self._thetas, gives_plans=self._gives_plans
        )
        if len(self._margins):
            kernel.add_rows(self.added_rows.matrix)
        return kernel

    def _first_highs(self) -> Highs:
        """Return HiGHS with the model as it came."""
        highs = (Folded if self._fold else Highs)(self._first_model, self._name, **self._options)
        if self._is_tuned:
            highs.tune_for_repeats()
        return highs

    @property
    def _solver(self) -> Highs:
        """HiGHS, with the model as it now stands."""
        if self._highs is None:
            highs, numbers, own = self._first_highs(), self._numbers, slice(self._height)
            columns = np.arange(len(numbers.cost))
            highs.set_row_bounds(np.arange(self._height), numbers.row_lower[own], numbers.row_upper[own])
            highs.set_costs(columns, numbers.cost)
            if not self._fold:
                highs.set_bounds(columns, numbers.lower, numbers.upper)
                highs.set_entries(*self._entry_places, numbers.entries)
            if len(self._margins):
                added = slice(self._height, None)
                highs.add_rows(self.added_rows.matrix, numbers.row_lower[added], numbers.row_upper[added])
            self._highs = highs
        return self._highs

    @property
    def name(self) -> str:
        """What a solver's error calls the model. Set it when the model stands for another scenario."""
        return self._name

    @name.setter
    def name(self, name: str) -> None:
        self._name = name
        if self._highs:
            self._highs.name = name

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
        if self._highs:
            self._highs.set_row_bounds(rows, lower, upper)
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
        if self._highs:
            self._highs.set_bounds(columns, lower, upper)
        numbers = self._numbers
        self._change(
            lower=_changed(numbers.lower, columns, lower), upper=_changed(numbers.upper, columns, upper)
        )

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        """Change the costs of some columns."""
        if self._highs:
            self._highs.set_costs(columns, cost)
        self._change(cost=_changed(self._numbers.cost, columns, cost))

    def set_entries(self, values: Floats) -> None:
        """Give each of the `random_entries` a value."""
        assert self._random_entries is not None
        self._require_unfolded()
        if self._highs:
            self._highs.set_entries(*self._entry_places, values)
        self._change(entries=values)

    def add_rows(self, rows: Rows) -> None:
        """Append rows, such as cuts, over all the columns."""
        self._require_unfolded()
        margins = self._margins_of(rows)
        rows = rows._replace(upper=rows.upper - margins)
        if len(self._margins) + len(margins) > MOST_ADDED_ROWS:
            self._kernel = None
        if self._kernel:
            self._kernel.add_rows(rows.matrix)
            self._highs = None  # it is needed too seldom to be worth keeping up to date
        else:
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

    def _require_unfolded(self) -> None:
        """Refuse a change that would override a folded row, or reach the wrong one."""
        assert not self._fold, "only its row bounds and costs may change"

    def delete_added_rows(self, positions: Ints) -> None:
        """Remove some of the `added_rows`, by their places among those."""
        rows, matrix, numbers = self._height + positions, self.added_rows.matrix, self._numbers
        if self._kernel:
            self._kernel.delete_rows(rows)
        if self._highs:
            self._highs.delete_rows(rows)
        self._margins = np.delete(self._margins, positions)
        self._added = [matrix[np.delete(np.arange(matrix.shape[0]), positions)]]
        self._present_checker = None
        names = ("row_lower", "row_upper", "side_terms")
        self._change(**{name: np.delete(getattr(numbers, name), rows) for name in names})

    def tune_for_repeats(self) -> None:
        """Favour many short solves over one long one."""
        self._is_tuned = True
        if self._highs:
            self._highs.tune_for_repeats()

    def configure(self, **options: Any) -> None:
        """Set options of HiGHS."""
        self._options = self._options | options
        if self._highs:
            self._highs.configure(**options)

    def use_primal_simplex(self) -> None:
        """Have HiGHS go on by the primal simplex method, which suits changes that keep the basis feasible."""
        self.configure(**PRIMAL_SIMPLEX)

    def keep_factors(self, most_bytes: int) -> None:
        """Let the kernel's bases keep their factors, in at most this much memory."""
        if self._kernel:
            self._kernel.keep_factors(most_bytes)

    def start_from_basis(self, basis: Basis) -> None:
        """Give an LP a basis in place of its last one. Only the solver that made it can use it."""
        if is_kernel_basis(basis):
            self._start_basis = basis
        elif self._highs:
            self._highs.start_from_basis(basis)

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

    def load(self, variants: Variants, position: int) -> None:
        """Take on one variant."""
        if self._highs:
            variants.give(self._highs, position, *self._entry_places)
        self._note_loaded(variants, position)

    def _note_loaded(self, variants: Variants, position: int) -> None:
        """Bring our own copy into line with the variant that HiGHS has."""
        self._change(**variants.numbers(self._numbers, position)._asdict())
        if variants.name_of:
            self.name = variants.name_of(position)
