"""Leave out a table's rows of totals, means and the like, but keep data that merely have such a name."""

from enum import Enum, auto
from functools import cached_property
from itertools import product

import numpy as np

from distdecomp.arrays import Bools, Floats
from distdecomp.formats.labels import SummaryWord
from distdecomp.formats.row_labels import RowLabels
from distdecomp.formats.sheet import Sheet
from distdecomp.formats.summaries import Comparison, Verdict, by_some_columns, by_sums
from distdecomp.problems.values import PROBABILITY_SLACK

_MOST_AT_AN_END = 16  # rows of statistics above or below the data
_NO_ACCIDENT = 1e-3  # a match that is less likely than this is taken to be meant
_FEW_TERMS = 2  # a sum of no more numbers than this often turns up in data, as in 10, 20, 30
_ONLY_STATISTICS = ("mean", "all")  # as pandas labels its own rows


class Rows(Enum):
    """What a table's rows are, which tells what they may be called."""

    NUMBERED = auto()  # years, months or nodes, of which none is called Total
    NAMED = auto()  # plants and other things
    SCENARIOS = auto()  # of which one may well be the mean of the others, and be called so


class _Judge:
    """Decides about each row by its label, its numbers, its place and the probabilities."""

    def __init__(self, labels: RowLabels, rows: Rows, real: Bools, weights: Floats | None) -> None:
        self.labels, self.rows, self.weights = labels, rows, weights
        self.count = len(real)
        self.real = real.copy()
        self.words = {row: word for row, word in labels.words.items() if not real[row]}
        self.verdicts = {row: Verdict.SUMMARY for row in labels.described if not real[row]}
        self.surplus: set[int] = set()  # the rows without which the probabilities sum to one
        self.has_names = 2 * sum(map(bool, labels.names)) >= self.count
        if weights is not None:
            self._weigh(weights)
        self.plain = ~self._mask([*self.words, *self.verdicts]) & self._named()
        self.phrases = sum(not word.alone for word in self.words.values())
        self.serial = labels.are_serial(self.plain)

    def _mask(self, rows: list[int]) -> Bools:
        mask = np.zeros(self.count, dtype=bool)
        mask[rows] = True
        return mask

    def _named(self) -> Bools:
        return np.array([bool(name) or not self.has_names for name in self.labels.names])

    def _ends(self) -> tuple[range, range]:
        """Return the rows from the bottom up, and from the top down."""
        return range(self.count)[::-1][:_MOST_AT_AN_END], range(self.count)[:_MOST_AT_AN_END]

    def _run(self, end: range) -> list[int]:
        """Return the rows at one end that have no ordinary name."""
        run = []
        for row in end:
            has_ordinary_name = self.labels.names[row] and row not in self.words and row not in self.verdicts
            if self.real[row] or has_ordinary_name:
                break
            run.append(row)
        return run

    def _weigh(self, weights: Floats) -> None:
        """Take a row for a scenario if the probabilities need it to sum to one."""
        bottom, top = map(self._run, self._ends())
        subtotals = [row for row, word in self.words.items() if word.statistic == "sum"]
        choices = [
            {*self.verdicts, *inner, *top[:above], *bottom[:below]}
            for inner, above, below in product(([], subtotals), range(len(top) + 1), range(len(bottom) + 1))
        ]
        stated = np.nan_to_num(weights, posinf=0, neginf=0)
        total = stated.sum()
        misses = [round(abs(total - stated[list(choice)].sum() - 1), 9) for choice in choices]
        best = min(range(len(choices)), key=lambda k: (misses[k], len(choices[k])))
        if misses[best] <= PROBABILITY_SLACK:
            self.surplus = choices[best] | set(np.flatnonzero(np.isnan(weights)).tolist())
            self.real |= ~self._mask(list(self.surplus)) & (stated > 0)
            self.words = {row: word for row, word in self.words.items() if not self.real[row]}

    def judge(self) -> dict[int, Verdict]:
        for end in self._ends():
            run = self._run(end)
            for row in end:
                if row not in self.verdicts:
                    self.verdicts[row] = self._at_an_end(row, row + end.step, run)
                if self.verdicts[row] != Verdict.SUMMARY:
                    break
        for row in self.words.keys() - self.verdicts.keys():
            self.verdicts[row] = self._inside(row)
        for end in self._ends():
            self._spread(self._run(end))
        return self.verdicts

    def _spread(self, run: list[int]) -> None:
        """Take a row such as "Mean" for a summary if a total stands between it and the data."""
        summaries = [k for k, row in enumerate(run) if self.verdicts.get(row) == Verdict.SUMMARY]
        if summaries and len(run) < self.count:
            outer = [row for row in run[: summaries[-1]] if row in self.words and self.words[row].alone]
            self.verdicts |= dict.fromkeys(outer, Verdict.SUMMARY)

    def _compare(self, row: int, without: list[int]) -> Comparison:
        """Compare a row with the rest, without some more rows and those known to be summaries."""
        summaries = [own for own, verdict in self.verdicts.items() if verdict == Verdict.SUMMARY]
        others = ~self._mask([row, *without, *summaries])
        return Comparison.of(self.labels.values[row], self.labels.values[others])

    def _groups(self, row: int) -> list[Comparison]:
        """Compare a row with the plain rows just above it, and with those just below, as a subtotal."""
        first, last = row, row
        while first > 0 and self.plain[first - 1]:
            first -= 1
        while last + 1 < self.count and self.plain[last + 1]:
            last += 1
        values = self.labels.values
        above, below = values[first:row], values[row + 1 : last + 1]
        return [Comparison.of(values[row], group) for group in (above, below) if len(group)]

    def _comparisons(self, row: int, run: list[int]) -> list[Comparison]:
        """Compare a row with each set of rows that may be the data, as others may be summaries too."""
        alone = [own for own, word in self.words.items() if word.alone]
        sums = [own for own in alone if self.words[own].statistic == "sum"]
        return [self._compare(row, without) for without in ([], sums, alone, run, list(self.words))]

    def _at_an_end(self, row: int, neighbour: int, run: list[int]) -> Verdict:
        if self.real[row]:
            return Verdict.DATA
        if row not in self.words:
            return self._unnamed(row, run) if self._lacks_name(row) else self._by_numbers(row, neighbour)
        word = self.words[row]
        if self._cannot_be_data(row):
            return Verdict.SUMMARY
        if word.alone and np.isnan(self.labels.values[row]).all() and self.labels.values.shape[1]:
            return Verdict.SUMMARY  # its formulas were saved in place of their results
        if not word.alone and self.phrases == self.count:
            return Verdict.DATA
        comparisons = self._comparisons(row, run)
        if word.statistic == "sum":
            verdict = self._called_a_total(row, [*comparisons, *self._groups(row)])
        else:
            verdict = self._by_other_statistic(row, comparisons)
        if verdict == Verdict.DATA and row in self.surplus:
            return Verdict.AMBIGUOUS
        return self._unmatched(row, comparisons) if verdict == Verdict.DATA else verdict

    def _inside(self, row: int) -> Verdict:
        word = self.words[row]
        if self._cannot_be_data(row):
            return Verdict.SUMMARY
        if not word.alone:
            return self._called_a_total(row, self._groups(row)) if word.statistic == "sum" else Verdict.DATA
        comparisons = self._groups(row)
        if len(self.words) <= 2 * _MOST_AT_AN_END:  # more are the subtotals of groups, or names
            comparisons += self._comparisons(row, [])
        if word.statistic == "sum":
            verdict = by_sums(word, comparisons)
        elif self.rows == Rows.SCENARIOS and not self.serial:
            above = self.plain & (np.arange(self.count) < row)
            ends_a_series = self.labels.are_serial(above) and comparisons[0].holds(word.statistic)
            return Verdict.AMBIGUOUS if ends_a_series else Verdict.DATA  # as in low, average, high
        else:
            verdict = self._by_other_statistic(row, comparisons)
        if verdict == Verdict.DATA and word.statistic == "sum":
            return Verdict.AMBIGUOUS if self.serial else Verdict.DOUBTED
        return verdict

    def _cannot_be_data(self, row: int) -> bool:
        """Tell whether a row with a word for a statistic is a summary whatever its values are."""
        word = self.words[row]
        if self.weights is not None and word.alone and row in self.surplus:
            kept = self.weights[~self._mask(list(self.surplus)), None]
            own = Comparison.of(self.weights[[row]], kept)
            return not len(own.row) or own.holds(word.statistic) or own.holds("margin")
        if self.rows != Rows.NUMBERED or row in self.labels.asides:
            return False
        return word.alone or 2 * self.phrases < self.count  # all may be as "May total"

    def _called_a_total(self, row: int, comparisons: list[Comparison]) -> Verdict:
        """A scenario such as "total outage" may well be the sum of two others."""
        word = self.words[row]
        verdict = by_sums(word, comparisons)
        is_a_name = self.rows == Rows.SCENARIOS and not (word.alone or self.serial or row in self.surplus)
        is_a_name &= self._are_spelt_alike
        if is_a_name and verdict != Verdict.DATA and all(own.terms() <= _FEW_TERMS for own in comparisons):
            return Verdict.DOUBTED
        return verdict

    @cached_property
    def _are_spelt_alike(self) -> bool:
        """Tell whether all the names begin with a capital, or none does. A summary often stands out so."""
        return len({name[:1].isupper() for name in self.labels.names}) == 1

    def _is_central_scenario(self, row: int) -> bool:
        """Tell whether a row such as "average" is just one of three scenarios."""
        is_statistic = self.labels.names[row].lower() in _ONLY_STATISTICS
        return self.count == 3 and self._are_spelt_alike and not is_statistic

    def _by_other_statistic(self, row: int, comparisons: list[Comparison]) -> Verdict:
        word = self.words[row]
        matches = [own for own in comparisons if own.holds(word.statistic)]
        if not self.plain.any():
            return Verdict.DATA
        if not matches:
            return Verdict.DATA if self.rows == Rows.SCENARIOS else by_some_columns(word, comparisons)
        if self.serial or row in self.surplus:
            return Verdict.SUMMARY
        if self.rows == Rows.SCENARIOS:
            return Verdict.DOUBTED if self._is_central_scenario(row) else Verdict.AMBIGUOUS
        is_mean = word.statistic == "mean" and any(len(own.others) > 1 for own in matches)
        return Verdict.SUMMARY if word.alone or is_mean else Verdict.AMBIGUOUS

    def _unmatched(self, row: int, comparisons: list[Comparison]) -> Verdict:
        """Judge a row at an end whose numbers are not what its label says. They may be out of date."""
        word = self.words[row]
        if not self.plain.any() or row in self.labels.asides:
            return Verdict.DATA
        if self.rows == Rows.SCENARIOS:
            suspect = word.statistic == "sum"
        else:
            suspect = any(own.resembles(word.statistic) for own in comparisons)
        if word.alone and (suspect or self.serial):
            return Verdict.AMBIGUOUS
        is_mean = word.alone and word.statistic in ("mean", "margin")
        return Verdict.DOUBTED if word.statistic == "sum" or is_mean or self.serial else Verdict.DATA

    def _lacks_name(self, row: int) -> bool:
        return self.has_names and not self.labels.names[row]

    def _unnamed(self, row: int, run: list[int]) -> Verdict:
        """Judge a row at an end that has no name, although the others have."""
        comparisons = self._comparisons(row, run)
        if self._is_expectation(row) or any(own.holds("margin") for own in comparisons):
            return Verdict.SUMMARY
        verdict = by_sums(SummaryWord("sum", alone=False), comparisons)
        return Verdict.DOUBTED if verdict == Verdict.DATA else verdict

    def _by_numbers(self, row: int, neighbour: int) -> Verdict:
        """Judge a row at an end that is labelled like any other, or in a table without labels."""
        if not self.has_names and self._is_expectation(row):
            return Verdict.SUMMARY
        comparison = self._compare(row, [])
        if 0 <= neighbour < self.count and not self.has_names:
            pair = self._compare(row, [neighbour]), self._compare(neighbour, [row])
            if all(len(own.others) > 1 and own.holds("margin", roughly=False) for own in pair):
                comparison = pair[0]  # a row of sums and one of means
        if len(comparison.others) < 2:
            return Verdict.DATA
        if not comparison.holds("margin", roughly=False):
            sums = int(comparison.equal("sum", roughly=False).sum())
            # A row of sums may hold a weighted price too.
            mostly_sums = 2 * sums > len(comparison.row) and comparison.terms() > _FEW_TERMS
            return Verdict.DOUBTED if mostly_sums else Verdict.DATA
        return self._named_match(row, comparison) if self.has_names else self._nameless_match(comparison)

    def _named_match(self, row: int, comparison: Comparison) -> Verdict:
        """Judge a row of sums or means under a name that says nothing, or speaks an unknown language."""
        meant = comparison.chance() < _NO_ACCIDENT
        stands_out = not self.serial and self.labels.are_serial(self.plain & ~self._mask([row]))
        if meant and (stands_out or comparison.terms() > _FEW_TERMS):
            return Verdict.AMBIGUOUS
        doubted = comparison.terms() > _FEW_TERMS or (meant and (self.serial or comparison.terms() > 1))
        return Verdict.DOUBTED if doubted else Verdict.DATA

    def _nameless_match(self, comparison: Comparison) -> Verdict:
        """Judge a row of sums or means in a table without names."""
        if (comparison.others == comparison.row).all():
            return Verdict.DATA
        if comparison.chance() < _NO_ACCIDENT:
            may_be_central = self.rows == Rows.SCENARIOS and comparison.terms() < 2
            return Verdict.AMBIGUOUS if may_be_central else Verdict.SUMMARY
        return Verdict.AMBIGUOUS if comparison.terms() > _FEW_TERMS else Verdict.DOUBTED

    def _is_expectation(self, row: int) -> bool:
        """Tell whether a row holds the scenarios' means by their probabilities, or their sums."""
        if self.weights is None or row not in self.surplus:
            return False
        values, kept = self.labels.values, ~self._mask(list(self.surplus))
        weighted = Comparison.of(values[row], self.weights[kept, None] * values[kept])
        plain = Comparison.of(values[row], values[kept])
        same_columns = len(plain.row) == len(weighted.row) > 0
        return same_columns and bool((weighted.equal("sum") | plain.equal("margin")).all())


