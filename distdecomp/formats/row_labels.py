"""Which columns of a table name its rows, and which of those names speak of totals, means and the like."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distdecomp.arrays import Bools, Floats
from distdecomp.formats.labels import SUMMARY_PATTERN, SummaryWord, is_remark, names_rows, summary_word
from distdecomp.formats.sheet import Sheet

_DESCRIBE = frozenset({"count", "unique", "top", "freq", "mean", "std", "min", "25%", "50%", "75%", "max"})


def _summary_words(sheet: Sheet, at: int) -> dict[int, SummaryWord]:
    """Return the rows in which a column speaks of a statistic."""
    if not sheet.parsed(at).is_text.any():
        return {}
    cells = pa.array(sheet.texts(at))
    bare = pc.replace_substring_regex(pc.utf8_lower(pc.utf8_normalize(cells, "NFKD")), r"\p{Mn}", "")
    likely = pc.match_substring_regex(bare, f"{SUMMARY_PATTERN}|∑")
    found = {row: summary_word(cells[row].as_py()) for row in np.flatnonzero(likely).tolist()}
    return {row: word for row, word in found.items() if word}


def _counts_rows(values: Floats) -> bool:
    """Tell whether a column runs 0, 1, 2, ... or 1, 2, 3, ..."""
    filled = values[~np.isnan(values)]
    return len(filled) > 1 and filled[0] in (0, 1) and bool((np.diff(filled) == 1).all())


class RowLabels:
    """The labels of a table's rows, apart from its numbers.

    Attributes
    ----------
    names
        Each row's name, or "" if it has none.
    words
        The word for a statistic, by row. `asides` are the rows that have it beside a name of their own.
    values
        The numbers of the other columns, with NaN for a gap.
    """

    def __init__(self, sheet: Sheet) -> None:
        columns = range(len(sheet.columns))
        spoken = {at: found for at in columns if (found := _summary_words(sheet, at))}
        texts = [at for at in columns if sheet.holds_text(at)]
        headed = [at for at in columns if names_rows(sheet.columns[at])]
        counter = [0] if _counts_rows(sheet.parsed(0).values) else []
        labels = {*spoken, *texts, *headed, *counter}
        ranked = [*(at for at in headed if at in texts), *texts, *spoken, *headed, *counter]
        main = next((at for at in ranked if not is_remark(sheet.columns[at])), None)

        self.names = [""] * len(sheet) if main is None else sheet.texts(main)
        self.words: dict[int, SummaryWord] = {}
        self.asides: set[int] = set()
        for at, found in spoken.items():
            self._add(sheet.texts(at), found, is_key=at == main or at in headed)
        numbers = [sheet.parsed(at).values for at in columns if at not in labels]
        self.values = np.column_stack([np.empty((len(sheet), 0)), *numbers])
        self.described = self._described(sheet, list(spoken))

    def _add(self, texts: list[str], found: dict[int, SummaryWord], *, is_key: bool) -> None:
        for row, word in found.items():
            if row in self.words and row not in self.asides:
                continue
            if is_key or not self.names[row]:
                self.words[row], self.names[row] = word, texts[row]
                self.asides.discard(row)
            elif word.statistic == "sum":  # a subtotal beside its group's name, or just a remark
                self.words[row] = replace(word, alone=False)
                self.asides.add(row)

    def _described(self, sheet: Sheet, columns: list[int]) -> list[int]:
        """Return the rows that pandas' describe() made."""
        for texts in map(sheet.texts, columns):
            if {"count", "mean", "std", "min", "max"} <= set(texts):
                rows = [row for row in range(texts.index("count"), len(texts)) if texts[row] in _DESCRIBE]
                rows = [row for k, row in enumerate(rows) if row == rows[0] + k]
                for row in rows:
                    self.names[row] = texts[row]
                return rows
        return []

    def are_serial(self, rows: Bools) -> bool:
        """Tell whether these rows, at least two, are named alike but for a number, as s1, s2, s3 or years."""
        names = [self.names[row] for row in np.flatnonzero(rows)]
        stems = {re.sub(r"\d+", "0", name) for name in names}
        return len(names) > 1 and len(stems) == 1 and "0" in stems.pop()
