"""The numbers of a core that a stoch file can name, and the data lines that name them."""

import math
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import suggestion
from distdecomp.formats.core import FREE, NO_SENSE, OBJECTIVE, Core
from distdecomp.formats.mps_bounds import BARE_BOUNDS, VALUED_BOUNDS
from distdecomp.formats.repeats import Template
from distdecomp.formats.sections import Source

SIDES = {"UP": ["upper"], "UI": ["upper"], "LO": ["lower"], "LI": ["lower"], "FX": ["lower", "upper"]}
LABELS = {
    "cost": "the cost of {column}",
    "matrix": "the entry of {column} in row {row}",
    "rhs": "the right-hand side of {row}",
    "range": "the range of {row}",
    "lower": "the lower bound of {column}",
    "upper": "the upper bound of {column}",
    "constant": "the objective's constant",
}
_BATCH_LETTERS = 1 << 18  # of outcomes that are read together
_LEAST_REPEATS = 20  # outcomes, from which that pays


class Target(NamedTuple):
    what: str  # a key of LABELS
    row: int = -1
    column: int = -1


class _Layout(NamedTuple):
    """Where the names and the values stand among the words of one outcome."""

    pick_names: Callable[[list[str]], tuple[str, ...]]
    names: tuple[str, ...]
    pick_values: Callable[[list[str]], tuple[str, ...]]
    targets: Ints


