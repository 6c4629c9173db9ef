"""Bounds for the outcomes that are not solved, from the duals of those that are.

Nodes that differ only in right-hand sides and bounds have the same dual feasible set. So a solve of one gives
a cut in (state, data) for them all. It stays valid as the cost-to-go functions get more cuts.

A random factor a of the state z, as in an autoregressive inflow, counts too: it moves its row by ``-a z``.
So a row moves by ``shift - sum(a z)``, and with its dual pi, the cut's slope in z gains ``-pi a``.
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
    """The newest cuts in a point, for nodes that differ in the entries that are `varying`.

    A point has the states that act by themselves, the move of each row, and the varying bounds. The first
    `state` columns are the state, and those that are `passed` on act through the cuts.
    """

    def __init__(self, parametric: ParametricModel, varying: Ints, state: int, passed: Ints) -> None:
        entries = parametric.entries[varying]
        self._parametric = parametric
        self._shifts, self._bounds = varying[entries.of(Kind.SHIFT)], varying[entries.of(*BOUNDS)]
        self._factors = varying[entries.of(Kind.MATRIX)]
        row, column = parametric.entries.row, parametric.entries.column
        self._rows = np.union1d(row[self._shifts], row[self._factors])
        self._row_of_shift = self._rows.searchsorted(row[self._shifts])
        self._row_of_factor = np.eye(len(self._rows))[self._rows.searchsorted(row[self._factors])]
        self._state_of_factor = np.eye(state)[column[self._factors]]

        # A state that only the varying factors multiply needs no place of its own, so scoring is quicker.
        model = parametric.model
        used = [entries.fixed_part(model.matrix).indices, model.cost.nonzero()[0], np.delete(column, varying)]
        self._acting = np.intersect1d(np.concatenate([*used, passed.ravel()]), np.arange(state))
        self._moves = slice(len(self._acting), len(self._acting) + len(self._rows))

        self._kept = _KEPT
        size = self._moves.stop + len(self._bounds)
        self._cuts = np.empty((0, size + 1))  # slope and constant, newest first

    @classmethod
    def of(cls, parametric: ParametricModel, data: Floats, state: int, passed: Ints) -> "SharedDuals | None":
        """Return a pool for the nodes that have these rows of data, if they can share their duals."""
        varying = np.flatnonzero((data != data[0]).any(axis=0))
        entries = parametric.entries[varying]
        in_recourse = (entries.kind == Kind.MATRIX) & (entries.column >= state)
        if (in_recourse | (entries.kind == Kind.COST)).any() or np.isinf(data[:, varying]).any():
            return None
        return cls(parametric, varying, state, passed)

    def __len__(self) -> int:
        return len(self._cuts)

    def _points(self, states: Floats, data: Floats) -> Floats:
        """Return the points of some visits."""
        moves = np.zeros((len(data), len(self._rows)))
        moves[:, self._row_of_shift] = data.take(self._shifts, axis=1)
        if len(self._factors):
            a, z = data.take(self._factors, axis=1), states @ self._state_of_factor.T
            moves -= (a * z) @ self._row_of_factor
        return np.hstack([states.take(self._acting, axis=1), moves, data.take(self._bounds, axis=1)])

    def _through_factors(self, data: Floats, row_duals: Floats) -> Floats:
        """Return the part of each visit's slope in the state that comes through the varying factors."""
        a, pi = data.take(self._factors, axis=1), row_duals @ self._row_of_factor.T
        return (a * pi) @ -self._state_of_factor

    def add(self, states: Floats, data: Floats, values: Floats, optima: Optima) -> None:
        """Keep the cuts of some solves, which proved these values."""
        of_rows, of_bounds = optima.row_duals[:, self._rows], np.empty((len(values), 0))
        if len(self._bounds):
            dual = self._parametric.dual(optima.row_duals, optima.reduced_costs)
            of_bounds = dual[:, self._parametric.slot[self._bounds]]
        of_state = optima.reduced_costs[:, : states.shape[1]] - self._through_factors(data, of_rows)
        slope = np.hstack([of_state[:, self._acting], of_rows, of_bounds])
        new = np.column_stack([slope, values - np.vecdot(slope, self._points(states, data))])
        self._cuts = np.concatenate([new, self._cuts[: max(0, self._kept - len(new))]])

    def expect(self, solves: int) -> None:
        """Make room for the cuts of a request that has so many solves."""
        self._kept = max(_KEPT, solves)

    def _leaders(self, points: Floats, newest: int) -> tuple[Floats, Floats]:
        """Return the highest value at each point among so many of the newest cuts, and that cut's slope."""
        cuts = self._cuts[:newest]
        constant, slope = np.ascontiguousarray(cuts[:, -1]), np.ascontiguousarray(cuts[:, :-1])
        picked, value = Points(points).highest(constant, slope, np.arange(len(points)))
        return value, slope.take(picked, axis=0)

    def best(self, states: Floats, data: Floats, newest: int) -> tuple[Floats, Floats]:
        """Return each visit's highest bound among so many `newest` cuts, and its slope in the state."""
        points = self._points(states, data)
        value, slope = self._leaders(points, newest)
        work.charge(effort.bounded_visits(*points.shape))
        of_state = self._through_factors(data, slope[:, self._moves])
        of_state[:, self._acting] += slope[:, : len(self._acting)]
        return value, of_state

    def order(self, states: Floats, data: Floats) -> Ints:
        """Return an order in which to make some visits: from flat to steep, as the cuts foresee it.

        Points with alike duals have alike bases, so each solve starts near its optimum.
        """
        value, slope = self._leaders(self._points(states, data), _ORDERING)
        return np.lexsort((value, np.abs(slope).sum(axis=1)))
