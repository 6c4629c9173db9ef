"""One block as an LP with penalised slacks, so that it has a cost at any value of the linking variables.

    Q(x) = min q y + penalty @ s   with   lower <= W y + T x +- s <= upper,  s >= 0

Slacks only bound the duals: ``|dual| <= penalty``. So a cut holds for the block as it was written, whatever
the penalties were. Q is that block's own cost wherever no slack is used.

A row that the capacities leave with one variable gets no slack, and so stays a mere bound for the solver.
"""

import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.conflicts import MOST_NAMED
from distdecomp.interfaces import Unbounded
from distdecomp.problems.structure.budgets import Block
from distdecomp.solvers.optimum import Basis, Status
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.work import Count

_NO_SLACK = 1e-9  # in a scaled row: less is rounding
_OVER_PRICE = 2  # a penalty is kept at this many times its row's price
_WORTH_A_CHANGE = 1.2  # times a penalty
_COMPRESSED_FROM = 30_000  # bytes. Less is only stored, since the time would show
_LEAST_WEIGHT = 1e-2  # of a cut whose duals count in the estimate of a price


class Solved(NamedTuple):
    """The cut ``value + slope @ (z - x)`` over a block's state, and the number of the duals behind it.

    `cost` has the penalties in it. If it is infinite, the cut is one for feasibility, and the `conflicting`
    rows, numbered as in the whole model, cannot hold together.
    """

    value: float
    slope: Floats
    number: int
    cost: float
    uses_slack: bool
    conflicting: tuple[int, ...] = ()


class _Packed(NamedTuple):
    """A vector without its zeros, as most duals of bound rows are. Many entries repeat, so they compress."""

    is_entry: np.ndarray  # as bits
    entries: bytes

    @classmethod
    def of(cls, vector: Floats) -> "_Packed":
        """Return a vector in this form."""
        entries = vector[is_entry := vector != 0].tobytes()
        return cls(np.packbits(is_entry), zlib.compress(entries, int(len(entries) > _COMPRESSED_FROM)))

    def add_to(self, total: Floats, weight: float) -> None:
        """Add a multiple of the vector to another."""
        entries = np.frombuffer(zlib.decompress(self.entries))
        total[np.unpackbits(self.is_entry, count=len(total)).view(bool)] += weight * entries


