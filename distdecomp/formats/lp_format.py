"""The LP format, as CPLEX, Gurobi, HiGHS and the modelling tools write it.

HiGHS's own parser drops a constant on a row's left side without a word, refuses Gurobi's names and JuMP's
ranged rows, and never says on which line.
"""

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count, islice
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from distdecomp.errors import InputError
from distdecomp.formats.text import read_text
from distdecomp.problems.builders.linear import model
from distdecomp.problems.model import Model, with_infinities

_LETTERS = r"[^\s<>=:+\-*^\[(]*+"
_NAME = rf"[^\s\d.,<>=:+\-*^\[\]]{_LETTERS}(?:(?:\[[^\s\]]*+\]|\([^\s)]*+\)|\(){_LETTERS})*+"
_NUMBER = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+"
_VALUE = rf"[-+]?+[ \t]*+(?:{_NUMBER}|(?i:inf(?:inity)?+)(?![^\s<>=]))"
_SIGN = r"[<>]=?+|=[<>=]?+"
_LABEL = r"(?:([^\s:\[]++(?:\[[^\s\]]*+\][^\s:\[]*+)*+)?+[ \t]*+:)?+"
_BEFORE, _AFTER = rf"(?:({_VALUE})\s*+({_SIGN}))?", rf"({_SIGN})\s*+({_VALUE})"
_TERMS = r"((?:[^<>=:\[]++|(?<=\S)\[[^\s\]]*+\])*+)"
_ROW = re.compile(rf"\s*+{_LABEL}\s*+{_BEFORE}{_TERMS}{_AFTER}(?=[ \t]*+(?:\n|[^\s:]++[ \t]*+:))")
_OBJECTIVE = re.compile(rf"[ \t]*+:?\s*+{_LABEL}")
_TERM = re.compile(rf"\s*+(?=\S)([-+]?+)\s*+(?:([-+]?+{_NUMBER})\s*+\*?+\s*+)?+({_NAME}|)")
_BOUND = re.compile(rf"\s*+{_BEFORE}\s*+({_NAME})(?:\s*+{_AFTER}|[ \t]++((?i:free)))?(?=\s)")
_COMMENT = re.compile(r"\\\*(?:[^\n]*\*\\|[^\\]*\*\\)|\\[^\n]*")
_HEADERS = {
    "objective": r"m(?:in|ax)(?:imi[sz]e|imum)?",
    "rows": r"subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?|lazy[ \t]+constraints",
    "bounds": r"bounds?",
    "integers": r"gen(?:erals?)?|integers?",
    "binaries": r"bin(?:ary|aries)?",
    "refused": r"semi(?:s|-continuous)?|sos|general[ \t]+constraints|user[ \t]+cuts|pwlobj",
    "end": r"end",
}
_HEADER = re.compile(
    r"\n[ \t]*+(?=[mslbgiupe])(?:"
    + "|".join(f"(?P<{kind}>{_HEADERS[kind]})" for kind in sorted(_HEADERS, reverse=True))
    + r")(?=[\s:])",
    re.IGNORECASE,
)
_AS_NAME = re.compile(r"[ \t]*+(?:[-+<>=:]|free\b)", re.IGNORECASE)
_IS_NAME, _SIGNED = re.compile(_NAME).fullmatch, re.compile(rf"[-+]{_NUMBER}").fullmatch
_AT_ONCE = 500  # rows
_FILLED = re.compile(r"\S[^\n]{0,59}")


@lru_cache(maxsize=256)  # most rows of a large model end alike
def _sides(
    before: str | None, left: str | None, right: str | None, after: str | None
) -> Sequence[float | None]:
    """Return the lower and upper bound that ``before left ... right after`` states."""
    sides: list[float | None] = [None, None]
    for sign, text, below in ((left, before, "<"), (right, after, ">")):
        if sign and text:
            value = float("".join(text.split()))
            if not sign.strip("="):
                sides = [value, value]
            else:
                sides[below not in sign] = value
    return sides


