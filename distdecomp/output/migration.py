"""Bringing a stored method's state up to the present format version."""

from collections.abc import Mapping

import numpy as np

from distdecomp.conflicts import CONVEX_CONSTRAINTS, Conflict
from distdecomp.cuts import NO_BLOCK, packed_conflicts

_PLACES_OF_RECOURSE = ("scenario ", "the block of ")


def from_version_1(state: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Turn each cut's text into its conflict. The blocks were not stored, so a method looks those up."""
    migrated = dict(state)
    for name in state:
        if name.endswith("_source"):
            prefix, texts = name.removesuffix("source"), migrated.pop(name).tolist()
            conflicts = [_conflict(text, convex=prefix == "convex_cut_") for text in texts]
            migrated[f"{prefix}conflicts"] = packed_conflicts(conflicts)
            migrated[f"{prefix}block"] = np.full(len(texts), NO_BLOCK)
    return migrated


def _conflict(text: str, *, convex: bool) -> Conflict | None:
    """Read "place: row, row; place: row", or the bare name of a convex constraint."""
    if not text:
        return None
    if convex and not (text.startswith(_PLACES_OF_RECOURSE) and ": " in text):
        return Conflict(CONVEX_CONSTRAINTS, (text,))
    links = [link.partition(": ") for link in text.split("; ")]
    first, *causes = (Conflict(place, tuple(rows.split(", "))) for place, _, rows in links)
    return Conflict(first.place, first.rows, tuple(causes))
