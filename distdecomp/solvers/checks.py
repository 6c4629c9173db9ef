"""The checks on a solver's answer, made on our own numbers. Many answers are checked at once.

The LP is ``min c x`` with ``b_lower <= A x <= b_upper`` and ``lower <= x <= upper``.

A cost comes from x, once that is moved into its bounds and its rows are seen to hold.

A lower bound comes from the duals y, by weak duality (Neumaier and Shcherbina, 2004). With the reduced costs
``d = c - A' y``, each dual meets the side or bound that its sign selects:

    bound = y @ side + d @ bound = c x - y @ (A x - side) - d @ (x - bound)

That is valid for any y, however it was found. We work out the right-hand form, whose terms are all small.
They take no directed rounding, and a residual within ROUNDING of its terms counts as zero. So the results
hold for numbers that differ from the given ones in their last few digits.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Bools, Floats
from distdecomp.problems.entries import Entries
from distdecomp.problems.model import Model

ROUNDING = 2.0**-49  # of a sum, relative to its terms: eight units in the last place
TOLERATED = 1e-8  # the violation of a scaled row that still counts as feasible
TOLERATED_SHARE = 1e-12  # and to that comes this share of the row's terms
ACCURACY = 1e-9  # relative: by how much an answer's cost may be in doubt
FAR_BOUND = 1e5  # in a scaled model, a bound this large seldom binds
FAR = 1e7  # a scaled value this large has lost digits that usual values need

_USUAL_SPREAD = 256  # of a matrix: its largest entry over its least
PRIMAL_NOISE = 1e-8  # a smaller value may be only the rounding of its rows
# A reduced cost this small beside its terms may have the wrong sign: on an infinite bound, and on a far one.
DUAL_NOISE, FAR_DUAL_NOISE = 1e-9, 1e-13
_ENDLESS = 1e100  # stands for an infinite distance, so that zero times it is zero
_NO_BOUND = 1e50  # a loss this large has such a distance in it


class Numbers(NamedTuple):
    """All of an LP but its fixed matrix. A field has a row for each answer, or is one vector for them all.

    `entries` are the values of the random entries. `side_terms` is the size of the terms that were summed
    into each row's sides, as `T x` is for a recourse LP: their rounding is the row's too.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    side_terms: Floats
    entries: Floats

    @classmethod
    def of(cls, model: Model) -> "Numbers":
        """Return the numbers of a model that has no random entries."""
        vectors = (model.cost, model.lower, model.upper, model.row_lower, model.row_upper)
        return cls(*vectors, side_terms=np.zeros(len(model.row_lower)), entries=np.empty(0))


class Point(NamedTuple):
    """Values within their bounds, with each row's activity, and the size of its terms."""

    values: Floats
    activity: Floats
    terms: Floats
    violation: Floats  # of each row, beyond rounding

    @property
    def feasible(self) -> Bools:
        """Whether each point's violations are tolerated."""
        return np.asarray((self.violation <= TOLERATED + TOLERATED_SHARE * self.terms).all(axis=-1))


class Findings(NamedTuple):
    """What the checks make of each answer. No cost has the objective's constant in it.

    The `doubt` is the gap between cost and bound, or what the violations may save if that is more, over
    what ACCURACY allows. An answer is exact if it is feasible, and its doubt is at most one.
    """

    point: Point
    row_duals: Floats
    reduced_costs: Floats
    cost: Floats
    bound: Floats
    doubt: Floats

    @property
    def exact(self) -> Bools:
        """Which answers need no second look."""
        return self.point.feasible & (self.doubt <= 1)


class _CostRange(NamedTuple):
    """The sizes of the least cost other than zero, and of the largest."""

    least: float
    largest: float