class ElasticBlock:
    """A block whose slacks first cost `penalty` each. It keeps the duals behind its cuts, for the prices."""

    def __init__(self, block: Block, name: str, penalty: float) -> None:
        self._block = block
        model = block.model
        is_soft = (np.diff(model.matrix.indptr) > 1) | block.is_boundary
        below, above = (
            np.flatnonzero(is_soft & np.isfinite(side)) for side in (model.row_lower, model.row_upper)
        )
        self._slack_row = np.append(below, above)
        self._slack_sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        count, self._width = len(self._slack_row), len(model.cost)
        self._slacks = self._width + np.arange(count)
        self.penalty = np.full(count, penalty)
        shape = (len(model.row_lower), count)
        entries = csr_array((self._slack_sign, (self._slack_row, np.arange(count))), shape=shape)
        elastic = model.with_columns(self.penalty, 0.0, np.inf)
        self._lp = Subproblem(replace(elastic, matrix=hstack([model.matrix, entries], format="csr")), name)
        self._moving = np.flatnonzero(np.diff(block.technology.indptr))  # the rows that x is in
        self._technology = block.technology[self._moving]
        self._sizes, self._transposed = abs(self._technology), self._technology.T
        self._duals: dict[int, _Packed] = {}
        self._state: Floats = np.empty(0)  # at which `_solved` holds
        self._solved: Solved | None = None
        self._centre_slack = np.zeros(count)

    @property
    def basis(self) -> Basis | None:
        """That of the last optimum."""
        return self._lp.optimum.basis

    @property
    def values(self) -> Floats:
        """The block's own columns at the last optimum."""
        return self._lp.optimum.values[: self._width]

    def solve(self, x: Floats, number: int, start: Basis | None = None) -> Solved:
        """Solve at the master's x, unless nothing has changed. Keep new duals under `number`."""
        state = x[self._block.state]
        if self._solved is None or not np.array_equal(state, self._state):
            self._solved = None
            if start is not None:
                self._lp.start_from_basis(start)
            self._solved, self._state = self._solve(state, number), state
        return self._solved

    def _solve(self, state: Floats, number: int) -> Solved:
        """Move the rows' sides by T x, and solve."""
        lp, model, rows = self._lp, self._block.model, self._moving
        shift = self._technology @ state
        lp.set_row_bounds(rows, model.row_lower[rows] - shift, model.row_upper[rows] - shift)
        lp.set_side_terms(rows, self._sizes @ np.abs(state))
        status = lp.solve()
        work.count(Count.SUBPROBLEM_SOLVES)
        if status is Status.UNBOUNDED:
            raise Unbounded
        if status is Status.INFEASIBLE:
            violation = lp.violation()
            duals = violation.row_duals * (not violation.hopeless)
            conflicting = tuple(self._block.rows[violation.conflicting_rows()[:MOST_NAMED]].tolist())
            return Solved(violation.amount, self._kept(duals, number), number, np.inf, True, conflicting)
        optimum = lp.optimum
        uses_slack = bool(optimum.values[self._width :].max(initial=0) > _NO_SLACK)
        cost = optimum.objective if uses_slack else float(model.cost @ self.values)
        return Solved(optimum.bound, self._kept(optimum.row_duals, number), number, cost, uses_slack)

    def _kept(self, duals: Floats, number: int) -> Floats:
        """Keep some duals, and return the slope of their cut."""
        self._duals[number] = _Packed.of(duals)
        return -(self._transposed @ duals[self._moving])

    def keep_duals(self, numbers: Ints) -> None:
        """Forget the duals of cuts that the master has dropped."""
        wanted = {*numbers.tolist(), self._solved and self._solved.number}
        self._duals = {number: duals for number, duals in self._duals.items() if number in wanted}

    def combined_duals(self, numbers: Ints, weights: Floats) -> Floats:
        """Return the weighted sum of some of the duals that were kept."""
        total = np.zeros(len(self._block.rows))
        for number, weight in zip(numbers.tolist(), weights.tolist(), strict=True):
            self._duals[number].add_to(total, weight)
        return total

    def note_centre(self) -> None:
        """Hear that the last point has become the stability centre."""
        self._centre_slack = self._lp.optimum.values[self._width :].copy()

    def follow_prices(self, numbers: Ints, weights: Floats) -> float:
        """Keep the penalties above the prices that the master's weights imply. See `raise_penalties`.

        A boundary row goes by its own price. The others share the highest, since a shortage moves about.
        """
        if self._solved is None or not self._solved.uses_slack:
            return 0.0
        counts = weights > _LEAST_WEIGHT
        duals = self.combined_duals(numbers[counts], weights[counts] / max(1.0, weights.sum()))
        wanted = _OVER_PRICE * self._slack_sign * duals[self._slack_row]
        is_inner = ~self._block.is_boundary[self._slack_row]
        wanted[is_inner] = wanted[is_inner].max(initial=0)
        return self.raise_penalties(np.where(wanted > _WORTH_A_CHANGE * self.penalty, wanted, self.penalty))

    def raise_penalties(self, penalty: Floats) -> float:
        """Take on higher penalties, and return the most by which the cost at the centre has risen."""
        rise, self.penalty = penalty - self.penalty, penalty
        if len(changed := np.flatnonzero(rise)):
            self._lp.set_costs(self._slacks[changed], penalty[changed])
            self._solved = None
        return float(rise @ self._centre_slack)

    def forbid_slack(self) -> None:
        """Go on with the block as it was written."""
        none = np.zeros(len(self._slacks))
        self._lp.set_costs(self._slacks, none)
        self._lp.set_bounds(self._slacks, none, none)
        self._solved = None
