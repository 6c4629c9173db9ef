"""Optimal bases, tested on many scenarios at once (bunching: Wets, 1988)."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.oracles.subproblem import MOST_SHARED_ROWS, Subproblem

_TOLERANCE = 1e-9
_FEW = 64  # so few bases that a scenario may as well be tested on all
_MEMORY_FLOATS = 1 << 24


class Basis:
    """The basis that `subproblem.highs` now holds, found at `x` in the scenario with data `origin`.

    The rows read ``[W, -I] v = r``, where v holds y and the rows' activities, so that only r moves and
    the bounds of v stay. Basic values are linear in r, and duals in q. Random entries of W in basic
    columns are a low-rank change of the basis, which the Woodbury formula takes care of.
    """

    def __init__(self, subproblem: Subproblem, dense: Floats, x: Floats, origin: Floats) -> None:
        sub, model, entries, highs = subproblem, subproblem.model, subproblem.entries, subproblem.highs
        self._subproblem, self._origin = sub, origin
        self._varies = len(sub.costs) + len(sub.in_recourse) > 0
        self._basic = basic = highs.basic_variables()
        height = len(model.row_lower)
        if len(at := sub.in_recourse):
            dense = dense.copy()
            dense[entries.row[at], entries.column[at]] = origin[at]
        inverse = np.linalg.inv(dense[:, basic])
        cost = np.append(model.cost, np.zeros(height))
        cost[entries.column[sub.costs]] = origin[sub.costs]
        lower, upper = np.append(model.lower, model.row_lower), np.append(model.upper, model.row_upper)
        self._lower = (lower - _TOLERANCE * (1 + np.abs(lower)))[basic, None]
        self._upper = (upper + _TOLERANCE * (1 + np.abs(upper)))[basic, None]

        point = np.append(highs.values(), highs.row_values())
        point[sub.width :] -= self._moved(x)
        point[basic] = 0
        self._point, self._rest = point, -(dense @ point)
        self._inverse, self._cost = inverse, cost
        self._dual = cost[basic] @ inverse
        self._on_rows = np.concatenate([sub.shifts, sub.in_link, sub.in_recourse])
        self._response = inverse[:, entries.row[self._on_rows]]
        if self._varies:
            self._dense = dense
            near = 1e-7 * (1 + np.abs(point))
            self._can_rise, self._can_fall = point < upper - near, point > lower + near
            self._can_rise[basic] = self._can_fall[basic] = False
            position = np.full(len(point), -1)
            position[basic] = np.arange(height)
            self._in_basis = at[position[entries.column[at]] >= 0]
            self._changed, self._which = np.unique(
                position[entries.column[self._in_basis]], return_inverse=True
            )

    @property
    def key(self) -> bytes:
        return self._basic.tobytes() + self._point.round(6).astype(np.float32).tobytes()

    def _moved(self, x: Floats) -> Floats:
        """Return r in the scenario of origin."""
        sub = self._subproblem
        r = np.zeros(len(self._basic))
        r[sub.rows] = -(sub.link @ x)
        at = sub.linear
        return r + np.bincount(sub.entries.row[at], (self._origin * sub.coefficients(x))[at], len(r))

    def test(self, x: Floats, data: Floats) -> tuple[Bools, Floats, Floats]:
        """Return which rows of `data` have this basis as an optimal one, with their values and duals."""
        sub, entries = self._subproblem, self._subproblem.entries
        change = (data - self._origin).T
        factor = sub.coefficients(x)
        factor[sub.in_recourse] = -self._point[entries.column[sub.in_recourse]]
        z = (self._response * factor[self._on_rows]) @ change[self._on_rows]
        z += (self._inverse @ (self._moved(x) + self._rest))[:, None]
        if self._varies:
            return self._test_varied(change, z)
        fits = ((z >= self._lower) & (z <= self._upper)).all(axis=0)
        return fits, (self._cost[self._basic] @ z)[fits] + self._cost @ self._point, self._dual[sub.rows]

    def _test_varied(self, change: Floats, z: Floats) -> tuple[Bools, Floats, Floats]:
        sub, entries, inverse = self._subproblem, self._subproblem.entries, self._inverse
        cost = np.tile(self._cost[:, None], change.shape[1])
        cost[entries.column[sub.costs]] += change[sub.costs]
        dual = inverse.T @ cost[self._basic]
        sound = np.ones(change.shape[1], dtype=bool)
        if len(at := self._in_basis):
            changed, rows = self._changed, entries.row[at]
            member = np.eye(len(changed))[self._which]  # entry by changed column
            small = np.eye(len(changed)) + (inverse[changed][:, rows] * change[at].T[:, None]) @ member
            sound = np.abs(np.linalg.det(small)) > 1e-4
            small[~sound] = np.eye(len(changed))
            small = np.linalg.inv(small)
            z = z - inverse[:, rows] @ (change[at] * np.einsum("sij,js->is", small, z[changed])[self._which])
            dual -= inverse[changed].T @ np.einsum("sji,js->is", small, member.T @ (change[at] * dual[rows]))
        reduced = cost - self._dense.T @ dual
        at = sub.in_recourse
        np.subtract.at(reduced, entries.column[at], change[at] * dual[entries.row[at]])
        slack = _TOLERANCE / sub.highs.scale
        fits = sound & ((z >= self._lower) & (z <= self._upper)).all(axis=0)
        fits &= (reduced[self._can_rise] >= -slack).all(axis=0) & (reduced[self._can_fall] <= slack).all(
            axis=0
        )
        value = (cost[self._basic] * z).sum(axis=0) + self._point @ cost
        return fits, value[fits], dual[sub.rows].T[fits]


def by_label(labels: Ints, scenarios: Ints) -> dict[int, Ints]:
    """Return the scenarios that have each label."""
    own = labels[scenarios]
    order = np.argsort(own.astype(np.int16) if own.max(initial=0) < 1 << 15 else own, kind="stable")
    own = own[order]
    starts = np.flatnonzero(np.diff(own, prepend=-2))
    return dict(zip(own[starts].tolist(), np.split(scenarios[order], starts[1:]), strict=False))


class SharedBases:
    """Bases filed under the labels of the scenarios they suited, and the account of what they save.

    Building and testing are paid from a credit that grows with every solve saved. When it runs out
    the bases rest, while a fiftieth of the solver's time accrues toward another trial.
    """

    def __init__(
        self, subproblem: Subproblem, data: Floats, settle: Callable[[Ints, Floats, Floats], None]
    ) -> None:
        self._subproblem, self._data, self._settle = subproblem, data, settle
        height, width = subproblem.model.matrix.shape
        self._possible = (
            0 < height <= MOST_SHARED_ROWS and width > 0 and len(data) >= 8 and not len(subproblem.bounds)
        )
        self._capacity = _MEMORY_FLOATS // (1 + height * (2 * height + width))
        self._filed: dict[int, list[tuple[int, Basis]]] = {}
        self._known: dict[bytes, tuple[int, Basis]] = {}
        self._built = 0
        self._solves, self._solver_seconds = 0, 0.0
        self._credit = self._trial = max(10.0, len(data) / 20)  # in solves
        self.on = self._possible
        self.last = np.full(len(data), -1)  # the number of the basis that last suited each scenario

    @cached_property
    def _dense(self) -> Floats:
        matrix = self._subproblem.model.matrix
        return np.hstack([matrix.toarray(), -np.eye(matrix.shape[0])])

    def forbid(self) -> None:
        self.on = self._possible = False

    def record_solves(self, count: int, seconds: float) -> None:
        self._solves += count
        self._solver_seconds += seconds
        if self._possible and not self.on:
            self._credit += count / 50
            self.on = self._credit >= self._trial

    @contextmanager
    def charged(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        if self._solves:
            self._credit -= (time.perf_counter() - start) * self._solves / self._solver_seconds
        self.on = self.on and self._credit > 0

    def build(self, x: Floats, scenario: int) -> tuple[int, Basis] | None:
        """Return the basis that the solver holds, with a number that equal bases share."""
        if len(self._known) >= self._capacity:
            self._filed, self._known = {}, {}
        try:
            basis = Basis(self._subproblem, self._dense, x, self._data[scenario])
        except np.linalg.LinAlgError:
            return None
        self._built += 1
        entry = self._known.setdefault(basis.key, (self._built, basis))
        self.last[scenario] = entry[0]
        return entry

    def file(self, label: int, entry: tuple[int, Basis]) -> None:
        filed = self._filed.setdefault(label, [])
        if all(number != entry[0] for number, _ in filed):
            filed.insert(0, entry)
            del filed[8:]

    def test(self, x: Floats, entry: tuple[int, Basis], scenarios: Ints) -> Ints:
        """Settle the scenarios that the basis suits, and return the others."""
        left = [scenarios[:0]]
        for first in range(0, len(scenarios), 8192):
            here = scenarios[first : first + 8192]
            fits, value, dual = entry[1].test(x, self._data.take(here, axis=0))
            if len(value):
                self._settle(here[fits], value, dual)
                self.last[here[fits]] = entry[0]
                self._credit = min(self._credit + len(value), 20 * self._trial)
            left.append(here[~fits])
        return np.concatenate(left)

    def sweep(self, x: Floats, labels: Ints, scenarios: Ints) -> None:
        """Test the scenarios on the bases filed under their labels."""
        rest = [scenarios[:0]]
        for label, left in by_label(labels, scenarios).items():
            for entry in self._filed.get(label, ()):
                left = self.test(x, entry, left)
            rest.append(left)
        if len(self._known) <= _FEW:
            left = np.concatenate(rest)
            for entry in self._known.values():
                left = self.test(x, entry, left)
