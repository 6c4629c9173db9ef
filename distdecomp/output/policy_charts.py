"""What the report shows of a policy: its bound beside its cost, and the fans of its states and prices."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from distdecomp.output.charts import fan, ranges
from distdecomp.output.pages import paragraph

_MOST_FANS = 8  # of each kind
_BANDS = (("q05", "q95"), ("q25", "q75"))
_TITLES = {"state": "States over the stages", "price": "Prices over the stages"}
_LEGEND = "The line is the mean. The bands hold 50% and 90% of the simulated paths."

_Table = Mapping[str, Sequence[Any]]


def bound_beside_cost(section: Mapping[str, Any]) -> str:
    """Return a chart of the result's section `policy`."""
    proven = {"bound": section.get("bound"), "proven objective": section.get("proven_objective")}
    rows = {name: (value, value, value) for name, value in proven.items() if value is not None}
    if not rows or (mean := section.get("simulated_mean")) is None:
        return ""
    low, high = (section[end] for end in ("simulated_low", "simulated_high"))
    if low is not None and high is not None and np.isfinite([low, high]).all():
        return ranges(rows | {"simulated mean, 95%": (low, mean, high)}, "objective")
    return ranges(rows | {"simulated mean": (mean, mean, mean)}, "objective")


def fan_sections(table: _Table, *, same_names: bool) -> Iterator[tuple[str, str]]:
    """Yield the title and the charts for each kind of fan. Those with the largest values are drawn."""
    columns = {name: np.array(values) for name, values in table.items()}
    size = np.maximum(np.abs(columns["q05"]), np.abs(columns["q95"]))
    for kind, title in _TITLES.items():
        series = [rows for rows in _series(table, kind, same_names) if len(rows) > 1 and size[rows].any()]
        shown = sorted(sorted(series, key=lambda rows: -size[rows].mean())[:_MOST_FANS])
        charts = [_drawn({name: values[rows] for name, values in columns.items()}) for rows in shown]
        note = f"{_LEGEND} These are {len(shown)} of {len(series):,}. All are in fans.parquet."
        yield title, "".join(charts) + paragraph(note) if charts else ""


def _series(table: _Table, kind: str, same_names: bool) -> list[list[int]]:
    """Return the rows of each quantity, stage by stage.

    Unless all stages have the `same_names`, a name holds its stage somewhere among its digits. So quantities
    are matched by their other letters, and then by their order within the stage.
    """
    rows_of: dict[Hashable, list[int]] = defaultdict(list)
    met: Counter[tuple[int, str]] = Counter()
    for row, (stage, own, name) in enumerate(zip(table["stage"], table["kind"], table["name"], strict=True)):
        if own == kind:
            letters = name if same_names else re.sub(r"\d+", "", name)
            rows_of[letters, met[stage, letters]].append(row)
            met[stage, letters] += 1
    return list(rows_of.values())


def _drawn(own: Mapping[str, np.ndarray]) -> str:
    first, last = own["name"][[0, -1]].tolist()
    bands = [(own[low], own[high]) for low, high in _BANDS]
    return fan(own["stage"], bands, own["mean"], first if first == last else f"{first} to {last}")
