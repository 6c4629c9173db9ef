"""The two grammars of LP statements, and which one a file is written in.

To CPLEX, HiGHS and SCIP, ``gas-north`` is a difference. Gurobi reads it as a name, and Gurobi and SCIP write
such names as they are, with blanks around every real sign.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache

from distdecomp.formats.lp_sections import NAME_LISTS, LpSource

NUMBER = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+"
_VALUE = rf"[-+]?+[ \t]*+(?:{NUMBER}|(?i:inf(?:inity)?+)(?![^\s<>=]))"
_COMPARISON = r"[<>]=?+|=[<>=]?+"
_BEFORE = rf"(?:({_VALUE})\s*+({_COMPARISON}))?"
_AFTER = rf"({_COMPARISON})\s*+({_VALUE})"
# An index may hold anything but a blank, and further pairs of its own brackets: x[a-b,1] or x((1,2),a-b).
_SQUARE = r"\[[^\s\[\]]*+(?:\[[^\s\]]*+\][^\s\[\]]*+)*+\]"
_ROUND = r"\([^\s()]*+(?:\([^\s)]*+\)[^\s()]*+)*+\)"
_INDEX = rf"{_ROUND}|{_SQUARE}|\[[^\s\]]*+\]|\([^\s)]*+\)"
# A label ends at a colon before a blank, or else at the first colon outside an index.
_LABEL = rf"(?:(\S+(?=[ \t]*+:\s)|(?:[^\s:\[(]++|{_INDEX}|\()++)?+[ \t]*+:)?+"
# A whole row on a variable named inf, which must not be taken for the start of a range.
_ROW_ON_INF = rf"[-+]?+[ \t]*+(?i:inf(?:inity)?+)[ \t]*+(?:{_COMPARISON})[ \t]*+{_VALUE}[ \t]*+\n"
_BEFORE_TERMS = rf"(?:(?={_ROW_ON_INF})|{_BEFORE})"
_END_OF_ROW = r"(?=[ \t]*+(?:\n|[^\s:]++[ \t]*+:))"
_LETTERS = r"[^\s<>=:+\-*^\[(]*+"
_PLAIN_NAME = rf"[^\s\d.,<>=:+\-*^\[\]]{_LETTERS}(?:(?:{_INDEX}|\(){_LETTERS})*+"

OBJECTIVE_LABEL = re.compile(rf"[ \t]*+:?\s*+{_LABEL}")


class Grammar:
    """The patterns of a name, a term, a row and a bound.

    A term's groups are its sign, number and name. A row's are its label, a value and a comparison before
    the terms, the terms, and a comparison and a value after them. A bound's are those of a row, with a name
    for the terms, no label, and then the word "free".
    """

    def __init__(self, name: str, coefficient: str, terms: str) -> None:
        self.name = re.compile(name)
        self.term = re.compile(rf"\s*+(?=\S)([-+]?+)\s*+(?:{coefficient})?+({name}|)")
        self.row = re.compile(rf"\s*+{_LABEL}\s*+{_BEFORE_TERMS}({terms}){_AFTER}{_END_OF_ROW}")
        self.bound = re.compile(rf"\s*+{_BEFORE}\s*+({name})(?:\s*+{_AFTER}|[ \t]++((?i:free)))?(?=\s)")


# A sign ends a name, so blanks may be left out: 3x+2y<=4.
COMPACT = Grammar(
    name=_PLAIN_NAME,
    coefficient=rf"([-+]?+{NUMBER})\s*+\*?+\s*+",
    terms=r"(?:[^<>=:\[]++|(?<=\S)\[[^\s\]]*+\]|[<>=:](?=[^\s()]*+\)))*+",
)
# Only a blank ends a name: 3 gas-north + 2 2nd_unit <= 4.
SPACED = Grammar(
    name=rf"(?!{NUMBER}(?!\S))[^\s<>=:+\-\[]\S*+",
    coefficient=rf"([-+]?+{NUMBER})(?!\S)\s*+",
    terms=r"(?:[^<>=:]++|(?<=\S)[<>=]|:(?=\S))*+",
)

_SPACED_WRITER = re.compile(r"^\\ (?:LP format - for model browsing|SCIP STATISTICS)", re.MULTILINE)
_OPENING_COMMENTS = 1000  # characters, in which a writer names itself
# A sign within a word, unless it is in an index or an exponent. Two searches are quicker than one for both.
_WITHIN_A_WORD = r"(?<=[^\s<>=:].)(?![^\s(\[)\]]{0,200}+[)\]])(?:(?<![\d.][eE].)|(?!\d))"
_INNER_SIGNS = re.compile(rf"-{_WITHIN_A_WORD}"), re.compile(rf"\+{_WITHIN_A_WORD}")
# A word that both grammars read alike: a comparison, a sign, a number or a name, or else a label.
_IS_PLAIN = re.compile(rf"(?:{_COMPARISON})?+[-+]?+(?:{NUMBER}|{_PLAIN_NAME})?+|\S*:").fullmatch
_IS_JOINED = re.compile(rf"[-+]?+{_PLAIN_NAME}(?:[-+]++(?:[^\s<>=:+\-*^\[(]++|{_INDEX})++)++").fullmatch
# The sign of a term, with blanks around it or its number. That of a right-hand side does not count.
_SIGN_APART = re.compile(rf"[^\s<>=]\s++[-+](?:{NUMBER})?+[ \t]++[^\s<>=]")

_DIGIT_FIRST = rf"{NUMBER}[^\W\d]"  # such as 2nd
_DIGIT_FIRST_AFTER_NUMBER = re.compile(rf"[-+ \t]{NUMBER}[ \t]++{_DIGIT_FIRST}")


class Dialect:
    """How to read one file. `joined` has its words like gas-north, on which the grammars differ."""

    def __init__(self, source: LpSource) -> None:
        self._source = source
        sections = source.sections
        has_inner_signs = any(
            sign.search(source.text, start, end) for sign in _INNER_SIGNS for _, start, end in sections
        )
        kinds = {section.kind for section in sections}
        self._words = self._words_in(kinds) if has_inner_signs else Counter[str]()
        self._unusual = [word for word in self._words if not _IS_PLAIN(word)]
        self.joined = [word for word in self._unusual if _IS_JOINED(word)]

    def grammars(self) -> Iterator[Grammar]:
        """Yield the grammars to try. SPACED needs a writer that is known for it, or evidence in the text."""
        if _SPACED_WRITER.search(self._source.written, 0, _OPENING_COMMENTS) or self._joined_are_names():
            yield from (SPACED, COMPACT)
            return
        yield COMPACT
        if self._has_names_with_a_digit_first():
            yield SPACED

    def _words_in(self, kinds: Collection[str]) -> Counter[str]:
        words = Counter[str]()
        for kind, start, end in self._source.sections:
            if kind in kinds:
                words.update(self._source.text[start:end].split())
        return words

    def _declared(self) -> Collection[str]:
        """Return the words of the sections in which no sum or product can stand."""
        return self._words_in(("bounds", *NAME_LISTS))

    def _joined_are_names(self) -> bool:
        """Tell whether one is declared, or else the file has blanks around every sign but theirs.

        In that case one of them must also recur, and none may join only names that stand alone elsewhere.
        """
        words, joined = self._words, self.joined
        if not joined:
            return False
        if not set(joined).isdisjoint(self._declared()):
            return True
        signs_stand_apart = _SIGN_APART.search(self._source.text)
        if not signs_stand_apart or joined != self._unusual or all(words[word] == 1 for word in joined):
            return False
        alone = {word.lstrip("+-") for word in words}
        return not any(alone.issuperset(COMPACT.name.findall(word)) for word in joined)

    def _has_names_with_a_digit_first(self) -> bool:
        is_declared = any(map(re.compile(_DIGIT_FIRST).match, self._declared()))
        return is_declared or bool(_DIGIT_FIRST_AFTER_NUMBER.search(self._source.text))


@lru_cache(maxsize=256)  # most rows of a large model end alike
def stated_sides(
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