class _Parser:
    def __init__(self, path: Path) -> None:
        self.path, text = path, read_text(path)
        self.text = f"\n{_COMMENT.sub(lambda found: chr(10) * found[0].count(chr(10)), text)}\n"
        self.columns: dict[str, int] = {}
        self.labels: list[str | None] = []
        # The objective is kept as the first row.
        self.starts, self.indices, self.data = array("i", [0]), array("i"), array("d")
        self.sides = [np.empty((0, 2))]
        self.bounds: tuple[dict[int, float], dict[int, float]] = {}, {}
        self.whole: dict[str, list[int]] = {"integers": [], "binaries": []}
        self.maximize, self.offset = False, 0.0
        self.left_constants: dict[int, float] = {}

    def error(self, at: int, cause: str) -> InputError:
        found = _FILLED.search(self.text, at)
        return InputError.at(self.path, self.text.count("\n", 0, found.start() if found else at), cause)

    def broken(self, at: int, remedy: str) -> InputError:
        found = _FILLED.search(self.text, at)
        if re.compile(r"[^<>=]*?(?<![^\s+:-])\[").match(self.text, at):
            return self.error(at, "quadratic terms are not supported.")
        return self.error(at, f"the LP format is broken in what begins {found and found[0]!r}. {remedy}")

    def is_name(self, found: re.Match[str], header: re.Match[str]) -> bool:
        """Say whether a keyword under `header` is the name of a row or a variable, such as gen or end."""
        kind, new, word = header.lastgroup, found.lastgroup, found[0].strip()
        if new == "objective" or (kind, new) == ("objective", "rows"):
            return new == "objective"
        if kind not in self.whole:
            return bool(_AS_NAME.match(self.text, found.end()))
        indented = found.start(str(new)) - found.start() > header.start(str(kind)) - header.start()
        shorter = new != "end" and len(word) == 3 < len(header[0].strip())
        used = re.compile(rf"(?<![^\s+-]){re.escape(word)}(?![^\s<>=+-])")
        return (indented or shorter or new == kind) and bool(used.search(self.text, 0, header.start()))

    def sections(self) -> Iterator[tuple[str, int, int]]:
        """Yield each section's kind, start and end."""
        text, kind, start, header = self.text, "", 0, None
        for found in _HEADER.finditer(text):
            new = str(found.lastgroup)
            if header is None:
                if new != "objective" or text[: found.start()].strip():
                    break
                self.maximize = found[new].lower().startswith("max")
            elif self.is_name(found, header):
                continue
            else:
                yield kind, start, found.start() + 1
            kind, start, header = new, found.end() + (text[found.end()] == ":"), found
            if kind == "end":
                if text[start:].strip():
                    raise self.error(start, "there is more after End. Start a comment with \\.")
                return
        if not kind:
            raise self.error(
                0, "an LP file begins with Minimize or Maximize. Export it in CPLEX's LP format."
            )
        raise self.error(len(text.rstrip()) - 1, "the file is cut off: it has no End. Export it again.")

    def terms(self, start: int, end: int) -> float:
        """Add a row to the matrix, and return its constant."""
        columns, constant, later = self.columns, 0.0, False
        for sign, number, name in _TERM.findall(self.text, start, end):
            if (later and not sign) or not (number or name):
                at = next(
                    term.start()
                    for k, term in enumerate(_TERM.finditer(self.text, start, end))
                    if (k and not term[1]) or not (term[2] or term[3])
                )
                raise self.broken(at, "Terms look like + 2.5 x, and Subject To comes before the rows.")
            value, later = float(number) if number else 1.0, True
            if name:
                self.indices.append(columns.setdefault(name, len(columns)))
                self.data.append(-value if sign == "-" else value)
            else:
                constant += -value if sign == "-" else value
        self.starts.append(len(self.data))
        return constant

    def statements(self, form: re.Pattern[str], at: int, end: int) -> Iterator[re.Match[str]]:
        while found := form.match(self.text, at, end):
            yield found
            at = found.end()

    def plain_terms(self, bodies: Sequence[str]) -> bool:
        """Add rows at once if all their terms look like "+2.5 x", as in most large files."""
        words, columns = " ".join(bodies).split(), self.columns
        counts, numbers, names = np.array([len(body.split()) for body in bodies]), words[::2], words[1::2]
        new = [name for name in dict.fromkeys(names) if name not in columns]
        if (counts % 2).any() or not (all(map(_SIGNED, set(numbers))) and all(map(_IS_NAME, new))):
            return False
        columns.update(zip(new, count(len(columns))))
        self.starts.extend((len(self.data) + np.cumsum(counts // 2)).tolist())
        self.indices.extend(map(columns.__getitem__, names))
        self.data.extend(map(float, numbers))
        return True

    def rows(self, at: int, end: int) -> int:
        found = self.statements(_ROW, at, end)
        while batch := list(islice(found, _AT_ONCE)):
            labels, before, left, bodies, right, after = zip(*(row.groups() for row in batch), strict=True)
            sides = np.array(list(map(_sides, before, left, right, after)), dtype=float)
            for row, own in zip(batch, sides, strict=True) if any(left) else ():
                if row[3] and (np.isnan(own).any() or not (row[3].strip("=") and row[5].strip("="))):
                    raise self.broken(row.start(), "A range looks like 1 <= x + y <= 4.")
            if not self.plain_terms(bodies):
                constants = np.array([self.terms(*row.span(4)) for row in batch])
                sides -= constants[:, None]
                for k in np.flatnonzero(constants).tolist():
                    self.left_constants[len(self.labels) + k] = float(constants[k])
            self.labels += labels
            self.sides.append(np.where(np.isnan(sides), [-np.inf, np.inf], sides))
            at = batch[-1].end()
        return at

    def limits(self, at: int, end: int) -> int:
        for bound in self.statements(_BOUND, at, end):
            before, left, name, right, after, free = bound.groups()
            if not (left or right or free):
                break
            column, at = self.columns.setdefault(name, len(self.columns)), bound.end()
            lower, upper = (-math.inf, math.inf) if free else _sides(before, left, right, after)
            if lower is not None:
                self.bounds[0][column] = lower
            if upper is not None:
                self.bounds[1][column] = upper
        return at

    def read(self) -> None:
        for kind, start, end in list(self.sections()):
            if kind == "objective":
                label = _OBJECTIVE.match(self.text, start, end)
                self.offset, start = self.terms(label.end() if label else start, end), end
            elif kind in self.whole:
                for word in re.compile(r"\S+").finditer(self.text, start, end):
                    if not _IS_NAME(word[0]):
                        raise self.broken(word.start(), "This section lists the names of variables.")
                    self.whole[kind].append(self.columns.setdefault(word[0], len(self.columns)))
                start = end
            elif kind != "refused":
                start = self.rows(start, end) if kind == "rows" else self.limits(start, end)
            if not self.text[start:end].strip():
                continue
            if kind == "refused":
                cause = "SOS, semi-continuous variables, user cuts and general constraints are not supported."
                raise self.error(start, cause)
            if kind == "bounds":
                raise self.broken(start, "A bound looks like 0 <= x <= 2.5, or x free.")
            raise self.broken(start, "A row is linear, and has a number on the right: name: x - 2 y <= 2.5.")
        if not self.columns:
            raise self.error(0, "the model has no variables.")

    def row_names(self) -> tuple[list[str], list[str]]:
        """Return distinct names, and a warning if the file repeats one."""
        taken, names, repeated = set(self.labels), dict[str, None](), []
        if len(taken) == len(self.labels) and None not in taken:
            return list(map(str, self.labels)), []
        for at, label in enumerate(self.labels):
            name = label or f"r{at}"
            if label in names:
                repeated.append(label)
            while name in names or (name != label and name in taken):
                name += f"#{at}"
            names[name] = None
        cause = "Each after the first gets # and its number."
        return list(names), [f"{self.path.name}: several rows are named {n}. {cause}" for n in repeated[:1]]


def read_lp(path: Path) -> tuple[Model, list[str], dict[str, float]]:
    """Return a file's model, any warnings, and the constants on the left of its rows."""
    parser = _Parser(path)
    parser.read()
    width, (rows, warnings) = len(parser.columns), parser.row_names()
    arrays = (np.asarray(parser.data), np.asarray(parser.indices), np.asarray(parser.starts))
    matrix, bounds = (
        csr_array(arrays, shape=(len(rows) + 1, width)),
        np.repeat([[0], [np.inf]], width, axis=1),
    )
    for side, given in zip(bounds, parser.bounds, strict=True):
        side[list(given)] = list(given.values())
    binary, sides = parser.whole["binaries"], with_infinities(np.concatenate(parser.sides))
    bounds[:, binary] = np.maximum(bounds[0, binary], 0), np.minimum(bounds[1, binary], 1)
    try:
        return (
            model(
                matrix[:1].toarray()[0],
                matrix[1:],
                row_lower=sides[:, 0],
                row_upper=sides[:, 1],
                lower=with_infinities(bounds[0]),
                upper=with_infinities(bounds[1]),
                integer=np.isin(np.arange(width), binary + parser.whole["integers"]),
                offset=parser.offset,
                maximize=parser.maximize,
                names=list(parser.columns),
                row_names=rows,
            ),
            warnings,
            {rows[at]: value for at, value in parser.left_constants.items()},
        )
    except InputError as error:
        raise InputError.at(path, None, str(error)) from None
