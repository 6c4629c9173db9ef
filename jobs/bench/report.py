"""A suite's measurements as a Markdown table and a plot. The first contender is the one compared with."""

import math
import statistics
from collections.abc import Sequence
from pathlib import Path

from process import OUT_OF_MEMORY, TIME_LIMIT
from rows import RELEASES, Row, disagreement, is_solved


def markdown(lines: Sequence[Sequence[str]]) -> str:
    """Return a table whose first line is its head."""
    ruled = [lines[0], ["---"] * len(lines[0]), *lines[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in ruled)


def _distinct(rows: Sequence[Row], key: str) -> list[str]:
    return list(dict.fromkeys(row[key] for row in rows))


def _has_time(row: Row, ours: Row) -> bool:
    """Say whether a run gives its contender's time, or a lower limit on that."""
    return is_solved(row, ours) or row["status"] == TIME_LIMIT


def _cell(row: Row, ours: Row) -> str:
    if row.get("interval"):  # a policy has no optimum to agree on
        figures = "bound {:.5g}, simulated {:.5g} to {:.5g}".format(row["bound"], *row["interval"])
        return f"{row['seconds']:.2f} s, {row['megabytes']:.0f} MB, {figures}"
    if not _has_time(row, ours):
        memory = f", at {row['megabytes']:.0f} MB" * (row["status"] == OUT_OF_MEMORY)
        return f"{row['status']} after {row['seconds']:.1f} s{memory}"
    text = f"{'>' * (row['status'] == TIME_LIMIT)}{row['seconds']:.2f} s, {row['megabytes']:.0f} MB"
    if milps := row.get("work", {}).get("milps"):
        text += f", {milps} MILPs"
    if ours.get("floor") and (row is ours or row["contender"] in RELEASES):
        text += f", {row['seconds'] / ours['floor']:.1f} floors"
    if row["status"] == "unknown":
        text += ", status unknown"
    if (row.get("format_version") is None or row["contender"] in RELEASES) and (
        off := disagreement(row, ours)
    ):
        text += f", off by {off:.0e}"
    return text


def _rival_ratio(rivals: Sequence[Row], ours: Row) -> str:
    """Return the fastest rival's time over ours. Name any that gave up sooner, and might have won."""
    timed = [row for row in rivals if _has_time(row, ours)]
    if not timed or ours["status"] != "optimal":
        return ""
    # A peer that was stopped at the fastest one's time ties with it.
    best = min(timed, key=lambda row: (row["seconds"], row["status"] == TIME_LIMIT))
    ratio = best["seconds"] / ours["seconds"]
    text = f">{math.floor(round(10 * ratio, 6)) / 10}" if best["status"] == TIME_LIMIT else f"{ratio:.1f}"
    sooner = [row["contender"] for row in rivals if row not in timed and row["seconds"] < best["seconds"]]
    return text + f", without {' and '.join(sooner)}" * bool(sooner)


def table(rows: Sequence[Row]) -> str:
    """Return a line for each case, with the ratios that apply to the suite."""
    names, lines, gains = _distinct(rows, "contender"), [], []
    for case in _distinct(rows, "case"):
        ours, *others = [row for row in rows if row["case"] == case]
        line = {"Instance": case} | {row["contender"]: _cell(row, ours) for row in (ours, *others)}
        if "floor" in ours:
            line["Floor"] = f"{1000 * ours['floor']:.1f} ms" if ours["floor"] else "failed"
        for row in others:
            if row["contender"] in RELEASES and row["status"] == ours["status"] in ("optimal", "estimated"):
                gains.append(row["seconds"] / ours["seconds"])
                line[f"Time, {row['contender']} / ours"] = f"{gains[-1]:.2f}"
                line[f"Memory, ours / {row['contender']}"] = f"{ours['megabytes'] / row['megabytes']:.2f}"
        if rivals := [row for row in others if row["contender"] not in RELEASES]:
            line["Fastest rival / ours"] = _rival_ratio(rivals, ours)
        lines.append(line)
    head = list(dict.fromkeys(["Instance", *names, *(title for line in lines for title in line)]))
    text = markdown([head, *([line.get(title, "") for title in head] for line in lines)])
    if len(gains) > 1:
        text += (
            f"\n\nGeometric mean of the {len(gains)} ratios of time: {statistics.geometric_mean(gains):.2f}"
        )
    return text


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
        marks = {"optimal": "", TIME_LIMIT: "stopped"}
        axes.bar_label(
            bars, [f" {row['seconds']:.1f} {marks.get(row['status'], row['status'])}" for row in own]
        )
    axes.set_yticks([k * (len(names) + 1) + (len(names) - 1) / 2 for k in range(len(cases))], cases)
    axes.invert_yaxis()
    axes.margins(x=0.2)
    axes.set_xlabel("seconds, whole process")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})
