"""Expand the overrides of a sweep into those of its runs."""

import os
import re
from collections.abc import Sequence
from itertools import product

from distdecomp.command.arguments import PATTERNS, VERBATIM, Override


def combinations(overrides: Sequence[Override]) -> list[list[Override]]:
    """Return the overrides of each run: every combination, with the last key changing fastest."""
    choices = [[Override(o.key, text, o.prefix) for text in _values(o)] for o in overrides]
    return [list(run) for run in product(*choices)]


def _values(override: Override) -> list[str]:
    text = override.text
    if override.key not in VERBATIM:
        from distdecomp.command.hydra_edge import sweep_values

        return sweep_values(override)
    if override.key in ("out", "resume", *PATTERNS) or os.path.lexists(os.path.expanduser(text)):
        return [text]
    return re.findall(r"""'[^']*'(?=,|$)|"[^"]*"(?=,|$)|[^,]+""", text) or [text]
