"""Bunching (Wets, 1988): scenarios that have the same optimal basis need only one solve among them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distdecomp import effort, work
from distdecomp.arrays import Floats, Ints
from distdecomp.methods.lshaped.basis import FactoredBasis
from distdecomp.methods.lshaped.recourse_lp import RecourseLP
from distdecomp.methods.parametric import MOST_UNFOLDED_ROWS
from distdecomp.work import Count

_MOST_ROWS = MOST_UNFOLDED_ROWS  # beyond this a dense inverse costs too many solves
_LEAST_SCENARIOS = 8
_MEMORY_FLOATS = 1 << 24
_SCENARIOS_AT_ONCE = 8192
_BASES_PER_LABEL = 8
_FEW_BASES = 64  # so few that a scenario may as well be tested on all
# The account is kept in solves.
_LEAST_TRIAL, _TRIAL_PER_SCENARIO = 10.0, 1 / 40  # the credit to begin with
_MOST_TRIALS_SAVED = 20  # so that an early success does not pay for ever
_SOLVES_PER_CREDIT = 100  # while bunching rests; twice as many after each trial that saved nothing

OnSolved = Callable[[Ints, Floats, Floats], None]  # takes scenarios with their optimal values and duals


class NumberedBasis(NamedTuple):
    """A basis, with a number that equal bases share."""

    number: int
    basis: FactoredBasis


def by_label(labels: Ints, scenarios: Ints) -> dict[int, Ints]:
    """Return those of `scenarios` that have each label. Labels are -1 or more."""
    own = labels[scenarios]
    fits_short = own.max(initial=0) <= np.iinfo(np.int16).max  # NumPy sorts those in linear time
    order = np.argsort(own.astype(np.int16) if fits_short else own, kind="stable")
    own = own[order]
    starts = np.flatnonzero(np.diff(own, prepend=-2))
    return dict(zip(own[starts].tolist(), np.split(scenarios[order], starts[1:]), strict=False))


class SharedBases:
    """Bases filed under the labels of the scenarios that they suited, and the account of what they save.

    Wets tests each basis on all scenarios. We test it on those with the same label, which is their best dual
    or their last basis. And we bunch only while it pays: building and testing are charged to a credit that
    grows with every solve saved. When that runs out, bunching is no longer `active`, and a small share of
    the solver's time accrues toward another trial.
    """

    def __init__(self, lp: RecourseLP, on_solved: OnSolved, *, allowed: bool) -> None:
        self._lp = lp
        self._on_solved = on_solved
        height, width = lp.parametric.model.matrix.shape
        fits = 0 < height <= _MOST_ROWS and width > 0 and not len(lp.parametric.bounds)
        self._possible = allowed and fits and len(lp.data) >= _LEAST_SCENARIOS
        self.active = self._possible
        self.last_number = np.full(len(lp.data), -1)  # of the basis that last suited each scenario

        self._capacity = _MEMORY_FLOATS // (1 + height * (2 * height + width))
        self._by_label: dict[int, list[NumberedBasis]] = {}
        self._by_key: dict[bytes, NumberedBasis] = {}
        self._built = 0
        self._trial = max(_LEAST_TRIAL, _TRIAL_PER_SCENARIO * len(lp.data))
        self._credit = self._trial
        self._solves_per_credit = _SOLVES_PER_CREDIT
        self._saved = 0  # solves, in the present trial
        self._solves = 0
        self._solver_seconds = 0.0
        self._paid_until = 0.0  # on the work clock

    @cached_property
    def _standard_form(self) -> Floats:
        """The matrix ``[W, -I]``, which all bases share."""
        matrix = self._lp.parametric.model.matrix
        return np.hstack([matrix.toarray(), -np.eye(matrix.shape[0])])

    def record_solves(self, count: int, seconds: float) -> None:
        """Learn what a solve costs. While bunching rests, save up for its next trial."""
        self._solves += count
        self._solver_seconds += seconds
        if self._possible and not self.active:
            self._credit += count / self._solves_per_credit
            self.active = self._credit >= self._trial

    @property
    def affordable(self) -> int:
        """How many bases the credit would pay for. One may always be tried."""
        if not self._solver_seconds:
            return 1
        seconds = self._credit * self._solver_seconds / self._solves
        return max(1, int(seconds / effort.basis_inverse(*self._standard_form.shape)))

    @contextmanager
    def charged(self) -> Iterator[None]:
        """Pay for the work inside from the credit."""
        self._paid_until = work.clock()
        yield
        self._pay()
        if self.active and self._credit <= 0:
            self.active = False
            self._solves_per_credit = _SOLVES_PER_CREDIT if self._saved else 2 * self._solves_per_credit
            self._saved = 0

    def _pay(self) -> None:
        """Take the work since the last payment from the credit."""
        now = work.clock()
        if self._solver_seconds:
            self._credit -= (now - self._paid_until) * self._solves / self._solver_seconds
        self._paid_until = now

    def build(self, x: Floats, scenario: int) -> NumberedBasis | None:
        """Return the basis that the solver now holds for a scenario, unless it is too near to singular."""
        lp = self._lp
        if lp.subproblem.optimum.basis is None:  # the answer came by another route
            return None
        if len(self._by_key) >= self._capacity:
            self._by_label.clear()
            self._by_key.clear()
        try:
            basis = FactoredBasis(lp.parametric, self._standard_form, lp.subproblem, x, lp.data[scenario])
        except np.linalg.LinAlgError:
            return None
        self._built += 1
        numbered = self._by_key.setdefault(basis.key, NumberedBasis(self._built, basis))
        self.last_number[scenario] = numbered.number
        return numbered

    def file(self, label: int, numbered: NumberedBasis) -> None:
        """Try this basis first on later scenarios with this label."""
        filed = self._by_label.setdefault(label, [])
        if all(other.number != numbered.number for other in filed):
            filed.insert(0, numbered)
            del filed[_BASES_PER_LABEL:]

    def test(self, x: Floats, numbered: NumberedBasis, scenarios: Ints) -> Ints:
        """Solve the scenarios that a basis suits, and return the others."""
        unsolved = [scenarios[:0]]
        for first in range(0, len(scenarios), _SCENARIOS_AT_ONCE):
            some = scenarios[first : first + _SCENARIOS_AT_ONCE]
            fits, value, dual = numbered.basis.test(x, self._lp.data.take(some, axis=0))
            if len(value):
                self._on_solved(some[fits], value, dual)
                self.last_number[some[fits]] = numbered.number
                self._credit = min(self._credit + len(value), _MOST_TRIALS_SAVED * self._trial)
                self._saved += len(value)
                work.count(Count.SHARED_BASIS_SOLUTIONS, len(value))
            unsolved.append(some[~fits])
        return np.concatenate(unsolved)

    def test_filed(self, x: Floats, labels: Ints, scenarios: Ints) -> None:
        """Test scenarios on the bases filed under their labels, and then on all if there are few."""
        unsolved = [scenarios[:0]]
        for label, left in by_label(labels, scenarios).items():
            unsolved.append(self._test_in_turn(x, self._by_label.get(label, ()), left))
        if len(self._by_key) <= _FEW_BASES:
            self._test_in_turn(x, self._by_key.values(), np.concatenate(unsolved))

    def _test_in_turn(self, x: Floats, bases: Iterable[NumberedBasis], scenarios: Ints) -> Ints:
        """Test one basis after another while the credit lasts, and return the scenarios that none suited."""
        for numbered in bases:
            self._pay()
            if self._credit <= 0:
                break
            scenarios = self.test(x, numbered, scenarios)
        return scenarios
