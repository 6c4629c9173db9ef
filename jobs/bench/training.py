"""A race of SDDP's bounds: when do we reach the bound that the release has after a fixed time?"""

import math
from collections.abc import Sequence
from pathlib import Path

from measure import measure
from report import markdown
from rows import OURS, Row
from suites import Case

_OUR_SHARE = 0.4  # of the release's time, for which we train
_TRAINING_SHARE = 0.85  # of stop.seconds. SDDP keeps the rest for its simulation
_SPARE_SECONDS = 1.0


def race(case: Case, data: Path, seconds: float, other: str, python: str) -> list[Row]:
    """Return our run and the `other` installation's, each with the `target` and when it was `reached`."""
    theirs = measure(case, other, data, python=python, overrides=_training_for(seconds))
    ours = measure(case, OURS, data, overrides=_training_for(_OUR_SHARE * seconds))
    return compared(ours, theirs, seconds)


def _training_for(seconds: float) -> tuple[str, ...]:
    return (f"stop.seconds={math.ceil(seconds / _TRAINING_SHARE + _SPARE_SECONDS)}", "method.paths=2")


def compared(ours: Row, theirs: Row, seconds: float) -> list[Row]:
    """Add the race's figures to both rows. Bounds are lower bounds, and times are those of the iterations."""
    target = max((bound for time, bound in _bounds(theirs) if time <= seconds), default=None)
    rows = []
    for row in (ours, theirs):
        bounds = _bounds(row)
        reached = next((time for time, bound in bounds if target is not None and bound >= target), None)
        trained = bounds[-1][0] if bounds else None
        rows.append(row | {"training": seconds, "target": target, "reached": reached, "trained": trained})
    return rows


def _bounds(row: Row) -> list[tuple[float, float]]:
    history = row.get("history", {"seconds": [], "bound": []})
    pairs = zip(history["seconds"], history["bound"], strict=True)
    return [(time, bound) for time, bound in pairs if bound is not None]


def training_table(rows: Sequence[Row]) -> str:
    lines = [["Instance", "Contender", "Bound to reach", "Reached after", "Last bound", "Memory"]]
    for row in rows:
        if row["target"] is None or row["trained"] is None:
            figures = ["", f"no bound: {row['status']}", ""]
        else:
            figures = [
                f"{row['target']:.8g}, of {row['training']:g} s",
                f">{row['trained']:.1f} s" if row["reached"] is None else f"{row['reached']:.1f} s",
                f"{_bounds(row)[-1][1]:.8g} after {row['trained']:.1f} s",
            ]
        lines.append([row["case"], row["contender"], *figures, f"{row['megabytes']:.0f} MB"])
    return markdown(lines)
