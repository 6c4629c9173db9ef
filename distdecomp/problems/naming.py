"""What another tool calls the parts of a model, beyond one name for each row and column."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from distdecomp.arrays import Ints


@dataclass(frozen=True, eq=False)
class Naming:
    """`aliases` lead from other names of columns to the core's. They work as keys of a solution or a plan.

    Where one model holds all its `scenarios`, `column_scenario` gives each column's, or -1 for a shared one.
    Where the tool numbers its rows too, `row_labels` are those names, which the table of prices keeps.
    `outside` are names of the tool's columns that the core lacks. A plan may list them, to no effect.
    """

    aliases: Mapping[str, str] = field(default_factory=dict)
    row_labels: Sequence[str] = ()
    scenarios: Sequence[str] = ()
    column_scenario: Ints | None = None
    outside: Collection[str] = ()