class Checker:
    """Checks answers to LPs with this `matrix`, to which those of `random_entries` are added.

    `price` is the most that a unit of each row's violation is thought to save. It is not known from the
    duals at hand: beyond a capacity that is just met, the next unit may be lost load. The default is the
    largest cost, times the matrix's `leverage`.
    """

    def __init__(
        self, matrix: csr_array, random_entries: Entries | None = None, price: Floats | float | None = None
    ) -> None:
        self.matrix = matrix
        self._sizes = csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)
        self._transposed = matrix.T
        self._sizes_transposed = self._sizes.T
        self._random = random_entries if random_entries and len(random_entries) else None
        self.price = price
        self._last_cost: Floats | None = None
        self._last_range = _CostRange(1.0, 0.0)

    @cached_property
    def largest_entry(self) -> float:
        """The size of the fixed matrix's largest entry."""
        return float(self._sizes.data.max(initial=0))

    @cached_property
    def _leverage(self) -> float:
        """That of the fixed matrix."""
        return leverage(self.matrix)

    def _products(self, x: Floats, entries: Floats, *, transposed: bool) -> tuple[Floats, Floats]:
        """Return ``A x`` and ``|A| |x|`` for each row of x, or the same with A transposed."""
        columns = np.ascontiguousarray(x.T)
        product = (self._transposed if transposed else self.matrix) @ columns
        terms = (self._sizes_transposed if transposed else self._sizes) @ np.abs(columns)
        if (random := self._random) is not None:
            target, source = (random.column, random.row) if transposed else (random.row, random.column)
            parts = (entries * x[..., source]).T
            np.add.at(product, target, parts)
            np.add.at(terms, target, np.abs(parts))
        return np.ascontiguousarray(product.T), np.ascontiguousarray(terms.T)

    def point(self, numbers: Numbers, values: Floats) -> Point:
        """Move values into their bounds, and see how well they then meet the rows."""
        values = np.minimum(np.maximum(values, numbers.lower), numbers.upper)
        activity, terms = self._products(values, numbers.entries, transposed=False)
        terms += 1 + numbers.side_terms  # a row of zeros still has the rounding of the rows around it
        outside = np.maximum(numbers.row_lower - activity, activity - numbers.row_upper)
        return Point(values, activity, terms, np.maximum(outside - ROUNDING * terms, 0))

    def _range_of(self, cost: Floats) -> _CostRange:
        """Return the range of some costs. They seldom change between checks."""
        if cost is not self._last_cost:
            self._last_cost = cost
            self._last_range = _CostRange(least_cost(cost), float(np.abs(cost).max(initial=0)))
        return self._last_range

    def saving(self, numbers: Numbers, point: Point) -> Floats:
        """Return what each point's largest violation may save, at its price."""
        price = self._leverage * self._range_of(numbers.cost).largest if self.price is None else self.price
        return (point.violation * price).max(axis=-1, initial=0)

    def _costed_point(self, numbers: Numbers, values: Floats, least: float) -> tuple[Point, Floats]:
        """Return the point of some values, and its cost.

        Rounding leaves values like 1e-15, and as lost load at 1e9 they would show in the cost. They are set
        to zero if the rows hold as well without them.
        """
        point = self.point(numbers, values)
        cost = np.vecdot(point.values, numbers.cost)
        allowed = allowed_doubt(cost, least)
        if PRIMAL_NOISE * self._range_of(numbers.cost).largest <= allowed.min():
            return point, cost
        sizes = np.abs(point.values)
        is_noise = (sizes < PRIMAL_NOISE) & (sizes * np.abs(numbers.cost) > allowed[..., None])
        if not is_noise.any():
            return point, cost
        cleaned = self.point(numbers, point.values * ~is_noise)
        is_as_good = (cleaned.violation <= point.violation).all(axis=-1, keepdims=True)
        point = Point(*(np.where(is_as_good, new, old) for new, old in zip(cleaned, point, strict=True)))
        return point, np.vecdot(point.values, numbers.cost)

    def plan(self, numbers: Numbers, values: Floats, integer: Bools) -> Floats | None:
        """Return values rounded and within their bounds, if they stay whole and their cost is in no doubt."""
        least = self._range_of(numbers.cost).least
        point, cost = self._costed_point(numbers, np.where(integer, values.round() + 0.0, values), least)
        whole = point.values[integer]
        passes = point.feasible and self.saving(numbers, point) <= allowed_doubt(cost, least)
        return point.values if passes and (whole == whole.round()).all() else None

    def _far_rounding(self, numbers: Numbers, point: Point, row_duals: Floats) -> Floats | float:
        """Return what a bound gives up for far values. Its cut is used nearby, where their rounding shows."""
        if point.terms.max(initial=0) <= FAR:
            return 0.0
        sizes = np.abs(point.values)
        terms = self._products(sizes * (sizes > FAR), numbers.entries, transposed=False)[1]
        terms += numbers.side_terms * (numbers.side_terms > FAR)
        return ROUNDING * (np.abs(row_duals) * terms).sum(axis=-1)

    def check(self, numbers: Numbers, values: Floats, row_duals: Floats) -> Findings:
        """Return the cost, the bound and the doubt of one answer, or of one in each row."""
        least = self._range_of(numbers.cost).least
        point, cost = self._costed_point(numbers, values, least)

        # A dual whose side is infinite is set to zero. The reduced costs then show whether that mattered.
        side = np.where(row_duals > 0, numbers.row_lower, numbers.row_upper)
        has_side = np.isfinite(side)
        row_duals = row_duals * has_side
        slack = np.where(has_side, point.activity - side, 0)
        row_loss = (row_duals * slack * (np.abs(slack) > ROUNDING * point.terms)).sum(axis=-1)

        priced, dual_terms = self._products(row_duals, numbers.entries, transposed=True)
        reduced = numbers.cost - priced
        dual_terms += np.abs(numbers.cost)
        # A column whose terms are all noise is judged by the least cost. On a steep cut, tiny duals count.
        least_term = least / max(1.0, self.largest_entry)
        loss = row_loss + _column_loss(numbers, point.values, reduced, dual_terms, least_term)

        loss = loss + self._far_rounding(numbers, point, row_duals)
        bound = np.where(loss < _NO_BOUND, cost - loss, -math.inf)
        doubt = np.maximum(np.abs(loss), self.saving(numbers, point)) / allowed_doubt(cost, least)
        # A tolerated violation is paid for at its dual, so that no cost lies below its own bound.
        return Findings(point, row_duals, reduced, np.maximum(cost, bound), bound, doubt)


