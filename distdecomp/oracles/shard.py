"""One worker's scenarios of one piece: bounded from old duals, then settled a batch at a time."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import SolverError
from distdecomp.oracles.bases import Basis, SharedBases, by_label
from distdecomp.oracles.pools import OwnDuals, SharedDuals
from distdecomp.oracles.subproblem import Solved, Subproblem
from distdecomp.settings import Techniques
from distdecomp.solvers.highs import Status

_RUN = 64  # scenarios solved between looks at the pool and the clock


@dataclass(frozen=True)
class Fault:
    """An infeasible scenario: ``violation + slope @ (z - x) <= 0`` holds at every feasible state z."""

    violation: float
    slope: Floats
    scenario: str
    rows: list[str]


@dataclass
class Report:
    """Each group's weighted value and slope over `state`. A value of -inf is not known yet."""

    state: Ints
    groups: Ints
    value: Floats
    slope: Floats
    open: int  # scenarios whose value is only a lower bound
    surprise: float  # by how much their bounds may be expected to fall short
    faults: list[Fault] = field(default_factory=list)
    unbounded: bool = False


class Shard:
    """`data`, `weight` and `group` have a row for each scenario; `name` names one by its position."""

    def __init__(
        self,
        subproblem: Subproblem,
        state: Ints,
        data: Floats,
        weight: Floats,
        group: Ints,
        name: Callable[[int], str],
        techniques: Techniques,
    ) -> None:
        self._subproblem, self._state, self._data, self._weight = subproblem, state, data, weight
        self._name, self._jumps = name, techniques.jumps
        self.size = size = len(data)
        self._groups, local = np.unique(group, return_inverse=True)
        self._sums = csc_array((weight, local, np.arange(size + 1)), shape=(len(self._groups), size)).tocsr()
        self._group = local
        self._fixed = not len(subproblem.costs) + len(subproblem.in_recourse) and np.isfinite(data).all()
        shared = self._fixed and techniques.shared_duals
        self._pool: SharedDuals | OwnDuals = (
            SharedDuals(subproblem, data, self._jumps) if shared else OwnDuals(subproblem, data)
        )
        self._bases = SharedBases(subproblem, data, self._settle)
        if not techniques.shared_bases:
            self._bases.forbid()
        self._labels = self._pool.choice if isinstance(self._pool, SharedDuals) else self._bases.last
        self._basis: list[Any] = [None] * size
        self._value, self._dual = np.zeros(size), np.zeros((size, subproblem.dual_size))
        self._open, self._mine = np.ones(size, dtype=bool), np.ones(size, dtype=bool)
        # A scenario's turn comes by its probability times its wait; the jitter shuffles equals.
        self._visit = -np.random.default_rng(0).random(size)
        self._points = self.solves = 0

    def retire(self, scenarios: Ints) -> None:
        """Leave these scenarios to another worker."""
        self._mine[scenarios] = False
        self._dual[scenarios] = 0
        self.size = int(self._mine.sum())

    def begin(self, x: Floats) -> None:
        """Move to a new point, and bound every scenario there."""
        self._x = x[self._state]
        self._points += 1
        self._open[:], self._value[:] = self._mine, np.where(self._mine, -np.inf, 0)
        self._swept, self._unbounded = False, False
        self._faults: list[Fault] = []
        self._queue: Ints | None = None
        self._errors: list[float] = []  # by how much each solved scenario's bound fell short
        self._report: Report | None = None
        self._pool.estimate(self._x, np.flatnonzero(self._open), self._value, self._dual, again=False)

    @property
    def values(self) -> Floats:
        return self._value

    @property
    def least_needed(self) -> int:
        """How many scenarios must be settled for all of them to have a lower bound."""
        return (
            0 if np.isfinite(self._value).all() else 1 if isinstance(self._pool, SharedDuals) else self.size
        )

    def advance(self, count: int, deadline: float) -> None:
        """Work until `count` scenarios are settled at this point, one has no optimum, or time is up."""
        self._deadline = deadline
        while (missing := min(count - self.size, 0) + int(np.count_nonzero(self._open))) > 0:
            if self._faults or self._unbounded or time.monotonic() > deadline:
                break
            self._report = None
            if not (self._bases.on and self._bunch()):
                run = self._next(min(missing, _RUN, 4 + self.solves))
                self._solve(run)
                if (
                    self.solves < 2 * _RUN
                ):  # the pool is so small yet that each run gives the next better starts
                    self._reestimate()

    def _reestimate(self) -> None:
        self._pool.estimate(self._x, np.flatnonzero(self._open), self._value, self._dual, again=True)

    def _next(self, count: int) -> Ints:
        if self._queue is None:
            waiting = np.flatnonzero(self._open)
            self._queue = waiting[
                np.argsort((self._weight[waiting] + 1e-12) * (self._visit[waiting] - self._points))
            ]
        while not (still := np.flatnonzero(self._open[self._queue[: 16 * _RUN]])).size:
            self._queue = self._queue[16 * _RUN :]
        self._queue = self._queue[still[0] :]
        return self._queue[still[:count] - still[0]]

    def _settle(self, scenarios: Ints, value: Floats, dual: Floats) -> None:
        self._value[scenarios], self._dual[scenarios], self._open[scenarios] = value, dual, False
        if isinstance(self._pool, OwnDuals):
            self._pool.remember(self._x, scenarios, value, self._dual[scenarios])

    def _bunch(self) -> bool:
        """Try shared bases on the open scenarios. Return False if there was nothing worth trying."""
        bases, x, labels = self._bases, self._x, self._labels
        with bases.charged():
            if not self._swept:
                self._swept = True
                bases.sweep(x, labels, np.flatnonzero(self._open))
                return True
            waiting = np.flatnonzero(self._open)
            crowds = sorted(by_label(labels, waiting).items(), key=lambda crowd: -len(crowd[1]))
            crowds = [crowd for crowd in crowds[:32] if len(crowd[1]) >= 4]
        if not crowds:
            return False
        leaders = np.array([members[len(members) // 2] for _, members in crowds])
        built: dict[int, tuple[int, Basis] | None] = {}

        def build(i: int) -> None:
            with bases.charged():
                built[i] = bases.build(x, leaders[i])

        self._solve(leaders, build)
        with bases.charged():
            for i, entry in built.items():
                if entry:
                    label, members = crowds[i]
                    bases.file(label, entry)
                    bases.file(int(labels[leaders[i]]), entry)
                    bases.test(x, entry, members[self._open[members]])
            waiting = waiting[self._open[waiting]]
            before = labels[waiting]
            self._reestimate()
            bases.sweep(x, labels, waiting[labels[waiting] != before])
        return True

    def _solve(self, run: Ints, each: Callable[[int], None] | None = None) -> None:
        starts = [self._basis[s] for s in run.tolist()]
        if isinstance(self._pool, SharedDuals):  # a newcomer starts from the scenario that bounds it best
            pairs = zip(map(self._pool.start, run.tolist()), starts, strict=True)
            starts = [(best or own) if self._jumps else (own or best) for best, own in pairs]
        subproblem = self._subproblem
        try:
            solved = subproblem.solve(self._x, self._data[run], starts, self._deadline, each)
        except SolverError as error:
            raise SolverError(
                str(error).replace(subproblem.name, self._name(int(run[subproblem.current])))
            ) from None
        run = run[: len(solved.status)]
        self._bases.record_solves(len(run), solved.seconds)
        self.solves += len(run)
        self._visit[run] = self._points - 1 + self._visit[run] % 1
        status = np.array(solved.status)
        at = np.flatnonzero(status == Status.OPTIMAL)
        for i in at.tolist():
            self._basis[run[i]] = solved.basis[i]
        estimate = self._value[run]
        if isinstance(self._pool, SharedDuals):
            self._pool.add(self._x, run, solved, at, estimate)
        known = at[np.isfinite(estimate[at])]
        self._errors += (solved.value[known] - estimate[known]).tolist()
        self._settle(run[at], solved.value[at], solved.dual[at])
        if len(at) < len(run):
            endless = run[status == Status.UNBOUNDED]
            self._unbounded = bool(self._weight[endless].any())
            # A scenario that cannot happen must be feasible, but its cost does not count.
            self._value[endless], self._dual[endless], self._open[endless] = 0, 0, False
            worst = sorted(solved.faults, key=lambda i: -solved.value[i])[:4]
            self._faults = [self._fault(int(run[i]), solved, i) for i in worst]

    def _fault(self, scenario: int, solved: Solved, i: int) -> Fault:
        """Return the feasibility cut, moved to the scenario that violates it most where duals are shared."""
        subproblem, dual, violation = self._subproblem, solved.dual[i : i + 1], solved.value[i]
        if self._fixed and len(at := subproblem.linear):
            part = self._data[:, at] @ (dual[0, subproblem.slot[at]] * subproblem.coefficients(self._x)[at])
            worst = int(part.argmax())
            violation, scenario = violation + part[worst] - part[scenario], worst
        self._visit[scenario] = -1e15  # first in line at the next point
        slope = subproblem.slopes(np.ones((1, 1)), self._data[[scenario]], dual)[0]
        return Fault(float(violation), slope, self._name(scenario), solved.faults[i])

    def report(self) -> Report:
        if self._report is None:
            self._reestimate()
            unknown = np.isneginf(self._value)
            value = self._sums @ np.where(unknown, 0, self._value)
            value[self._group[unknown]] = -np.inf
            self._report = Report(
                self._state,
                self._groups,
                value,
                self._subproblem.slopes(self._sums, self._data, self._dual),
                int(np.count_nonzero(self._open)),
                float(np.mean(self._errors[len(self._errors) // 2 :] or [0.0]) * (self._weight @ self._open)),
                self._faults,
                self._unbounded,
            )
        return self._report
