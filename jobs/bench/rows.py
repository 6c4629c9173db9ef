"""The rows of a benchmark's record: who ran, and whether a rival's answer counts."""

from typing import Any

Row = dict[str, Any]

OURS = "distdecomp"
RELEASE = "release"
BASELINE = "baseline"  # another installation of distdecomp, in the release's place
RELEASES = (RELEASE, BASELINE)

_LEAST_ERROR = 1e-5  # relative, from which two objectives differ even if the gap is zero


def disagreement(row: Row, ours: Row) -> float | None:
    """Return the relative difference of two objectives: 0 if the gaps explain it, None if one is missing."""
    if row.get("objective") is None or ours.get("objective") is None:
        return None
    error = abs(row["objective"] - ours["objective"]) / max(1, abs(ours["objective"]))
    return 0.0 if error <= _LEAST_ERROR + 2 * (ours.get("gap") or 0) else error


def is_solved(row: Row, ours: Row) -> bool:
    """An interior point may end as "unknown" to its solver. If its objective is ours, it counts."""
    return row["status"] == "optimal" or (row["status"] == "unknown" and disagreement(row, ours) == 0)