def _column_loss(numbers: Numbers, x: Floats, reduced: Floats, terms: Floats, least_term: float) -> Floats:
    """Return ``d @ (x - bound)``. Noise on a far or infinite bound is charged for a move as large as x."""
    rounding = ROUNDING * terms
    is_off_bound = ((reduced > rounding) & (x > numbers.lower)) | (
        (reduced < -rounding) & (x < numbers.upper)
    )
    if not is_off_bound.any():
        return np.zeros(x.shape[:-1])
    at = np.unravel_index(np.flatnonzero(is_off_bound), x.shape)
    lower, upper = (bound[at[-bound.ndim :]] for bound in (numbers.lower, numbers.upper))
    distance = np.where(reduced[at] > 0, x[at] - lower, upper - x[at])
    size = np.abs(reduced[at]) - rounding[at]
    noise = np.where(np.isinf(distance), DUAL_NOISE, FAR_DUAL_NOISE * (distance >= FAR_BOUND))
    is_noise = size <= noise * (terms[at] + least_term)
    loss = size * np.minimum(distance, np.where(is_noise, 1 + np.abs(x[at]), _ENDLESS))
    return loss.sum() if x.ndim == 1 else np.bincount(at[0], loss, len(x)).astype(float)


def least_cost(cost: Floats) -> float:
    """Return the smallest size of a cost other than zero, or one if there is none."""
    size = np.abs(cost[cost != 0])
    return float(size.min()) if len(size) else 1.0


def allowed_doubt(cost: Floats | float, least: float) -> Floats:
    """Return the difference of costs that ACCURACY allows. Near zero, it goes by the `least` cost."""
    return ACCURACY * np.maximum(np.abs(cost), min(1.0, least))


def leverage(matrix: csr_array) -> float:
    """Return by how much a matrix's entries can magnify the price of a violation, at a guess.

    Costs may sit in the matrix, as those of a CVaR do. ACCURACY has room for a usual spread of entries.
    """
    size = np.abs(matrix.data[matrix.data != 0])
    return max(1.0, float(size.max(initial=1) / size.min(initial=1)) / _USUAL_SPREAD)


def is_feasible(model: Model, x: Floats) -> Bools:
    """Say whether x, or each row of it, meets a model's bounds and rows to within what is tolerated."""
    point = Checker(model.matrix).point(Numbers.of(model), x)
    return point.feasible & (np.abs(point.values - x) <= TOLERATED).all(axis=-1)
