"""The mixed-integer masters: the epigraph of the cuts with the domain's integers, below a level."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.epigraph import epigraph
from distdecomp.bundle.linear import OBJECTIVE_IN_UNITS
from distdecomp.cuts import Cuts
from distdecomp.problems.model import Model
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.squared import Squared
from distdecomp.work import Count

_TANGENTS = 2.0 ** np.arange(-3, 8)  # distances at which the square of a move is touched
_ANY_GAP = 1e30
_NEAREST_GAP = 0.3  # relative: a point need only be nearly the nearest
_NO_SQUARES = np.empty(0, dtype=np.int64)


class Proposal(NamedTuple):
    """A master's point, and the bound that it proves. If it is unbounded, they are None and -inf."""

    x: Floats | None
    bound: float


class IntegerMaster:
    """The MILP over some `cuts`, with the model at most `level`. `magnitude` is the objective's size.

    If it is infeasible, no plan costs less than the level, which is then a bound. Distances count the columns
    that are integers or have a cost, since the others follow from those.
    """

    def __init__(self, domain: Model, groups: int, cuts: Cuts, *, magnitude: float, level: float) -> None:
        self._domain = domain
        self._level = level
        self._unit = max(1.0, magnitude) / OBJECTIVE_IN_UNITS
        self._measured = _measured_columns(domain, groups)
        model = replace(
            epigraph(domain, cuts, groups, self._unit), integer=np.pad(domain.integer, (0, groups))
        )
        if level < math.inf:
            most = np.array([(level - domain.offset) / self._unit])
            model = model.with_rows(csr_array(model.cost[None]), np.array([-np.inf]), most)
        self._model = model

    def in_all_variables(self) -> "IntegerMaster":
        """Let distances count every column, and return this master."""
        self._measured = np.arange(len(self._domain.cost))
        return self

    def minimum(self, gap: float) -> Proposal:
        """Return the model's minimum, to within a difference of costs: Delfino's (3.18)."""
        solver = Squared(self._model, _NO_SQUARES, "the master problem", scale=1.0)
        solver.allow_gap(min(gap / self._unit, _ANY_GAP))
        x, bound = self._solve(solver)
        if x is not None:
            bound = min(self._level, solver.optimum.bound * self._unit + self._domain.offset)
        return Proposal(x, bound)

    def first_point(self) -> Proposal:
        """Return the first point that the search finds below the level."""
        work.count(Count.FIRST_POINT_MILPS)
        return self.minimum(math.inf)

    def regularised(self, centre: Floats, norm: str, weight: float, gap: float) -> Proposal:
        """Minimise ``model(x) + weight * distance(x, centre)``: Delfino's (3.19). Its value is no bound.

        For "l2" the distance is the squared norm, and tangents stand in for the squares.
        """
        work.count(Count.REGULARISED_MILPS)
        weight /= self._unit
        model, moves = self._with_moves(centre, self._model.cost, weight if norm == "l1" else 0.0)
        if norm == "linf":
            model = _with_largest(model, moves, weight)
        solver = Squared(model, moves if norm == "l2" else _NO_SQUARES, "the regularised master", scale=1.0)
        if norm == "l2":
            solver.set_weights(np.full(len(moves), weight))
            farthest = np.tile((self._domain.upper - self._domain.lower)[self._measured], 2)
            for at in _TANGENTS:
                solver.add_tangents(np.where(at <= farthest, at, 0))
        solver.allow_gap(min(gap / self._unit, _ANY_GAP))
        return self._solve(solver)

    def nearest(self, centre: Floats) -> Proposal:
        """Return a point below the level that is nearly the nearest to the centre, in the l1 norm."""
        work.count(Count.LEVEL_MILPS)
        model, _ = self._with_moves(centre, np.zeros_like(self._model.cost), 1.0)
        solver = Squared(model, _NO_SQUARES, "the level master", scale=1.0)
        solver.allow_gap(0.0, _NEAREST_GAP)
        return self._solve(solver)

    def _with_moves(self, centre: Floats, cost: Floats, move_cost: float) -> tuple[Model, Ints]:
        """Return the MILP with this `cost` and the rows ``x + down - up = centre``, and those new columns."""
        model, measured = self._model, self._measured
        height, width = model.matrix.shape
        tied = model.with_rows(eye_array(width, format="csr")[measured], centre[measured], centre[measured])
        count = 2 * len(measured)
        with_moves = replace(
            tied.elastic(height + np.arange(len(measured))),
            cost=np.append(cost, np.full(count, move_cost)),
            integer=np.pad(model.integer, (0, count)),
        )
        return with_moves, width + np.arange(count)

    def _solve(self, solver: Squared) -> Proposal:
        """Solve a MILP. Only if it is infeasible does that prove a bound by itself."""
        work.count(Count.MILPS)
        solver.configure(mip_feasibility_tolerance=1e-8)
        solver.tune_for_repeats()
        status, domain = solver.solve(), self._domain
        if status is not Status.OPTIMAL:
            return Proposal(None, self._level if status is Status.INFEASIBLE else -math.inf)
        return Proposal(domain.rounded(domain.clipped(solver.own_values()[: len(domain.cost)])), -math.inf)


def _measured_columns(domain: Model, groups: int) -> Ints:
    """Return the columns that distances count. With a convex objective, any may have a cost."""
    return np.flatnonzero(domain.integer | (domain.cost != 0) | bool(groups))


def distance(domain: Model, groups: int, move: Floats, norm: str) -> float:
    """Return the size of a move, as in `IntegerMaster.regularised`, but with exact squares for "l2"."""
    sizes = np.abs(move)[_measured_columns(domain, groups)]
    return float({"l1": sizes.sum(), "linf": sizes.max(initial=0), "l2": sizes @ sizes}[norm])


def _with_largest(model: Model, moves: Ints, cost: float) -> Model:
    """Return the model with one more column, at this cost, which no move exceeds."""
    count = len(moves)
    rows = hstack([eye_array(len(model.cost), format="csr")[moves], -np.ones((count, 1))], format="csr")
    wider = model.with_columns(np.array([cost]), 0.0, np.inf)
    return wider.with_rows(rows, np.full(count, -np.inf), np.zeros(count))
