"""The recourse LP of one piece: a warm HiGHS that takes on any scenario by array updates."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.entries import BOUNDS, Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.solvers.folded import Folded
from distdecomp.solvers.highs import Highs, Status

MOST_SHARED_ROWS = 400  # for shared bases: beyond this a dense inverse costs too many solves
_FAULTS = 2
_WARY = 8  # feasible scenarios in a row, before the next is taken to be feasible too
TOLERATED = 1e-6  # total violation of the rows that still counts as feasible


@dataclass
class Solved:
    """Results for a run of scenarios. An infeasible one has its least violation in place of a cost."""

    status: list[Status]
    value: Floats
    dual: Floats
    basis: list[Any]
    faults: dict[int, list[str]]  # the rows at fault, by position in the run
    seconds: float = 0.0


class Subproblem:
    """``min q y`` with ``lower + r <= W y <= upper + r``, where ``r = shift - T x`` moves only `rows`.

    A scenario's `dual` lists the duals of those rows, then the derivative of the value by each random
    bound. While q and W stay as they are, it gives a lower bound at any other x and in any other scenario:

        value + dual @ (change in r, change in the random bounds)

    Entry e of the scenario's data meets ``dual[slot[e]]`` in that product, times `coefficients(x)[e]`.
    """

    def __init__(self, model: Model, width: int, entries: Entries, typical: Floats, name: str) -> None:
        self.entries, self.name, self.width = entries, name, width
        whole = replace(entries.apply(model, typical), row_lower=model.row_lower, row_upper=model.row_upper)
        self.model = whole.part(np.arange(len(model.row_lower)), np.arange(width))
        matrix = entries.kind == Kind.MATRIX
        self.shifts, self.costs, self.bounds = (
            entries.of(Kind.SHIFT),
            entries.of(Kind.COST),
            entries.of(*BOUNDS),
        )
        self.in_link = np.flatnonzero(matrix & (entries.column >= width))
        self.in_recourse = np.flatnonzero(matrix & (entries.column < width))
        link = entries.fixed_part(model.matrix)[:, width:]
        moved = np.delete(entries.row, self.in_recourse)
        self.rows = np.union1d(np.flatnonzero(np.diff(link.indptr)), moved[moved >= 0]).astype(np.int32)
        self.link = csr_array(link[self.rows])
        self._link_transposed = csr_array(self.link.T)
        self.slot = np.searchsorted(self.rows, entries.row)
        self._row_slot = self.slot.copy()
        self._random_slots = np.searchsorted(self.rows, np.unique(moved[moved >= 0]))
        self.slot[self.bounds] = len(self.rows) + np.arange(len(self.bounds))
        self.dual_size = len(self.rows) + len(self.bounds)
        self.linear = np.concatenate([self.shifts, self.in_link, self.bounds])
        self._of = {kind: entries.of(kind) for kind in BOUNDS}
        self._columns = np.unique(entries.column[entries.of(Kind.LOWER, Kind.UPPER)]).astype(np.int32)
        self._general = np.flatnonzero(np.diff(self.model.matrix.indptr) != 1)
        height, plain = (
            len(model.row_lower),
            not (len(self.in_recourse) or len(self._columns) or model.integer.any()),
        )
        self._folded = plain and height > MOST_SHARED_ROWS and len(self._general) < 0.5 * height
        self.highs = (Folded if self._folded else Highs)(self.model, name)
        self._wary = self.current = 0  # the position in the run that is being solved
        self.highs.tune_for_repeats()

    @cached_property
    def _elastic(self) -> Highs:
        name = f"the feasibility problem of {self.name}"
        return (
            Folded(self.model.elastic(self._general), name)
            if self._folded
            else Highs(self.model.elastic(), name)
        )

    def _least_violation(self, load: Callable[[Highs, int], None], i: int) -> Status:
        load(self._elastic, i)
        status = self._elastic.solve()
        if (
            status is not Status.OPTIMAL and self._folded
        ):  # folded rows contradict each other, so they need slacks
            self._folded = False
            del self._elastic
            return self._least_violation(load, i)
        return status

    def coefficients(self, x: Floats) -> Floats:
        """Return the factor of each entry in r or in its bound; zero for entries of q and W."""
        factor = np.zeros(len(self.entries))
        factor[self.linear] = 1
        factor[self.in_link] = -x[self.entries.column[self.in_link] - self.width]
        return factor

    def affine_part(self, x: Floats, data: Floats, dual: Floats) -> Floats:
        """Return ``dual @ (r, random bounds)`` for each row of `data` with its row of `dual`."""
        at = self.linear
        random = np.where(np.isfinite(data[:, at]), data[:, at], 0) if len(self.bounds) else data[:, at]
        own = (random * dual[:, self.slot[at]]) @ self.coefficients(x)[at]
        return own - dual[:, : len(self.rows)] @ (self.link @ x)

    def slopes(self, weights: Any, data: Floats, dual: Floats) -> Floats:
        """Return the gradients in x of the sums that the rows of `weights` take over the scenarios."""
        slope = -(self._link_transposed @ (weights @ dual)[:, : len(self.rows)].T).T
        if len(at := self.in_link):
            random = weights @ (dual[:, self.slot[at]] * data[:, at])
            np.subtract.at(slope.T, self.entries.column[at] - self.width, random.T)
        return slope

    def loader(self, x: Floats, data: Floats) -> Callable[[Highs, int], None]:
        """Return a function that gives a HiGHS object the constraints of one row of `data`."""
        model, entries, columns = self.model, self.entries, self._columns

        def vector(kind: Kind, core: Floats, place: Ints) -> Floats:
            stacked = np.tile(core, (len(data), 1))
            stacked[:, place[self._of[kind]]] = data[:, self._of[kind]]
            return stacked

        r = np.tile(-(self.link @ x), (len(data), 1))
        r[:, self.slot[self.shifts]] += data[:, self.shifts]
        if len(at := self.in_link):
            np.add.at(r.T, self.slot[at], (data[:, at] * self.coefficients(x)[at]).T)
        row_lower = vector(Kind.ROW_LOWER, model.row_lower[self.rows], self._row_slot) + r
        row_upper = vector(Kind.ROW_UPPER, model.row_upper[self.rows], self._row_slot) + r
        if len(columns):
            place = np.searchsorted(columns, entries.column)
            lower = vector(Kind.LOWER, model.lower[columns], place)
            upper = vector(Kind.UPPER, model.upper[columns], place)
        changed, random = entries[self.in_recourse], self._random_slots
        rows, own_lower, own_upper = self.rows[random], row_lower.take(random, 1), row_upper.take(random, 1)
        loaded: list[Highs] = []

        def load(highs: Highs, i: int) -> None:
            if highs in loaded:  # the rest stand as the first scenario left them
                highs.set_row_bounds(rows, own_lower[i], own_upper[i])
            else:
                loaded.append(highs)
                highs.set_row_bounds(self.rows, row_lower[i], row_upper[i])
            if len(columns):
                highs.set_bounds(columns, lower[i], upper[i])
            if len(self.in_recourse):
                highs.set_entries(changed.row, changed.column, data[i, self.in_recourse])
            if len(self.costs) and highs is self.highs:
                highs.set_costs(entries.column[self.costs], data[i, self.costs])

        return load

    def solve(
        self,
        x: Floats,
        data: Floats,
        starts: Sequence[Any],
        deadline: float,
        each: Callable[[int], None] | None = None,
    ) -> Solved:
        """Solve the scenarios in the rows of `data`, from the bases in `starts` where there are any.

        It stops at `deadline`, or after a few infeasible ones, so `status` may be short.
        `each` is called with a scenario's position while `highs` still holds its optimum.
        """
        load, highs, count = self.loader(x, data), self.highs, len(data)
        solved = Solved([], np.zeros(count), np.zeros((count, self.dual_size)), [None] * count, {})
        for i, start in enumerate(starts):
            began, self.current = time.perf_counter(), i
            load(highs, i)
            if start is not None:
                highs.basis = start
            # While scenarios are turning out infeasible, the violation is the quicker way to tell.
            status = Status.INFEASIBLE if self._wary and self._violated(load, i) else highs.solve()
            if status is not Status.OPTIMAL:
                status = self._settle_doubt(status, self._least_violation(load, i), solved, i)
            self._wary = _WARY if status is Status.INFEASIBLE else max(0, self._wary - 1)
            if status is Status.OPTIMAL:
                self._read(highs, solved, i)
                solved.basis[i] = highs.basis
            solved.status.append(status)
            solved.seconds += time.perf_counter() - began
            if each and status is Status.OPTIMAL:
                each(i)
            if time.monotonic() > deadline or len(solved.faults) >= _FAULTS:
                break
        return solved

    def _violated(self, load: Callable[[Highs, int], None], i: int) -> bool:
        return self._least_violation(load, i) is not Status.OPTIMAL or self._elastic.objective > TOLERATED

    def _settle_doubt(self, claimed: Status, eased: Status, solved: Solved, i: int) -> Status:
        """Check a claim of no optimum by minimising the violation, whose duals are the feasibility cut."""
        elastic, highs = self._elastic, self.highs
        if eased is not Status.OPTIMAL:
            solved.value[i], solved.faults[i] = 1.0, []  # bounds that cross, whatever x is
            return Status.INFEASIBLE
        if elastic.objective <= TOLERATED:
            if (
                isinstance(highs, Folded) and highs.solve() is Status.OPTIMAL
            ):  # it may not have been tried yet
                return Status.OPTIMAL
            if claimed is Status.UNBOUNDED:
                return Status.OPTIMAL if highs.second_opinion() is Status.OPTIMAL else claimed
            claimed = highs.second_opinion(2 * TOLERATED)
            if claimed is not Status.INFEASIBLE:
                return claimed
        self._read(elastic, solved, i)
        duals = np.abs(elastic.row_duals())
        rows = [row for row in np.argsort(-duals, kind="stable")[:50] if duals[row] > 1e-9]
        solved.faults[i] = [self.model.row_names[row] for row in rows] if self.model.row_names else []
        return Status.INFEASIBLE

    def _read(self, highs: Highs, solved: Solved, i: int) -> None:
        solved.value[i] = highs.objective
        duals = highs.row_duals()
        solved.dual[i, : len(self.rows)] = duals[self.rows]
        if len(self.bounds):
            own = self.entries[self.bounds]
            both = np.concatenate([duals, highs.reduced_costs()])
            dual = both[np.where(own.row >= 0, own.row, len(duals) + own.column)]
            from_below = (own.kind == Kind.ROW_LOWER) | (own.kind == Kind.LOWER)
            solved.dual[i, len(self.rows) :] = np.where(from_below, np.maximum(dual, 0), np.minimum(dual, 0))
