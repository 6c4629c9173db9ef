"""A paper's tables and plots, and the Markdown page that holds them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Cell = str | int | float | None
Lines = Mapping[str, tuple[Sequence[float], Sequence[float]]]  # each line's x and y, by its name


def _is_empty(cell: Cell) -> bool:
    return cell is None or cell == "" or (isinstance(cell, float) and not math.isfinite(cell))


def shown(value: float | None, form: str) -> str | None:
    """Return a number as text, or None for an empty cell."""
    return None if value is None or _is_empty(value) else format(value, form)


@dataclass(frozen=True)
class Table:
    """Each row maps the headings to its cells."""

    title: str
    note: str
    rows: Sequence[Mapping[str, Cell]]

    def faults(self) -> list[str]:
        if not self.rows:
            return [f"{self.title} has no rows."]
        return [
            f"{self.title} has an empty cell under {heading!r}, in row {number}."
            for number, row in enumerate(self.rows, 1)
            for heading in self.rows[0]
            if _is_empty(row.get(heading))
        ]

    def markdown(self, page: Path, number: int) -> str:
        headings = list(self.rows[0]) if self.rows else []
        cells = [["" if _is_empty(row.get(key)) else str(row[key]) for key in headings] for row in self.rows]
        lines = [f"| {' | '.join(line)} |" for line in (headings, ["---"] * len(headings), *cells)]
        return "\n".join([f"## {self.title}\n\n{self.note}\n", *lines])


@dataclass(frozen=True)
class Plot:
    """Charts side by side, by their titles, on one scale. `style` has keywords of matplotlib's `plot`."""

    title: str
    charts: Mapping[str, Lines]
    x_label: str
    y_label: str
    style: Mapping[str, Any]
    log: str = ""  # the axes that are logarithmic: "x", "y" or both

    def faults(self) -> list[str]:
        has_points = all(any(len(x) for x, _ in lines.values()) for lines in self.charts.values())
        return [] if has_points else [f"{self.title} has a chart without points."]

    def markdown(self, page: Path, number: int) -> str:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(2 + 5 * len(self.charts), 4), layout="constrained")
        every = figure.subplots(1, len(self.charts), sharey=True, squeeze=False)[0]
        for axes, (title, lines) in zip(every, self.charts.items(), strict=True):
            for name, (x, y) in lines.items():
                axes.plot(x, y, label=name, **self.style)
            axes.set(title=title, xlabel=self.x_label, **{f"{axis}scale": "log" for axis in self.log})
            axes.grid(alpha=0.3)
        every[0].set_ylabel(self.y_label)
        fullest = max(every, key=lambda axes: len(axes.lines))
        figure.legend(*fullest.get_legend_handles_labels(), loc="outside right upper", fontsize="small")
        figure.savefig(file := page.with_name(f"{page.stem}_{number}.png"))
        return f"## {self.title}\n\n![{self.title}]({file.name})"


Part = Table | Plot
STEPS, DOTS = {"drawstyle": "steps-post"}, {"marker": "o"}


def write_page(page: Path, parts: Iterable[Part]) -> list[str]:
    """Write the parts, and return what is missing from them. A part that lacks a run ends the page."""
    page.parent.mkdir(parents=True, exist_ok=True)
    texts, faults = [], []
    try:
        for number, part in enumerate(parts, 1):
            texts.append(part.markdown(page, number))
            faults += part.faults()
    except LookupError as error:
        faults.append(str(error))
    page.write_text("\n\n".join(texts) + "\n", encoding="utf-8")
    return faults
