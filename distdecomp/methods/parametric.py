"""A block's model as a function of the first stage and of a scenario's data."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.entries import BOUNDS, Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.solvers.batch import Variants
from distdecomp.solvers.folded import general_rows
from distdecomp.solvers.optimum import NOTHING
from distdecomp.solvers.subproblem import Subproblem

# Folding pays for an LP with more rows than this, of which most have one entry. Smaller ones stay as they
# are, since they may share bases.
MOST_UNFOLDED_ROWS = 400


class ParametricModel:
    """``min q y`` with ``lower + r <= W y <= upper + r``, where ``r = shift - T x`` moves only `rows`.

    The first `width` columns of the given model are y, and the rest are x. `entries` are its random numbers,
    and a scenario's data is a value for each. `model` is the LP in y at the `typical` data, with r = 0.

    A scenario's dual lists the duals of `rows`, then the derivative of the value by each random bound.
    While q and W stay as they are, it gives a lower bound at any other x and in any other scenario:

        value + dual @ (change in r, change in the random bounds)

    Entry e of the scenario's data meets ``dual[slot[e]]`` in that product, times `coefficients(x)[e]`.
    """

    def __init__(self, model: Model, width: int, entries: Entries, typical: Floats) -> None:
        self.entries = entries
        self.width = width
        unshifted = replace(
            entries.apply(model, typical), row_lower=model.row_lower, row_upper=model.row_upper
        )
        self.model = unshifted.part(np.arange(len(model.row_lower)), np.arange(width))

        # The positions of the entries, by what they change.
        in_matrix = entries.kind == Kind.MATRIX
        self.shifts = entries.of(Kind.SHIFT)
        self.costs = entries.of(Kind.COST)
        self.bounds = entries.of(*BOUNDS)
        self.in_technology = np.flatnonzero(in_matrix & (entries.column >= width))  # T
        self.in_recourse = np.flatnonzero(in_matrix & (entries.column < width))  # W
        # All but those of q and W.
        self.affine = np.concatenate([self.shifts, self.in_technology, self.bounds])
        self._of_kind = {kind: entries.of(kind) for kind in BOUNDS}
        self._random_columns = np.unique(entries.column[entries.of(Kind.LOWER, Kind.UPPER)]).astype(np.int32)

        fixed_technology = entries.fixed_part(model.matrix)[:, width:]
        random_rows = np.delete(entries.row, self.in_recourse)
        random_rows = np.unique(random_rows[random_rows >= 0])
        linked_rows = np.flatnonzero(np.diff(fixed_technology.indptr))
        self.rows = np.union1d(linked_rows, random_rows).astype(np.int32)
        self._rows_as_index = self.rows.astype(np.intp)  # NumPy would convert them at every solve
        self.technology = csr_array(fixed_technology[self.rows])  # without its random entries
        self._technology_transposed = csr_array(self.technology.T)
        self._technology_sizes = abs(self.technology)
        self._last_x: Floats | None = None
        self._at_last_x = (NOTHING, NOTHING)
        self._random_rows = np.searchsorted(self.rows, random_rows)  # by their places in `rows`

        self._random_slot = np.searchsorted(random_rows, entries.row)  # of each entry's row among those
        self._sides = np.array([self.model.row_lower[self.rows], self.model.row_upper[self.rows]])

        self.slot = np.searchsorted(self.rows, entries.row)
        self.slot[self.bounds] = len(self.rows) + np.arange(len(self.bounds))
        self.dual_size = len(self.rows) + len(self.bounds)

    @property
    def fixed_recourse(self) -> bool:
        """Whether q and W are the same in all scenarios, so that all have the same dual feasible set."""
        return not (len(self.costs) or len(self.in_recourse))

    @property
    def foldable(self) -> bool:
        """Whether rows with one entry should reach the solver as bounds. See `solvers.folded`."""
        model, height = self.model, len(self.model.row_lower)
        if len(self.in_recourse) or len(self._random_columns) or model.integer.any():
            return False
        return height > MOST_UNFOLDED_ROWS and len(general_rows(model)) < height / 2

    def subproblem(self, name: str, **options: Any) -> Subproblem:
        """Return a solver for the model, tuned for many solves. `options` are those of `Subproblem`."""
        subproblem = Subproblem(self.model, name, random_entries=self.entries[self.in_recourse], **options)
        subproblem.tune_for_repeats()
        return subproblem

    def coefficients(self, x: Floats) -> Floats:
        """Return the factor of each entry in r or in its bound; zero for entries of q and W."""
        factor = np.zeros(len(self.entries))
        factor[self.affine] = 1
        factor[self.in_technology] = -x[self.entries.column[self.in_technology] - self.width]
        return factor

    def affine_part(self, x: Floats, data: Floats, dual: Floats) -> Floats:
        """Return ``dual @ (r, random bounds)`` for each row of `data` with its row of `dual`."""
        values = data[:, self.affine]
        if len(self.bounds):  # an infinite bound has a dual of zero
            values = np.where(np.isfinite(values), values, 0)
        random_part = (values * dual[:, self.slot[self.affine]]) @ self.coefficients(x)[self.affine]
        return random_part + dual[:, : len(self.rows)] @ self.shift(x)

    def slopes(self, weights: Floats | csr_array, data: Floats, dual: Floats) -> Floats:
        """Return ``-T' dual``, the subgradient in x, summed over the scenarios by each row of `weights`."""
        slope = -(self._technology_transposed @ (weights @ dual)[:, : len(self.rows)].T).T
        if len(at := self.in_technology):
            random_part = weights @ (dual[:, self.slot[at]] * data[:, at])
            np.subtract.at(slope.T, self.entries.column[at] - self.width, random_part.T)
        return slope

    def dual(self, row_duals: Floats, column_duals: Floats) -> Floats:
        """Return a scenario's dual from those of all rows and columns, or that of each row of them."""
        of_rows = row_duals.take(self._rows_as_index, axis=-1)
        if not len(self.bounds):
            return of_rows
        bounds = self.entries[self.bounds]
        both = np.concatenate([row_duals, column_duals], axis=-1)
        own = both[..., np.where(bounds.row >= 0, bounds.row, row_duals.shape[-1] + bounds.column)]
        # A positive dual belongs to the lower bound, and a negative one to the upper.
        is_lower = (bounds.kind == Kind.ROW_LOWER) | (bounds.kind == Kind.LOWER)
        return np.concatenate([of_rows, np.where(is_lower, np.maximum(own, 0), np.minimum(own, 0))], axis=-1)

    def _with_random(self, kind: Kind, core: Floats, place: Ints, data: Floats) -> Floats:
        """Return a copy of some bounds for each scenario, with the entries of a kind put at their `place`."""
        copies = np.repeat(core[None], len(data), axis=0)
        if len(at := self._of_kind[kind]):
            copies[:, place[at]] = data[:, at]
        return copies

    def _technology_at(self, x: Floats) -> tuple[Floats, Floats]:
        """Return ``-T x`` and the size of its terms, without the random entries. Many batches share an x."""
        if self._last_x is None or not np.array_equal(x, self._last_x):
            self._last_x = x.copy()
            self._at_last_x = -(self.technology @ x), self._technology_sizes @ np.abs(x)
        return self._at_last_x

    def shift(self, x: Floats) -> Floats:
        """Return r at x, where the data are zero."""
        return self._technology_at(x)[0]

    def _side_terms(self, fixed_terms: Floats, x: Floats, data: Floats) -> Floats:
        """Return the size of the terms of ``T x`` in each of `rows`, in the scenario that has the largest."""
        if not len(at := self.in_technology):
            return fixed_terms
        largest = np.abs(data[:, at] * self.coefficients(x)[at]).max(axis=0, initial=0)
        return fixed_terms + np.bincount(self.slot[at], largest, len(fixed_terms))

    def load(self, subproblem: Subproblem, x: Floats, data: Floats) -> None:
        """Give a subproblem one scenario's data at x."""
        subproblem.load(self.variants(subproblem, x, data[None]), 0)

    def variants(self, subproblem: Subproblem, x: Floats, data: Floats) -> Variants:
        """Move a subproblem to x, and return the variants that give it each row of `data` there."""
        model, entries, columns = self.model, self.entries, self._random_columns
        (common, terms), random = self._technology_at(x), self._random_rows
        if len(random) < len(self.rows):  # the others are the same in all scenarios
            subproblem.set_row_bounds(self.rows, *(self._sides + common))
        if len(x):
            subproblem.set_side_terms(self.rows, self._side_terms(terms, x, data))
        r = np.empty((len(data), len(random)))
        r[:] = common[random]
        r[:, self._random_slot[self.shifts]] += data[:, self.shifts]
        if len(at := self.in_technology):
            np.add.at(r.T, self._random_slot[at], (data[:, at] * self.coefficients(x)[at]).T)
        lower, upper = self._sides[:, random]
        if len(self._of_kind[Kind.ROW_LOWER]) or len(self._of_kind[Kind.ROW_UPPER]):
            lower = self._with_random(Kind.ROW_LOWER, lower, self._random_slot, data)
            upper = self._with_random(Kind.ROW_UPPER, upper, self._random_slot, data)
        place = np.searchsorted(columns, entries.column)
        return Variants(
            rows=self.rows[random],
            row_lower=lower + r,
            row_upper=upper + r,
            columns=columns,
            lower=self._with_random(Kind.LOWER, model.lower[columns], place, data),
            upper=self._with_random(Kind.UPPER, model.upper[columns], place, data),
            cost_columns=entries.column[self.costs],
            cost=data.take(self.costs, axis=1),
            entries=data.take(self.in_recourse, axis=1),
        )
