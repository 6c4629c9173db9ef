"""Rows or columns chosen by name, where * stands for any text and ? for one character."""

import re
from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np

from distdecomp.arrays import Bools
from distdecomp.errors import InputError, suggestion

Patterns = str | Iterable[str | int]
FIRST_STAGE_NEEDED = (
    "scenarios need problem.first_stage, a pattern or a list of the variables that they share."
)


def _listed(text: str) -> list[str]:
    """Split "[a*,b(1,2)]" or "a*,b(1,2)" at the commas that are outside brackets."""
    text = text[1:-1] if text[:1] + text[-1:] == "[]" else text
    return [part.strip().strip("'\"") for part in re.findall(r"(?:\([^)]*\)|\[[^\]]*\]|[^,])+", text)]


def _found(names: Sequence[str], pattern: str) -> list[int]:
    """Return where a pattern matches: as given, else in any letter case, else before an index."""
    form = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
    for own, flags in ((form, re.NOFLAG), (form, re.IGNORECASE), (form + r"[(\[].*", re.NOFLAG)):
        fits = re.compile(own, flags).fullmatch
        if found := [at for at, name in enumerate(names) if fits(name)]:
            return found
    return []


def named_by(names: Sequence[str], patterns: Patterns) -> list[str]:
    """Return the names that match, from a part of a model in which some patterns may match none."""
    listed = _listed(patterns) if isinstance(patterns, str) else patterns
    return [names[at] for pattern in listed if isinstance(pattern, str) for at in _found(names, pattern)]


def matching(names: Sequence[str], patterns: Patterns, key: str) -> Bools:
    """Return which names match. Each pattern must match one."""
    listed = _listed(patterns) if isinstance(patterns, str) else patterns
    if not isinstance(listed, Iterable) or not (listed := list(listed)):
        raise InputError(f"{key} must be a name, a pattern such as 'build*', or a list, not {patterns!r}.")
    chosen, place = np.zeros(len(names), dtype=bool), {name: at for at, name in enumerate(names)}
    for pattern in listed:
        if isinstance(pattern, bool) or not isinstance(pattern, str | Integral):
            raise InputError(f"{key} must list names, patterns or indices, not a {type(pattern).__name__}.")
        if isinstance(pattern, Integral) and 0 <= int(pattern) < len(names):
            found = [int(pattern)]
        elif pattern in place:
            found = [place[str(pattern)]]
        elif not (found := _found(names, str(pattern))):
            stems = list(dict.fromkeys(re.sub(r"[(\[#].*|\d+$", "*", name) for name in names))[:2000]
            hint = suggestion(str(pattern), stems) or f" Names look like {', '.join(stems[:6])}."
            raise InputError(f"{key}: nothing in the model matches {pattern!r}.{hint}")
        chosen[found] = True
    return chosen