def without_totals(
    sheet: Sheet, rows: Rows, *, real: Bools | None = None, probabilities: int | None = None
) -> Sheet:
    """Return a table without its rows of totals, means and the like, and with a warning for each.

    Parameters
    ----------
    rows
        What the rows are.
    real
        The rows that are known to be data, such as a plan's value for the model's variable "total".
    probabilities
        The position of the column of probabilities, if there is one.
    """
    labels = RowLabels(sheet)
    weights = None if probabilities is None else sheet.parsed(probabilities).values
    real = np.zeros(len(sheet), dtype=bool) if real is None else real
    verdicts = _Judge(labels, rows, real, weights).judge()
    kept, warnings = np.ones(len(sheet), dtype=bool), []
    for row, verdict in sorted(verdicts.items()):
        name = f"the row {labels.names[row]!r}" if labels.names[row] else "this row without a name"
        if verdict == Verdict.AMBIGUOUS:
            proof = ", or give each scenario a probability" * (rows == Rows.SCENARIOS and weights is None)
            fix = f"Remove it, or if it is data, give it a plain name and put it among the others{proof}."
            raise sheet.error(row, f"{name} may be data, or a total or other summary of the rest. {fix}")
        if verdict == Verdict.SUMMARY:
            kept[row] = False
            warnings.append(sheet.warning(row, f"{name} is a total or other summary, and is left out."))
        elif verdict == Verdict.DOUBTED:
            cause = f"{name} is read as data. If it is a total or other summary of the rest, remove it."
            warnings.append(sheet.warning(row, cause))
    if not kept.any():
        raise sheet.error(None, "there are only totals or other summaries under the header.")
    return sheet.select(kept, warnings)