class Targets:
    """Numbers each target as it first appears, and keeps that line and the core's value."""

    def __init__(self, source: Source, core: Core) -> None:
        self.source = source
        self.core = core
        self.places: list[Target] = []
        self.lines: list[int] = []
        self.defaults: list[float] = []
        self._numbers: dict[Target, int] = {}
        self._named: dict[tuple[str, ...], tuple[int, ...]] = {}
        self._layouts: dict[int, _Layout] = {}
        self._rhs_names: set[str] = set()
        self._guessed_rhs: tuple[str, int] | None = None

    def label(self, number: int) -> str:
        what, row, column = self.places[number]
        model = self.core.model
        return LABELS[what].format(row=model.row_names[row] if row >= 0 else "", column=model.names[column])

    def name_count(self, fields: Sequence[str]) -> int:
        """Return how many fields name the target of a line: three if it starts with a bound's type."""
        kind = fields[0].upper()
        if kind not in VALUED_BOUNDS + BARE_BOUNDS or len(fields) < 3:
            return 2
        return 2 if self.core.columns.find(fields[2]) is None or self._is_entry(fields) else 3

    def find(self, names: tuple[str, ...], line: int) -> tuple[int, ...]:
        """Return the targets that these names stand for: two for a fixed bound, none on a free row."""
        if names not in self._named:
            self._named[names] = tuple(self._number(target, line) for target in self._resolve(names, line))
        return self._named[names]

    def outcomes(self, texts: Sequence[str], starts: Sequence[int]) -> Iterator[tuple[Ints, Floats]]:
        """Yield the `outcome` of each text. Those written just like the first are read in batches."""
        targets, values = self.outcome(texts[0], starts[0])
        yield targets, values
        is_repeated = len(texts) > _LEAST_REPEATS and self._has_a_value_a_line(texts[0], targets)
        template = Template(texts[0]) if is_repeated else None
        size = 1 + _BATCH_LETTERS // max(1, len(texts[0]))
        for at in range(1, len(texts), size):
            batch = slice(at, at + size)
            if template and (rows := template.numbers(texts[batch])) is not None:
                yield from ((targets, row) for row in rows)
            else:
                yield from map(self.outcome, texts[batch], starts[batch])

    def _has_a_value_a_line(self, text: str, targets: Ints) -> bool:
        """Tell whether each line is only two names and the value of a target, in the order of `targets`."""
        lines = [line.split() for line in text.split("\n")[1:]]
        if self.source.fixed or "$" in text or {len(fields) for fields in lines} != {3}:
            return False
        named = [self._named.get(tuple(fields[:2])) for fields in lines]
        return named == [(target,) for target in targets.tolist()]

    def outcome(self, text: str, start: int) -> tuple[Ints, Floats]:
        """Return the targets and values of the data lines in `text`, which begins on line `start`.

        Outcomes mostly repeat the names of an earlier one. Then only the values are converted, all at once.
        """
        words = text.split()
        layout = self._layouts.get(len(words))
        if layout and layout.pick_names(words) == layout.names:
            try:
                values = np.fromiter(map(float, layout.pick_values(words)), float, len(layout.targets))
            except ValueError:
                pass  # the line-by-line path finds the line at fault
            else:
                if np.isfinite(values).all():
                    return layout.targets, values
        return self._line_by_line(text, start, words)

    def _line_by_line(self, text: str, start: int, words: list[str]) -> tuple[Ints, Floats]:
        found: dict[int, float] = {}
        positions: list[int] = []
        seen = 0
        for line, fields in self.source.lines(text, start):
            for names, at in self._pairs(fields, line):
                numbers = self.find(names, line)
                value = self.source.number(fields[at], line)
                for number in numbers:
                    if math.isinf(value) and self.places[number].what in ("cost", "matrix", "constant"):
                        raise self.source.error(line, f"{self.label(number)} must be finite.")
                    if found.setdefault(number, value) != value:
                        cause = f"{self.label(number)} has two values in one outcome. Keep one."
                        raise self.source.error(line, cause)
                    positions.append(seen + at)
            seen += len(fields)
        targets = np.array(list(found), dtype=np.int64)
        if seen == len(words) and len(positions) == len(found) > 1:
            pick_names = itemgetter(*set(range(seen)).difference(positions))
            self._layouts[seen] = _Layout(pick_names, pick_names(words), itemgetter(*positions), targets)
        return targets, np.array(list(found.values()))

    def _pairs(self, fields: list[str], line: int) -> Iterator[tuple[tuple[str, ...], int]]:
        """Yield the names of each value on a line, and the value's position."""
        if len(fields) == 4 and self.name_count(fields) == 3:
            yield tuple(fields[:3]), 3
        elif len(fields) == 4 and fields[0].upper() in SIDES:
            self.core.columns.need(fields[2], self.source, line)
        elif len(fields) >= 3 and len(fields) % 2:
            for at in range(1, len(fields), 2):
                yield (fields[0], fields[at]), at + 1
        else:
            raise self.source.error(line, "expected a column or RHS, then pairs of a row and a value.")

    def _is_entry(self, fields: Sequence[str]) -> bool:
        return self.core.columns.find(fields[0]) is not None and self.core.rows.find(fields[1]) is not None

    def _resolve(self, names: tuple[str, ...], line: int) -> list[Target]:
        core, source = self.core, self.source
        first, second = names[0], names[-1]
        if len(names) == 3:
            return self._bounds(first.upper(), second, line)
        column = core.columns.find(first)
        if core.rows.find(second) is None:
            if column is not None and self._is_bound_set(second):
                return self._bounds(None, first, line)
            if first.upper() in SIDES or self._is_bound_set(first):
                return self._bounds(first.upper() if first.upper() in SIDES else None, second, line)
        row = core.rows.need(second, source, line)
        if row == FREE:
            return []
        is_rhs_set = first.upper() == core.set_names.get("RHS")
        if column is not None and not (is_rhs_set and first.upper() == "RHS"):
            return [Target("cost", -1, column) if row == OBJECTIVE else Target("matrix", row, column)]
        if row >= 0 and core.senses[row] == NO_SENSE:
            cause = f"row {second} has two bounds or none in the LP file, so it has no one right-hand side."
            raise source.error(line, f"{cause} Give it one finite bound, or write it as two rows.")
        if not is_rhs_set and self._is_range_set(first):
            return [] if row == OBJECTIVE else [Target("range", row)]
        self._check_rhs_name(first, line)
        return [Target("constant") if row == OBJECTIVE else Target("rhs", row)]

    def _is_bound_set(self, name: str) -> bool:
        name = name.upper()
        return name == self.core.set_names.get("BOUNDS") or name.rstrip("S01") in ("BND", "BOUND")

    def _is_range_set(self, name: str) -> bool:
        name = name.upper()
        return name == self.core.set_names.get("RANGES") or name.startswith(("RANGE", "RNG"))

    def _check_rhs_name(self, name: str, line: int) -> None:
        """Accept an unknown name as the right-hand side's only if nothing suggests a misspelt column."""
        word, columns = name.upper(), self.core.columns
        if word in self._rhs_names:
            return
        if self._guessed_rhs:
            columns.need(self._guessed_rhs[0], self.source, self._guessed_rhs[1])
        if word != self.core.set_names.get("RHS") and "RHS" not in word and not word.startswith("RIGHT"):
            if self._rhs_names or suggestion(name, columns):
                columns.need(name, self.source, line)
            self._guessed_rhs = name, line
            self.source.warn(line, f"{name} is not a column, so it is read as the right-hand side.")
        self._rhs_names.add(word)

    def _bounds(self, kind: str | None, name: str, line: int) -> list[Target]:
        column = self.core.columns.need(name, self.source, line)
        if kind is None:
            given = {known for known in SIDES if column in self.core.bounded.get(known, ())} or {"UP"}
            if len(given) > 1:
                raise self.source.error(line, f"{name} has two bounds. Start the line with UP or LO.")
            kind = given.pop()
        if kind not in SIDES:
            raise self.source.error(line, f"a random {kind} bound is not supported. Use UP, LO or FX.")
        return [Target(side, -1, column) for side in SIDES[kind]]

    def _number(self, target: Target, line: int) -> int:
        if target not in self._numbers:
            self._numbers[target] = len(self.places)
            self.places.append(target)
            self.lines.append(line)
            self.defaults.append(float(self._default(target)))
        return self._numbers[target]

    def _default(self, target: Target) -> float:
        core, (what, row, column) = self.core, target
        if what == "matrix":
            matrix = core.model.matrix
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            return matrix.data[span][matrix.indices[span] == column].sum()
        if what == "rhs":
            return core.rhs[row]
        if what == "range":
            return core.ranges.get(row, 0.0 if core.senses[row] == "E" else math.inf)
        return -core.model.offset if what == "constant" else getattr(core.model, what)[column]
