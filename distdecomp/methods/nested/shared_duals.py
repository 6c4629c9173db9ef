"""Bounds for the outcomes that are not solved, from the duals of those that are.

Nodes that differ only in right-hand sides and bounds have the same dual feasible set. So a solve of one gives
a cut in (state, data) for them all. It stays valid as the cost-to-go functions get more cuts.

A random factor a of the state z, as in an autoregressive inflow, counts too: it moves its row by ``-a z``.
"""

import numpy as np

from distdecomp import effort, work
from distdecomp.arrays import Floats, Ints
from distdecomp.methods.parametric import ParametricModel
from distdecomp.problems.entries import BOUNDS, Kind
from distdecomp.solvers.batch import Optima
from distdecomp.solvers.scoring import Points

_KEPT = 500  # the newest, or all those of one request if that is more
_ORDERING = 150  # the newest, by which points are put in order


class SharedDuals:
    """The newest cuts in a point: a `state` of so many numbers, then the entries that are `varying`."""

    def __init__(self, parametric: ParametricModel, varying: Ints, state: int) -> None:
        entries = parametric.entries[varying]
        self._parametric = parametric
        self._varying = varying
        self._state = state
        self._kept = _KEPT
        self._rows = entries.row
        self._bounds = entries.of(*BOUNDS)
        self._factors = entries.of(Kind.MATRIX)
        self._factor_of = np.eye(state)[entries.column[self._factors]]  # by factor and state
        self._cuts = np.empty((0, state + len(varying) + 1))  # a slope and then a constant, the newest first

    @classmethod
    def of(cls, parametric: ParametricModel, data: Floats, state: int) -> "SharedDuals | None":
        """Return a pool for the nodes that have these rows of data, if they can share their duals."""
        varying = np.flatnonzero((data != data[0]).any(axis=0))
        entries = parametric.entries[varying]
        changes_duals = (entries.kind == Kind.COST) | (
            (entries.kind == Kind.MATRIX) & (entries.column >= state)
        )
        return (
            None
            if changes_duals.any() or np.isinf(data[:, varying]).any()
            else cls(parametric, varying, state)
        )

    def __len__(self) -> int:
        return len(self._cuts)

    def _points(self, states: Floats, data: Floats) -> Floats:
        """Return the points of some visits."""
        entries = data.take(self._varying, axis=1)
        if len(self._factors):
            entries[:, self._factors] *= states @ -self._factor_of.T
        return np.hstack([states, entries])

    def _through_factors(self, data: Floats, of_entries: Floats) -> Floats:
        """Return the part of each visit's slope in the state that comes by the rows which the factors move."""
        return -(data[:, self._varying[self._factors]] * of_entries[:, self._factors]) @ self._factor_of

    def add(self, states: Floats, data: Floats, values: Floats, optima: Optima) -> None:
        """Keep the cuts of some solves, which proved these values."""
        of_entries = np.zeros((len(values), len(self._varying)))
        of_entries[:, self._rows >= 0] = optima.row_duals[:, self._rows[self._rows >= 0]]
        if len(self._bounds):
            dual = self._parametric.dual(optima.row_duals, optima.reduced_costs)
            of_entries[:, self._bounds] = dual[:, self._parametric.slot[self._varying[self._bounds]]]
        of_state = optima.reduced_costs[:, : self._state] - self._through_factors(data, of_entries)
        slope = np.hstack([of_state, of_entries])
        new = np.column_stack([slope, values - np.vecdot(slope, self._points(states, data))])
        self._cuts = np.concatenate([new, self._cuts[: max(0, self._kept - len(new))]])

    def expect(self, solves: int) -> None:
        """Make room for the cuts of a request that has so many solves."""
        self._kept = max(_KEPT, solves)

    def _leaders(self, points: Floats, newest: int) -> Floats:
        """Return the cut that is highest at each point, among so many of the newest."""
        cuts = self._cuts[:newest]
        constant, slope = np.ascontiguousarray(cuts[:, -1]), np.ascontiguousarray(cuts[:, :-1])
        return cuts.take(Points(points).highest(constant, slope, np.arange(len(points)))[0], axis=0)

    def best(self, states: Floats, data: Floats, newest: int) -> tuple[Floats, Floats]:
        """Return the highest bound on each visit among so many of the `newest` cuts, and its slope in the state."""
        points = self._points(states, data)
        best = self._leaders(points, newest)
        work.charge(effort.bounded_visits(*points.shape))
        slope = best[:, : self._state] + self._through_factors(data, best[:, self._state :])
        return np.vecdot(best[:, :-1], points) + best[:, -1], slope

    def order(self, states: Floats, data: Floats) -> Ints:
        """Return an order in which to make some visits: from flat to steep, as the cuts foresee it.

        Points with alike duals have alike bases, so each solve starts near its optimum.
        """
        points = self._points(states, data)
        best = self._leaders(points, _ORDERING)
        return np.lexsort((np.vecdot(best[:, :-1], points) + best[:, -1], np.abs(best[:, :-1]).sum(axis=1)))
