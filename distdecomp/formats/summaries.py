"""Whether a row of numbers holds the sums, means or other statistics of other rows."""

import warnings
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np

from distdecomp.arrays import Bools, Floats
from distdecomp.formats.labels import SummaryWord

_STATISTICS: dict[str, list[Any]] = {
    "sum": [np.nansum],
    "mean": [np.nanmean],
    "margin": [np.nansum, np.nanmean],
    "median": [np.nanmedian],
    "min": [np.nanmin],
    "max": [np.nanmax],
    "deviation": [np.nanstd, partial(np.nanstd, ddof=1)],
    "variance": [np.nanvar, partial(np.nanvar, ddof=1)],
    "count": [lambda rows, axis: np.sum(~np.isnan(rows), axis=axis)],
}
_EXACT = 1e-9
_SUM_OF_ROUNDED = 1e-3  # how far a sum may be from that of the rounded numbers that a sheet shows
_MOST_ROUNDING = 0.02  # as a share of the rounded number
_COLUMNS_TO_A_SUM = 3  # one sum in so many columns casts doubt on a row, as in LB, UB and OBJ
_DECIMAL_PLACES = 10.0 ** np.arange(9, -10, -1)


def _last_place(values: Floats) -> Floats:
    """Return the place of each number's last digit that is not zero: 10 for 250, and 0.1 for 2.5."""
    places = np.full(values.shape, _DECIMAL_PLACES[-1])
    with np.errstate(invalid="ignore"):
        for place in _DECIMAL_PLACES[::-1]:
            whole = np.isclose(values, np.round(values / place) * place, rtol=1e-13, atol=0, equal_nan=True)
            places[whole] = place
    return places


@dataclass(frozen=True)
class Comparison:
    """A row beside other rows, in the columns where both have numbers and not all of them are zero."""

    row: Floats
    others: Floats

    @classmethod
    def of(cls, row: Floats, others: Floats) -> "Comparison":
        shared = ~np.isnan(row) & ~np.isnan(others).all(axis=0)
        telling = shared & ((row != 0) | (np.nan_to_num(others) != 0).any(axis=0))
        return cls(row[telling], others[:, telling])

    def _values(self, statistic: str) -> Floats:
        """Return the statistic of each column, in a row for each way to work it out."""
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return np.array([function(self.others, axis=0) for function in _STATISTICS[statistic]])

    def equal(self, statistic: str, *, roughly: bool = True) -> Bools:
        """Return the columns in which the row holds the statistic, to the digits that it shows."""
        if not len(self.row):
            return np.zeros(0, dtype=bool)
        size = np.abs(np.nan_to_num(self.row, posinf=0, neginf=0))
        rounding = np.minimum(_last_place(self.row), 1) / 2
        slack = np.minimum(rounding, _MOST_ROUNDING * size) + size * (_SUM_OF_ROUNDED if roughly else 0)
        slack += _EXACT * np.abs(np.nan_to_num(self.others, posinf=0, neginf=0)).max(axis=0)
        values = self._values(statistic)
        with np.errstate(invalid="ignore"):
            return ((values == self.row) | (np.abs(values - self.row) <= slack)).any(axis=0)

    def holds(self, statistic: str, *, roughly: bool = True) -> bool:
        """Tell whether the row holds the statistic in every column."""
        return len(self.row) > 0 and bool(self.equal(statistic, roughly=roughly).all())

    def terms(self) -> int:
        """Return the most numbers, other than zeros, whose sum the row holds in one column."""
        summed = self.others[:, self.equal("sum", roughly=False)]
        return int(np.count_nonzero(np.nan_to_num(summed), axis=0).max(initial=0))

    def resembles(self, statistic: str) -> bool:
        """Tell whether the row could hold sums or means that are out of date."""
        if not len(self.row):
            return False
        least, most, total = (self._values(name)[0] for name in ("min", "max", "sum"))
        if statistic == "sum":
            return bool(((self.row > most) & (self.row > total / 2) & (self.row < 2 * total)).any())
        return statistic == "mean" and bool(((least <= self.row) & (self.row <= most)).all())

    def chance(self) -> float:
        """Return roughly how likely a row of data is to hit a given statistic in every column by accident.

        That is the step of a column's last digit over its range. Evenly spaced columns, such as 10, 20, 30 or
        0.8, 1.2, 1.0, hit sums and means by design, and so count for nothing.
        """
        table = np.vstack([self.others, self.row])
        table = np.sort(table[:, np.isfinite(table).all(axis=0)], axis=0)
        steps = np.diff(table, axis=0)
        table = table[:, ~np.isclose(steps, steps[:1], atol=0).all(axis=0)]
        shares = _last_place(table).min(axis=0) / (table[-1] - table[0])
        return float(np.prod(np.minimum(shares, 1)))


class Verdict(Enum):
    DATA = auto()
    DOUBTED = auto()  # data, with a warning
    SUMMARY = auto()
    AMBIGUOUS = auto()


def by_sums(word: SummaryWord, comparisons: list[Comparison]) -> Verdict:
    """Judge a row that is called a total. Under a price, such a row often holds a mean or anything else."""
    verdict = Verdict.DATA
    for own in comparisons:
        sums, several = int(own.equal("sum").sum()), len(own.others) > 1
        if word.alone and (own.holds("margin") or (several and sums > 1)):
            return Verdict.SUMMARY
        if several and own.holds("margin") and sums >= min(2, len(own.row)):
            return Verdict.SUMMARY
        has_some_sums = sums > 0 and _COLUMNS_TO_A_SUM * sums >= len(own.row)
        if own.holds("sum") or (has_some_sums and (several or word.alone)):
            verdict = Verdict.AMBIGUOUS
    return verdict


def by_some_columns(word: SummaryWord, comparisons: list[Comparison]) -> Verdict:
    """Judge a row such as "All plants", which may hold sums or means beside a weighted price."""
    if word.statistic not in ("mean", "margin"):
        return Verdict.DATA
    for own in (own for own in comparisons if len(own.others) > 1):
        varies = np.ptp(own.others, axis=0) > 0  # any row of data holds the mean of a constant column
        if np.count_nonzero(own.equal("margin") & varies) > 1:
            return Verdict.SUMMARY if word.alone else Verdict.AMBIGUOUS
    return Verdict.DATA
