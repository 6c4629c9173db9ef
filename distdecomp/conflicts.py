"""Rows that cannot hold together, kept as data until a message is written."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from distdecomp.errors import first_few

MOST_NAMED = 8  # rows, columns or places in one list of a message

CONVEX_CONSTRAINTS = "the convex constraints"  # the place of those


@dataclass(frozen=True)
class Conflict:
    """Some `rows` of one `place`, such as "scenario dry", by the user's names.

    In a tree they may conflict with feasibility cuts, whose own conflicts are the `causes`.
    """

    place: str
    rows: tuple[str, ...]
    causes: tuple["Conflict", ...] = ()

    @property
    def label(self) -> str:
        """The place and its own rows, like "scenario dry: a, b"."""
        return f"{self.place}: {', '.join(self.rows)}"

    def chain(self) -> list["Conflict"]:
        """Return this conflict and then its causes, each without causes of its own."""
        return [Conflict(self.place, self.rows), *self.causes]


def describe_conflicts(conflicts: Iterable[Conflict]) -> str:
    """Return the rows of each place as one phrase, like "a, b in scenario dry; c in the first stage"."""
    rows_by_place: dict[str, dict[str, None]] = {}
    for conflict in conflicts:
        for link in conflict.chain():
            rows_by_place.setdefault(link.place, {}).update(dict.fromkeys(link.rows))
    places = list(rows_by_place)
    phrases = [f"{_some_rows(list(rows_by_place[place]))} in {place}" for place in places[:MOST_NAMED]]
    if len(places) > MOST_NAMED:
        phrases.append(f"and rows in {len(places) - MOST_NAMED} more scenarios")
    return "; ".join(phrases)


def _some_rows(rows: Sequence[str]) -> str:
    """List a few rows. The first of each family, such as demand[1], comes before the rest."""
    if len(rows) <= MOST_NAMED:
        return ", ".join(rows)
    first_of_family = {re.split(r"[\[(\d]", row)[0]: row for row in reversed(rows)}
    leaders = set(first_of_family.values())
    return first_few(sorted(rows, key=lambda row: row not in leaders), MOST_NAMED)
