"""The layout that core, time and stoch files share: sections, comments and names."""

import copy
import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TypeVar

from distdecomp.errors import InputError, suggestion
from distdecomp.formats.cautions import Cautions
from distdecomp.formats.fields import before_remark, fixed_fields, follows_a_number, fortran, is_number

T = TypeVar("T")

SENSES = {
    **dict.fromkeys(["MIN", "MINIMIZE", "MINIMISE", "MINIMUM"], False),
    **dict.fromkeys(["MAX", "MAXIMIZE", "MAXIMISE", "MAXIMUM"], True),
}
CUT_SECTIONS = ("USERCUTS", "MODELCUTS")
ROW_SECTIONS = ("ROWS", "LAZYCONS", "DELAYEDROWS", *CUT_SECTIONS)
TITLES = {"NAME", "TIME", "STOCH"}
KEYWORDS = {
    *("OBJSENSE", "OBJSENS", "OBJNAME", *ROW_SECTIONS, "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"),
    *("PERIODS", "INDEP", "BLOCKS", "SCENARIOS"),
}
# Sections of a core that are refused unless they are empty, and what they hold.
UNSUPPORTED = {
    **dict.fromkeys(["QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"], "quadratic terms"),
    **dict.fromkeys(["SOS", "SETS"], "SOS constraints"),
    **dict.fromkeys(["PWLOBJ", "PWLNAM", "PWLCON"], "piecewise-linear functions"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "SCENARIOS": "Gurobi's scenarios",
}
# Headers of unsupported sections that are long enough to be taken for data.
LONG_HEADERS = {"CSECTION", "QCMATRIX", "QSECTION", "DISTRIB", "NODES", "CHANCE", "ICC"}
HEADER_OPTIONS = ("LP", "IP", "IMPLICIT", "EXPLICIT", "DISCRETE", "REPLACE", "ADD", "MULTIPLY", *SENSES)

_READ_AS_NAME = "is read as a name. A comment has its * in the first column."
_READ_AS_COMMENT = "is read as a comment, though the line looks like data."

COMMENT = re.compile(r"\n[ \t]*+\*[^\n]*")
DECLARED_ROW = re.compile(r"\n[ \t]*+[NLGE][ \t]++(\S++)", re.IGNORECASE)
MARGIN = re.compile(r"\n([^ \t\n][^\n]*)")
INDENT = re.compile(r"\n([ \t]*)(\S+)")


@dataclass(frozen=True)
class Section:
    """A header on line `line` and the text under it. `body` begins with the header's line break."""

    keyword: str
    words: list[str]
    line: int
    body: str


class Source:
    """One file, cut into sections. `title` is its problem name and `ended` says whether it has ENDATA.

    A time or stoch file is given the core's `names`, since some may begin with * as a comment does.
    """

    def __init__(
        self, path: Path, text: str, role: str, honoured: Collection[str], names: Collection[str] = ()
    ) -> None:
        self.path = path
        self.role = role
        self.title = ""
        self.ended = False
        self.fixed = False
        self.cautions = Cautions(path)
        self.sections: list[Section] = []
        self._failed_at = 0
        self._text = _dedent(self._without_comments("\n" + text, names), honoured)
        for section in self._cut():
            if section.keyword == "ENDATA":
                self.ended = True
            elif section.keyword in TITLES:
                self._read_title(section)
            elif section.keyword not in honoured:
                if role != "core" or section.keyword not in UNSUPPORTED or section.body.strip():
                    raise self._refusal(section, honoured)
            elif self.ended:
                raise self.error(section.line, f"the {section.keyword} section follows ENDATA. Remove one.")
            else:
                self.sections.append(section)
        if not self.ended:
            self.warn(self.last_line, "the file ends without ENDATA. Check that it is complete.")

    @cached_property
    def last_line(self) -> int:
        return max(1, self._text.rstrip().count("\n"))

    def error(self, line: int, cause: str) -> InputError:
        self._failed_at = line
        if not self.ended and line == self.last_line and "cut off" not in cause:
            cause += " The file stops here without ENDATA, so it may be cut off."
        return InputError.at(self.path, line, cause)

    def cut_off(self, sign: str) -> InputError:
        return self.error(self.last_line, f"the file is cut off: it has no ENDATA and {sign}. Copy it again.")

    def warn(self, line: int, cause: str, kind: str = "", count: int = 1) -> None:
        """Add a warning. Of those of one `kind`, the first is shown and the rest are counted."""
        self.cautions.add(kind or cause, line, cause, count)

    def parse(self, parser: Callable[["Source"], T]) -> T:
        """Run `parser` on fields split at blanks, then on fixed columns, where names may hold spaces.

        If both fail, the error is that of the layout which got further.
        """
        cautions = copy.deepcopy(self.cautions)
        try:
            return parser(self)
        except InputError as error:
            free_error, free_line = error, self._failed_at
        self.fixed, self.cautions = True, cautions
        try:
            return parser(self)
        except InputError as error:
            raise (error if self._failed_at > free_line else free_error) from None

    def lines(
        self, text: str, start: int, is_remark: Callable[[list[str], int], bool] | None = None
    ) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and the fields of each line that has any. `text` begins on line `start`.

        `is_remark` is given a line's fields and the position of one like $note. It says if that is a remark.
        """
        split = fixed_fields if self.fixed else str.split
        for number, line in enumerate(text.split("\n"), start):
            fields = split(line)
            if "$" in line:
                fields = before_remark(fields, is_remark or follows_a_number)
            if fields:
                yield number, fields

    def number(self, word: str, line: int) -> float:
        try:
            value = float(word)
        except ValueError:
            value = fortran(word)
        if math.isnan(value):
            hint = " Write decimals with a point and no separators." if "," in word else ""
            raise self.error(line, f"expected a number but found {word[:40]!r}.{hint}")
        return value

    def _without_comments(self, text: str, names: Collection[str]) -> str:
        """Blank the lines that start with *, but for indented data such as Mosel's ``*RHS* demand 4``."""
        if "*" not in text:
            return text
        rows = cache(lambda: {name.upper() for name in DECLARED_ROW.findall(text)})
        doubtful: dict[str, list[re.Match[str]]] = defaultdict(list)

        def unless_data(comment: re.Match[str]) -> str:
            first, *rest = before_remark(comment[0].split(), follows_a_number)
            is_indented = not comment[0].startswith("\n*")
            is_mosel_name = len(first) > 2 and first.endswith("*")
            if not rest or not (is_indented or is_mosel_name):
                return "\n"
            if is_indented and (first in names or first.upper() in names):
                return comment[0]
            if not self._has_data_after(first, rest, rows):
                return "\n"
            # In a stoch file, an unknown name is more likely an entry that was struck out.
            is_data = is_indented and (self.role == "core" or is_mosel_name)
            doubtful[_READ_AS_NAME if is_data else _READ_AS_COMMENT].append(comment)
            return comment[0] if is_data else "\n"

        cleared = COMMENT.sub(unless_data, text)
        for cause, found in doubtful.items():
            first = found[0]
            self.warn(text.count("\n", 0, first.end()), f"{first[0].split()[0]} {cause}", count=len(found))
        return cleared

    def _has_data_after(self, first: str, rest: list[str], rows: Callable[[], set[str]]) -> bool:
        """Tell whether the fields after a line's first look like a marker, or like rows and numbers."""
        if self.role != "core":
            return bool(first.strip("*")) and len(rest) > 1 and is_number(rest[1])
        is_marker = rest[0].strip("'\"").upper() == "MARKER"
        return is_marker or (rest[0].upper() in rows() and is_number(rest[-1]))

    def _cut(self) -> Iterator[Section]:
        text = self._text
        keyword, line, start = "NAME", 0, 0
        words: list[str] = []
        for match in MARGIN.finditer(text):
            first, *rest = match[1].split() or [""]
            if _is_header(first.upper(), rest, keyword):
                body = text[start : match.start()]
                yield Section(keyword, words, line, body)
                keyword, words, line, start = first.upper(), rest, line + body.count("\n") + 1, match.end()
        yield Section(keyword, words, line, text[start:])

    def _read_title(self, section: Section) -> None:
        self.title = self.title or " ".join(section.words[:1])
        for line, fields in self.lines(section.body, section.line):
            if section.keyword == "NAME" and section.line and not self.title and len(fields) == 1:
                self.title = fields[0]
            else:
                cause = f"expected a section of a {self.role} file but found {' '.join(fields)[:40]!r}."
                raise self.error(line, f"{cause} Start a comment with *.")

    def _refusal(self, section: Section, honoured: Collection[str]) -> InputError:
        name = section.keyword[:40]
        if self.role == "core" and name in UNSUPPORTED:
            cause = f"the {name} section is not supported: it holds {UNSUPPORTED[name]}."
        elif name in KEYWORDS:
            cause = f"a {self.role} file has no {name} section. Check that the files are not swapped."
        else:
            cause = f"the {name} section is not supported. A {self.role} file may hold {', '.join(honoured)}."
            cause += suggestion(name, [*honoured, "ENDATA"])
        return self.error(section.line, cause)


class Names(dict[str, T]):
    """Names and what they stand for. `find` falls back to the only name that differs just in case."""

    def __init__(self, kind: str, known: Mapping[str, T] | None = None) -> None:
        super().__init__(known or {})
        self.kind = kind
        self._folded: dict[str, T | None] = {}
        self._size = 0

    def find(self, name: str) -> T | None:
        if name in self:
            return self[name]
        if self._size != len(self):
            self._folded, self._size = {}, len(self)
            for known, value in self.items():
                self._folded[known.upper()] = None if known.upper() in self._folded else value
        return self._folded.get(name.upper())

    def need(self, name: str, source: Source, line: int) -> T:
        found = self.find(name)
        if found is None:
            remedy = suggestion(name, self) or " Check that the files are complete and belong together."
            raise source.error(line, f"there is no {self.kind} named {name[:60]}.{remedy}")
        return found


def _is_header(word: str, rest: list[str], current: str) -> bool:
    """Tell a header from a data line that starts in the first column."""
    if word in TITLES:
        return current in ("NAME", "ENDATA") or len(rest) < 2
    if word in KEYWORDS or word in LONG_HEADERS:
        return len(rest) < 2 or not is_number(rest[-1])
    if not word or current == "ENDATA" or (current.startswith("OBJSENS") and word in SENSES):
        return False
    if current == "OBJNAME" or (current in ROW_SECTIONS and word in ("N", "L", "G", "E")):
        return False
    return len(rest) < 2 and current not in TITLES if rest else True


def _dedent(text: str, honoured: Collection[str]) -> str:
    """Move headers to the first column, whether the whole file is indented or only some of them."""
    first = INDENT.search(text)
    if first and first[1] and first[2].upper() in KEYWORDS | TITLES:
        indented = all(line.upper().startswith("ENDATA") for line in MARGIN.findall(text))
        text = text.replace("\n" + first[1], "\n") if indented else text.replace(first[0], "\n" + first[2], 1)
    keywords, options = "|".join([*honoured, "ENDATA"]), "|".join(HEADER_OPTIONS)
    initials = "".join(keyword[0] for keyword in [*honoured, "ENDATA"])
    header = rf"\n[ \t]++(?=[{initials}])(?=(?:{keywords})(?:[ \t]+(?:{options}))*[ \t]*(?:\n|\Z))"
    return re.sub(header, "\n", text, flags=re.IGNORECASE)
