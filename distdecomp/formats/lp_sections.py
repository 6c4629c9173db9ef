"""The layout of an LP file: its comments, and the keywords that cut it into sections."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from distdecomp.errors import InputError
from distdecomp.formats.lp_opening import COMMENT, SENSE

NAME_LISTS = ("generals", "integers", "binaries")
_UNSUPPORTED_SECTIONS = {
    "semi": "semi-continuous and semi-integer variables",
    "partial": "partial integers",
    "sos": "SOS constraints",
    "general": "general constraints",
    "piecewise": "piecewise-linear functions",
    "scenario": "Gurobi's scenarios",
}

# A blank stands for any run of blanks. Keywords of two words come before those that begin them.
_KEYWORDS = {
    "semi": r"semi(?:-| )?(?:continuous|integers?)|semis?|s\.[ci]\.",
    "partial": r"partial integers?|p\.i\.",
    "sos": r"sos[12]?",
    "general": r"general constraints?|gencons|g\.c\.",
    "piecewise": r"pwl(?:obj)?",
    "scenario": r"scenario",
    "objective": SENSE,
    "rows": r"subject(?: )?to|such(?: )?that|s\.t\.|st\.?",
    "lazy": r"lazy constraints(?: [123](?=(?: )?\n))?|delayed rows",
    "cuts": r"(?:user|model) cuts",
    "bounds": r"bounds?",
    "generals": r"gen(?:erals?|s)?",
    "integers": r"int(?:egers?|s)?",
    "binaries": r"bin(?:ary|aries|s)?",
    "end": r"end",
}
_CHOICES = "|".join(f"(?P<{kind}>{words})" for kind, words in _KEYWORDS.items()).replace(" ", r"[ \t]+")
_KEYWORD = re.compile(rf"\n[ \t]*+(?=[bdegilmpsu])(?:{_CHOICES})(?=[\s:])", re.IGNORECASE)
_SHORT_KEYWORD = 3  # letters, as in bin or gen
_SELDOM_HEADINGS = ("scenario", "pwl", "int", "ints", "gens", "bins", "sos1", "sos2", "gencons")
_FOLLOWS_A_NAME = re.compile(r"[ \t]*+(?:[-+<>=:]|free\b)", re.IGNORECASE)
_FILLED = re.compile(r"\S[^\n]{0,59}")
# What a statement may be if it is no linear row.
_UNSUPPORTED_ROWS = {
    "quadratic terms": re.compile(r"[^<>=]*?(?:(?<![^\s+:-])\[|\^)"),
    "indicator constraints": re.compile(r"[^<>=]*+=\s*+[01]\s*+(?:->|<-)"),
    "SOS constraints": re.compile(r"[^<>=]*?(?:\bS[12]\s*+::|=\s*+S[12]\b)"),
}


class LpSection(NamedTuple):
    """The kind of a section, and where its content lies in the text."""

    kind: str
    start: int
    end: int


class LpSource:
    """One LP file. `written` is all of it, and `text` has the same lines without their comments."""

    def __init__(self, path: Path, written: str) -> None:
        self.path = path
        self.written = written
        self.text = f"\n{COMMENT.sub(_line_breaks, written)}\n"
        self.maximize = False
        self._variables: dict[str, bool] = {}
        self.sections = [section for section in self._cut() if self.opening(section.start, section.end)]
        for kind, start, _ in self.sections:
            if kind in _UNSUPPORTED_SECTIONS:
                raise self.error(start, f"{_UNSUPPORTED_SECTIONS[kind]} are not supported.")

    def opening(self, start: int, end: int) -> str:
        """Return the first few words between two positions, or nothing if there are only blanks."""
        found = _FILLED.search(self.text, start, end)
        return found[0] if found else ""

    def line(self, at: int) -> int:
        """Return the line of the first word from a position on. It counts from the top, so ask rarely."""
        found = _FILLED.search(self.text, at)
        return self.text.count("\n", 0, found.start() if found else at)

    def find(self, name: str, kinds: Sequence[str] = ()) -> int:
        """Return where a name first stands in sections of these kinds, or in any."""
        word = _as_word(name)
        for kind, start, end in self.sections:
            if (not kinds or kind in kinds) and (found := word.search(self.text, start, end)):
                return found.start()
        return self.text.find(name)

    def error(self, at: int, cause: str) -> InputError:
        return InputError.at(self.path, self.line(at), cause)

    def broken(self, at: int, remedy: str) -> InputError:
        """Return the error for a statement that cannot be read."""
        for what, form in _UNSUPPORTED_ROWS.items():
            if form.match(self.text, at):
                return self.error(at, f"{what} are not supported.")
        opening = self.opening(at, len(self.text))
        return self.error(at, f"the LP format is broken in what begins {opening!r}. {remedy}")

    def statements(self, form: re.Pattern[str], at: int, end: int, remedy: str) -> Iterator[re.Match[str]]:
        """Yield a section's statements, which must fill it."""
        while found := form.match(self.text, at, end):
            yield found
            at = found.end()
        if self.opening(at, end):
            raise self.broken(at, remedy)

    def _cut(self) -> Iterator[LpSection]:
        text = self.text
        keywords = list(_KEYWORD.finditer(text))
        if not keywords or keywords[0].lastgroup != "objective" or self.opening(0, keywords[0].start()):
            cause = "an LP file begins with Minimize or Maximize. Export it in CPLEX's LP format."
            raise self.error(0, cause)
        header = keywords[0]
        self.maximize = header["objective"].lower().startswith("max")
        for found in _without_objective_terms(keywords):
            if self._is_name(found, header):
                continue
            start = header.end() + (text[header.end()] == ":")
            yield LpSection(str(header.lastgroup), start, found.start() + 1)
            header = found
            if found.lastgroup == "end":
                if self.opening(found.end(), len(text)):
                    raise self.error(found.end(), "there is more after End. Start a comment with \\.")
                return
        raise self.error(len(text.rstrip()) - 1, "the file is cut off: it has no End. Export it again.")

    def _is_name(self, found: re.Match[str], header: re.Match[str]) -> bool:
        """Tell whether a keyword under `header` is the name of a row or a variable, such as gen or end."""
        above, kind = header.lastgroup, found.lastgroup
        word, heading = found[0].strip(), header[0].strip()
        if kind == "objective":
            return True
        if (above, kind) == ("objective", "rows") or len(word.split()) > 1:
            return False
        if above not in NAME_LISTS:
            return bool(_FOLLOWS_A_NAME.match(self.text, found.end()))
        # In a list, it must be a variable of the model, and not look like the heading above it.
        if kind == "end":
            unlike = bool(self.opening(found.end(), len(self.text)))
        else:
            shorter = len(word) <= _SHORT_KEYWORD < len(heading)
            other_case = word.islower() != heading.islower()
            unlike = kind == above or shorter or other_case or word in _SELDOM_HEADINGS
        return (unlike or _indent(found) > _indent(header)) and self._is_variable(word, header.start())

    def _is_variable(self, word: str, before: int) -> bool:
        if word not in self._variables:
            self._variables[word] = bool(_as_word(word).search(self.text, 0, before))
        return self._variables[word]


def _as_word(name: str) -> re.Pattern[str]:
    """Return the pattern of a name that is no part of a longer one."""
    letters = re.escape(name)
    return re.compile(rf"{letters}(?<![^\s<>=+-]{letters})(?![^\s<>=+-])")


def _line_breaks(comment: re.Match[str]) -> str:
    return "\n" * comment[0].count("\n")


def _indent(keyword: re.Match[str]) -> int:
    return len(keyword[0]) - len(keyword[0].lstrip())


def _without_objective_terms(keywords: list[re.Match[str]]) -> list[re.Match[str]]:
    """Return the keywords after the first, less any indented ones between Minimize and Subject To."""
    objective, *later = keywords
    for at, found in enumerate(later):
        if _indent(found) <= _indent(objective):
            return later[at:] if found.lastgroup == "rows" else later
    return later
