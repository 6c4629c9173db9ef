"""The subproblem of a family of nodes: their LP, with the cuts of the futures that follow them.

The incoming state is a copy z of earlier columns, fixed by its bounds. So a cut may use a state that is only
passed on, rows may reach back any number of stages, and the slope of a cut is the reduced cost of z.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.bundle.cuts import FEASIBILITY, Cuts
from distdecomp.oracles.pools import NodeDuals
from distdecomp.oracles.subproblem import TOLERATED, Subproblem
from distdecomp.oracles.visits import BOXED, INFEASIBLE, SOLVED, UNBOUNDED, Ahead, Request, Visits
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.structure.graph import Family, Level
from distdecomp.problems.transforms.extensive import Extensive, extensive_form
from distdecomp.solvers.highs import Highs, Status

_MOST_FAULTS = 4  # in one request; further infeasible visits would mostly repeat their cuts
_THINNING = 1.5  # of n outcomes, about this times the root of n are solved


def expand(level: Level, family: Family) -> Extensive:
    """Return a node's model: the state, the level's first stage, then the rest of its subtree.

    The first stage's right-hand sides are not shifted yet: each node of the family adds its own.
    """
    program = level.program
    kept = (program.entries.kind != Kind.SHIFT) | (program.entry_stage > 1)
    return extensive_form(replace(program, law=family.leaves.scaled(kept.astype(float))))


class NodeSolver:
    def __init__(self, level: Level, family: Family, form: Extensive, ahead: Sequence[Ahead]) -> None:
        self.family, self._level, self._form = family, level, form
        self._state = np.arange(level.state, dtype=np.int32)
        self._passed = form.columns(level.passed)[: len(family.futures)]
        shares = [share * future.weights for share, future in zip(family.leaves.weights, ahead, strict=False)]
        base, self._width = form.model, len(form.model.cost)
        self._first_theta = self._width + np.cumsum([0, *map(len, shares)])
        self._theta_cost = np.concatenate([np.empty(0), *shares])
        zero = np.zeros(len(self._theta_cost))  # a theta is fixed until it has a cut
        self.model = replace(
            base,
            cost=np.append(base.cost, self._theta_cost),
            matrix=csr_array(
                (base.matrix.data, base.matrix.indices, base.matrix.indptr),
                (len(base.row_lower), self._first_theta[-1]),
            ),
            lower=np.append(base.lower, zero),
            upper=np.append(base.upper, zero),
            integer=np.append(base.integer, zero > 0),
        )
        # The first stage's rows and columns keep their order, so its entries only need new numbers.
        own = level.program.entries[level.leading]
        row_at = np.append(np.cumsum(level.program.row_stage == 1) - 1, -1)
        column_at = np.append(np.cumsum(level.program.column_stage <= 1) - 1, -1)
        self.entries = Entries(own.kind, row_at[own.row], column_at[own.column])
        self._known = np.zeros(len(zero), dtype=bool)
        self._cut_rows = csr_array((0, len(self.model.cost)))
        self._cut_upper, self._cut_source = np.empty(0), np.empty(0, dtype=object)
        self._cut_key = np.empty((0, 3), dtype=np.int64)  # leaf, serial number, group
        self._ahead: list[Ahead | None] = [None] * len(ahead)
        self._turn = 0
        self._basis: dict[int, Any] = {}
        self._subproblem = self._make(self.model.relaxed())
        self._subproblem.highs.configure(dual_feasibility_tolerance=1e-9, large_matrix_value=1e20)
        self._solvers = [(self._subproblem.highs, len(base.row_lower))]  # each with the row of its first cut

    def _make(self, model: Model) -> Subproblem:
        return Subproblem(model, len(model.cost), self.entries, self.family.data[0], self.family.names[0])

    def _data(self, request: Request) -> Floats:
        data = self.family.data[request.members] if request.data is None else request.data
        if not self.family.weight:
            data = data.copy()
            data[:, self._subproblem.costs] = 0
        return data

    def follow(self, futures: Mapping[int, Ahead]) -> None:
        """Bring the rows of the cuts into line with the futures."""
        for leaf, number in enumerate(self.family.futures.tolist()):
            future = futures[number]
            if future is self._ahead[leaf]:
                continue
            self._ahead[leaf], own = future, self._cut_key[:, 0] == leaf
            gone = own & ~np.isin(self._cut_key[:, 1], future.serial)
            new = ~np.isin(future.serial, self._cut_key[own, 1])
            if gone.any():
                self._drop(gone)
            if new.any():
                self._add(leaf, future.cuts[new], future.serial[new])

    def _drop(self, gone: Bools) -> None:
        for highs, first in self._solvers:
            highs.delete_rows(first + np.flatnonzero(gone))
        self._cut_rows, self._cut_upper = self._cut_rows[~gone], self._cut_upper[~gone]
        self._cut_key, self._cut_source = self._cut_key[~gone], self._cut_source[~gone]

    def _add(self, leaf: int, cuts: Cuts, serial: Ints) -> None:
        """Add the rows ``slope @ passed - theta <= -constant``."""
        bounding, count = cuts.group != FEASIBILITY, len(cuts)
        theta = self._first_theta[leaf] + np.maximum(cuts.group, 0)
        data = np.column_stack([cuts.slope, -1.0 * bounding])
        columns = np.column_stack([np.tile(self._passed[leaf], (count, 1)), theta])
        real = data != 0
        rows = csr_array(
            (data[real], columns[real], np.append(0, np.cumsum(real.sum(axis=1)))),
            (count, len(self.model.cost)),
        )
        freed = np.unique(theta[bounding])
        freed = freed[~self._known[freed - self._width]]
        self._known[freed - self._width] = True
        self.model.lower[freed], self.model.upper[freed] = -np.inf, np.inf
        for highs, _ in self._solvers:
            highs.add_rows(rows, np.full(count, -np.inf), -cuts.constant)
            if len(freed):
                highs.set_bounds(freed, self.model.lower[freed], self.model.upper[freed])
        self._cut_rows = vstack([self._cut_rows, rows], format="csr")
        self._cut_upper, self._cut_source = (
            np.append(self._cut_upper, -cuts.constant),
            np.append(self._cut_source, cuts.source),
        )
        self._cut_key = np.vstack(
            [self._cut_key, np.column_stack([np.full(count, leaf), serial, cuts.group])]
        )

    @property
    def complete(self) -> bool:
        """Whether every future that costs anything has a cut, so that the optimum is a lower bound."""
        return bool(self._known[self._theta_cost > 0].all())

    def _blank(self, count: int) -> Visits:
        return Visits.blank(count, len(self._state), (count * len(self._passed), self._passed.shape[1]))

    def solve(self, request: Request) -> Visits:
        """Solve the LP of each visit. On demand, only some are solved, and their duals bound the others."""
        sub, data, visits = self._subproblem, self._data(request), self._blank(len(request.members))
        load, complete, faults = sub.loader(np.empty(0), data), self.complete, 0
        stored = not len(self.family.futures) and len(self.family.data) > 1  # a cut would outdate a basis
        stride = int(len(self.family.data) ** 0.5 / _THINNING) if len(sub.shifts) == len(self.entries) else 0
        thin = request.on_demand and not request.plans and complete and 1 < stride < len(data)
        points = np.hstack([request.states, data]) if thin else data
        self._turn += 1
        for i in range(self._turn % stride, len(data), stride) if thin else range(len(data)):
            highs, member, state = sub.highs, int(request.members[i]), request.states[i]
            highs.name = self.family.names[member]
            load(highs, i)
            highs.set_bounds(self._state, state, state)
            if member in self._basis:
                highs.basis = self._basis[member]
            status, visits.solves[i] = highs.solve(), 1
            if status is not Status.OPTIMAL:
                load(self._elastic, i)
                status = self._doubt(status, request, data, visits, i)
            if status is Status.OPTIMAL:
                visits.status[i] = SOLVED
                if request.plans:
                    self._read_plan(highs, visits, i, request.detail)
                if complete:
                    visits.value[i] = highs.objective + self.model.offset
                    visits.slope[i] = highs.reduced_costs(len(state))
                if thin:
                    slope = np.append(visits.slope[i], highs.row_duals()[self.entries.row])
                    self._duals.add(points[i], visits.value[i], slope)
                if stored:
                    self._basis[member] = highs.basis
            elif status is Status.UNBOUNDED:
                self._in_box(highs, request, data, visits, i)
            elif (faults := faults + 1) >= _MOST_FAULTS:
                break
        if thin and (visits.status[visits.solves > 0] == SOLVED).all():
            rest = visits.solves == 0
            value, slope = self._duals.estimate(points[rest])
            visits.status[rest], visits.value[rest], visits.slope[rest] = (
                SOLVED,
                value,
                slope[:, : len(self._state)],
            )
        return visits

    @cached_property
    def _duals(self) -> NodeDuals:
        return NodeDuals(len(self._state) + len(self.entries))

    def _read_plan(self, highs: Highs, visits: Visits, i: int, detail: bool) -> None:
        visits.cost[i] = highs.objective + self.model.offset
        if len(self._passed) or detail:
            values = highs.values()
            visits.cost[i] -= self._theta_cost @ values[self._width :]
            visits.passed[i * len(self._passed) : (i + 1) * len(self._passed)] = values[self._passed]
            if detail:
                visits.values[i] = values[: self._width]
                visits.duals[i] = None if highs.integer else highs.row_duals()[: len(self.model.row_lower)]

    def _in_box(self, highs: Highs, request: Request, data: Floats, visits: Visits, i: int) -> None:
        """The cuts do not bound the node yet. A plan far out along its ray gets the cuts that will."""
        model = self.entries.apply(self.model, data[i])
        columns = np.setdiff1d(self._passed, self._state)
        lower, upper = model.lower[columns], model.upper[columns]
        visits.status[i] = UNBOUNDED
        for radius in (request.radius + np.abs(request.states[i]).max(initial=0)) * 10.0 ** np.arange(12):
            highs.set_bounds(columns, np.clip(-radius, lower, upper), np.clip(radius, lower, upper))
            status = highs.solve()
            if status is Status.OPTIMAL:
                visits.status[i] = BOXED
                self._read_plan(highs, visits, i, request.detail)
            if status is not Status.INFEASIBLE:
                break
        highs.set_bounds(columns, lower, upper)

    def _enlist(self, highs: Highs, first: int) -> Highs:
        """Give a solver the cuts, from row `first` on, now and whenever they change."""
        if len(self._cut_upper):
            highs.add_rows(self._cut_rows, np.full(len(self._cut_upper), -np.inf), self._cut_upper)
        self._solvers.append((highs, first))
        return highs

    def _with_cuts(self, data: Floats) -> Model:
        model = self.entries.apply(self.model, data)
        return model.with_rows(self._cut_rows, np.full(len(self._cut_upper), -np.inf), self._cut_upper)

    @cached_property
    def _elastic(self) -> Highs:
        """The LP that finds the feasible state nearest to the bounds of its last rows before the cuts."""
        model, size = (
            replace(self._subproblem.model, lower=self.model.lower, upper=self.model.upper),
            len(self._state),
        )
        height = len(model.row_lower)
        tied = model.with_rows(eye_array(size, len(model.cost), format="csr"), np.zeros(size), np.zeros(size))
        name = f"the feasibility problem of {self.family.names[0]}"
        highs = Highs(tied.elastic(height + self._state), name, large_matrix_value=1e20)
        return self._enlist(highs, height + size)

    def _doubt(self, claimed: Status, request: Request, data: Floats, visits: Visits, i: int) -> Status:
        """Check a claim of no optimum by the distance to a feasible state, whose duals are a cut."""
        elastic, state, height = self._elastic, request.states[i], len(self.model.row_lower)
        ties = height + self._state
        elastic.set_row_bounds(ties, state, state)
        if elastic.solve() is Status.OPTIMAL or elastic.solve_cold() is Status.OPTIMAL:
            if elastic.objective <= TOLERATED:
                claimed = self._subproblem.highs.second_opinion(2 * TOLERATED)
                if claimed is not Status.INFEASIBLE:
                    return claimed
            duals = elastic.row_duals()
            visits.value[i], visits.slope[i], duals = elastic.objective, duals[ties], np.delete(duals, ties)
        else:  # no state would do
            elastic = Highs(self._with_cuts(data[i]).elastic(), elastic.name, large_matrix_value=1e20)
            elastic.solve()
            visits.value[i], duals = 1.0, elastic.row_duals()
        rows = np.argsort(-np.abs(duals), kind="stable")[:8]
        rows, names = rows[np.abs(duals[rows]) > 1e-9], self._level.program.core.row_names
        own = ", ".join(names[row] for row in self._form.core_row[rows[rows < height]]) or "its bounds"
        self._blame(visits, request, i, own, self._cut_source[rows[rows >= height] - height])
        return Status.INFEASIBLE

    def _blame(self, visits: Visits, request: Request, i: int, own: str, sources: np.ndarray) -> None:
        """Mark a visit infeasible, on account of its `own` rows and of the cuts from these sources."""
        later = list(dict.fromkeys(part for text in sources if text for part in text.split("; ")))
        visits.status[i] = INFEASIBLE
        visits.fault[i] = "; ".join([f"{self.family.names[request.members[i]]}: {own}", *later[-4:]])
