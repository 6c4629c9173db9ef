"""The LP of a family of nodes, with an inner approximation in place of the cuts.

A convex function that is at most v_k at some states x_k is at most ``sum(w_k v_k)`` at ``sum(w_k x_k)``, for
any weights w >= 0 that sum to one. So the LP

    min  c @ y + sum(w_k v_k)   with   the outgoing state = sum(w_k x_k)

is at least the node's value (Philpott, de Matos and Finardi, 2013). It is infeasible where the node cannot
reach the hull of the x_k, which proves nothing.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array, eye_array

from distdecomp import effort, work
from distdecomp.arrays import Floats, Ints
from distdecomp.errors import SolverError
from distdecomp.methods.nested.node import NO_FIRST_STAGE, own_entries
from distdecomp.methods.nested.visits import Hull, Request, Visits, VisitStatus
from distdecomp.methods.parametric import ParametricModel
from distdecomp.problems.entries import Kind
from distdecomp.problems.model import Model
from distdecomp.problems.structure.graph import Family, Level
from distdecomp.problems.transforms.extensive import Extensive
from distdecomp.solvers.batch import Optima, Variants, Wanted
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.work import Count

_PLANS_ONLY = Wanted(reduced_costs=False, bases=False)


def _with_hull(model: Model, passed: Ints, hull: Hull) -> Model:
    """Add the weights, and the rows that mix the states. The least value is left out of the costs."""
    count, size = hull.states.shape
    wider = model.with_columns(hull.values - hull.values.min(), 0.0, np.inf)
    picks = eye_array(len(wider.cost), format="csr")
    weights = picks[len(model.cost) :]
    mixed = csr_array(picks[passed] - csr_array(hull.states.T) @ weights)
    summed = csr_array(np.ones((1, count))) @ weights
    return wider.with_rows(mixed, np.zeros(size), np.zeros(size)).with_rows(summed, np.ones(1), np.ones(1))


def optima_of(lp: Subproblem, variants: Variants) -> Iterator[Optima | Status | None]:
    """Yield some variants' optima in batches, and for each other its status, or None if that is unknown."""
    position, starts = 0, [None] * len(variants)
    while position < len(variants):
        optima, is_stuck = lp.solve_many(variants, position, starts, wanted=_PLANS_ONLY)
        if optima:
            yield optima
            position += len(optima.bound)
        if is_stuck:
            lp.load(variants, position)
            status = None
            with suppress(SolverError):
                status = lp.solve()
            work.count(Count.BOUND_FALLBACKS, status is None)
            yield Optima.of(position, lp.optimum) if status is Status.OPTIMAL else status
            position += 1
    work.count(Count.SUBPROBLEM_SOLVES, len(variants))


class InnerNode:
    """Solves any node of a `family` of one stage. A last node has no `hull`."""

    def __init__(self, level: Level, family: Family, form: Extensive, hull: Hull | None) -> None:
        self._family = family
        self._hull = hull
        self._own = form.model
        self._state = np.arange(level.state, dtype=np.int32)
        self._passed = form.columns(level.passed)[: len(family.costs_to_go)]
        self._entries = own_entries(level)
        model = form.model if hull is None else _with_hull(form.model, self._passed[0], hull)
        self._parametric = ParametricModel(model, len(model.cost), self._entries, family.data[0])
        self._lp = self._parametric.subproblem(family.names[0], state=self._state)
        work.charge(effort.new_small_lp(model.matrix.nnz))

    def serves(self, family: Family, hull: Hull | None) -> bool:
        """Say whether this is the LP of that family and hull."""
        return family is self._family and (hull and hull.version) == (self._hull and self._hull.version)

    def visit(self, request: Request) -> Visits:
        """Return an upper bound on each visit's value, with its plan. It is infinite where there is none."""
        count, (leaves, size) = len(request.members), self._passed.shape
        visits = Visits.blank(count, len(self._state), (count * leaves, size))
        visits.value[:] = math.inf
        data = self._family.data[request.members]
        variants = self._parametric.variants(self._lp, NO_FIRST_STAGE, data)
        for optima in optima_of(self._lp, variants.with_fixed(self._state, request.states)):
            if isinstance(optima, Optima):
                self._read(optima, data[optima.positions], visits, detail=request.options.detail)
        return visits

    def _read(self, optima: Optima, data: Floats, visits: Visits, *, detail: bool) -> None:
        """Copy the costs of some plans. In `detail`, also their values and the states that they mix."""
        own, at = self._own, optima.positions
        values, weights = np.split(optima.values, [len(own.cost)], axis=1)
        random = self._entries.of(Kind.COST)
        cost = np.tile(own.cost, (len(data), 1))
        cost[:, self._entries.column[random]] = data[:, random]
        visits.status[at] = VisitStatus.SOLVED
        visits.value[at] = visits.cost[at] = np.vecdot(cost, values) + own.offset
        if self._hull is not None:
            weights = weights / weights.sum(axis=1, keepdims=True)
            visits.value[at] += weights @ self._hull.values
        for row, visit in enumerate(range(at.start, at.stop) if detail else ()):
            visits.values[visit] = values[row].copy()
            if self._hull is not None:
                used = weights[row].nonzero()[0]
                visits.mixture[visit] = self._hull.numbers[used], weights[row, used]
