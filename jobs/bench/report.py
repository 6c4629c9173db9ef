"""A suite's measurements as a Markdown table and a plot. The first contender is the one compared with."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

Row = dict[str, Any]


def _distinct(rows: Sequence[Row], key: str) -> list[str]:
    return list(dict.fromkeys(row[key] for row in rows))


def _cell(row: Row, ours: Row) -> str:
    if row["status"] not in ("optimal", "limit"):
        return f"{row['status']} after {row['seconds']:.1f} s"
    text = f"{'>' * (row['status'] == 'limit')}{row['seconds']:.1f} s, {row['megabytes']:.0f} MB"
    if milps := row.get("work", {}).get("milps"):
        text += f", {milps} MILPs"
    if row.get("objective") is not None and row.get("format_version") is None:
        error = abs(row["objective"] - ours["objective"]) / max(1, abs(ours["objective"]))
        text += f", off by {error:.0e}" * (error > 1e-5 + 2 * ours["gap"])
    return text


def table(rows: Sequence[Row]) -> str:
    names = _distinct(rows, "contender")
    lines = [["Instance", *names, "Fastest other / ours"], ["---"] * (len(names) + 2)]
    for case in _distinct(rows, "case"):
        ours, *others = [row for row in rows if row["case"] == case]
        cells = {row["contender"]: _cell(row, ours) for row in (ours, *others)}
        ratio = ""
        if sound := [row for row in others if row["status"] in ("optimal", "limit")]:
            best = min(sound, key=lambda row: row["seconds"])
            ratio = f"{'>' * (best['status'] == 'limit')}{best['seconds'] / ours['seconds']:.1f}"
        lines.append([case, *(cells.get(name, "") for name in names), ratio])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def plot(rows: Sequence[Row], path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams["svg.fonttype"] = "none"
    cases, names = _distinct(rows, "case"), _distinct(rows, "contender")
    figure = Figure(figsize=(7, 1.3 + 0.2 * len(cases) * (len(names) + 1)), layout="constrained")
    axes = figure.subplots()
    for number, name in enumerate(names):
        own = [row for row in rows if row["contender"] == name]
        places = [cases.index(row["case"]) * (len(names) + 1) + number for row in own]
        bars = axes.barh(places, [row["seconds"] for row in own], label=name)
        marks = {"optimal": "", "limit": "stopped"}
        axes.bar_label(
            bars, [f" {row['seconds']:.1f} {marks.get(row['status'], row['status'])}" for row in own]
        )
    axes.set_yticks([k * (len(names) + 1) + (len(names) - 1) / 2 for k in range(len(cases))], cases)
    axes.invert_yaxis()
    axes.margins(x=0.2)
    axes.set_xlabel("seconds, whole process")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})
