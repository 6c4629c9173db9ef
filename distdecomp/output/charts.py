"""Small charts as SVG text. A plotting library would take longer to import than most runs take."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from distdecomp.arrays import Floats

_WIDTH, _HEIGHT, _LEFT, _BOTTOM = 640, 260, 84, 44
_RIGHT = _WIDTH - 12
_FAN_HEIGHT, _ROW_HEIGHT = 170, 22
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255")
_MOST_POINTS = 600
_LETTER, _SMALL_LETTER = 7, 6  # about the widths of one, in a legend and beside a strip
_LEGEND_LETTERS, _STRIP_LETTERS = 75, 50

Series = Mapping[str, tuple[ArrayLike, ArrayLike]]


def _ticks(low: float, high: float) -> Floats:
    rough = (high - low) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next((k * power for k in (1, 2, 5) if k * power >= rough), 10 * power)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1, dtype=float) * step


def _span(values: Floats) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    room = max(0.03 * (high - low), 1e-6 * abs(high), 1e-9) if high > low else max(0.05 * abs(high), 0.5)
    return low - room, high + room


def _label(name: str, most: int) -> str:
    """Return a name as SVG text. One of over `most` letters loses its middle, and shows whole on hovering."""
    if len(name) <= most:
        return escape(name)
    half = (most - 1) // 2
    return f"<title>{escape(name)}</title>{escape(name[:half])}&#8230;{escape(name[-half:])}"


@dataclass(frozen=True)
class _Axes:
    """The values at the edges of a chart, and the room that it has."""

    x_span: tuple[float, float]
    y_span: tuple[float, float]
    height: int = _HEIGHT
    left: int = _LEFT
    top: int = 8

    def across(self, x: ArrayLike) -> Floats:
        return np.interp(np.array(x, dtype=float), self.x_span, (self.left, _RIGHT))

    def up(self, y: ArrayLike) -> Floats:
        return np.interp(np.array(y, dtype=float), self.y_span, (self.height - _BOTTOM, self.top))

    def scale(self, label: str, *, whole: bool = False) -> list[str]:
        """Return the numbers along the foot, or only those that are `whole`, and their label."""
        foot, ticks = self.height - _BOTTOM, _ticks(*self.x_span)
        parts = [
            f'<text x="{self.across(tick):.1f}" y="{foot + 16}" text-anchor="middle">{tick + 0.0:.6g}</text>'
            for tick in (np.unique(ticks.round()) if whole else ticks)
        ]
        middle = (self.left + _RIGHT) / 2
        return [*parts, f'<text x="{middle}" y="{foot + 34}" text-anchor="middle">{escape(label)}</text>']

    def drawn(self, x_label: str, y_label: str, *, log: bool = False, whole: bool = False) -> list[str]:
        """Return the grid and both scales."""
        parts = []
        for tick in _ticks(*self.y_span):
            at, label = self.up(tick), f"{10**tick:.3g}" if log else f"{tick + 0.0:.7g}"
            parts.append(f'<path d="M{self.left} {at:.1f}H{_RIGHT}" stroke="#ddd"/>')
            parts.append(f'<text x="{self.left - 6}" y="{at + 4:.1f}" text-anchor="end">{label}</text>')
        upright = f'transform="translate(12 {(self.height - _BOTTOM + self.top) / 2}) rotate(-90)"'
        parts += self.scale(x_label, whole=whole)
        return [*parts, f'<text {upright} text-anchor="middle">{escape(y_label)}</text>']


def _svg(parts: Sequence[str], height: int, label: str) -> str:
    size = f'viewBox="0 0 {_WIDTH} {height}" width="{_WIDTH}" font-family="sans-serif" font-size="12"'
    return f'<svg {size} role="img" aria-label="{escape(label)}">{"".join(parts)}</svg>'


def chart(
    series: Series, x_label: str, y_label: str, *, log: bool = False, dots: tuple[str, ...] = ()
) -> str:
    """Return step lines, or `dots`, for the finite points of each series. `log` is for the y axis.

    There is no chart unless some series has two points side by side.
    """
    points = {}
    for name, pair in series.items():
        x, y = (np.array(axis, dtype=float) for axis in pair)
        y = np.log10(np.where(y > 0, y, np.nan)) if log else y
        if len(known := np.flatnonzero(np.isfinite(x) & np.isfinite(y))):
            known = known[np.unique(np.linspace(0, len(known) - 1, _MOST_POINTS).round().astype(int))]
            points[name] = np.array([x[known], y[known]])
    if not any(x.min() < x.max() for x, _ in points.values()):
        return ""
    all_x, all_y = np.hstack(list(points.values()))
    axes = _Axes(_span(all_x), _span(all_y))
    parts = axes.drawn(x_label, y_label, log=log)
    left, top = _LEFT, _HEIGHT + 8
    for number, (name, own) in enumerate(points.items()):
        colour = _COLOURS[number % len(_COLOURS)]
        x, y = axes.across(own[0]), axes.up(own[1])
        dotted = name in dots or len(x) == 1
        steps = "".join(
            f"M{a:.1f} {b:.1f}h0" if dotted else f"H{a:.1f}V{b:.1f}" for a, b in zip(x, y, strict=True)
        )
        style = f'fill="none" stroke="{colour}" stroke-width="{6 if dotted else 2}" stroke-linecap="round"'
        parts.append(f'<path d="M{x[0]:.1f} {y[0]:.1f}{steps}" {style}/>')
        width = _LETTER * min(len(name), _LEGEND_LETTERS)
        if left > _LEFT and left + width > _WIDTH:
            left, top = _LEFT, top + 16
        legend = _label(name, _LEGEND_LETTERS)
        parts.append(f'<text x="{left}" y="{top}" fill="{colour}">&#9632; {legend}</text>')
        left += width + 28
    return _svg(parts, top + 8, y_label)


def fan(stages: Floats, bands: Sequence[tuple[Floats, Floats]], mean: Floats, name: str) -> str:
    """Return a mean over the stages, within shaded bands. Each has its lower and its upper edge."""
    axes = _Axes(_span(stages), _span(np.hstack([mean, *np.vstack(bands)])), height=_FAN_HEIGHT, top=24)

    def line(x: Floats, y: Floats) -> str:
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(axes.across(x), axes.up(y), strict=True))

    parts = axes.drawn("stage", "", whole=True)
    parts.append(f'<text x="{_LEFT}" y="14">{_label(name, _LEGEND_LETTERS)}</text>')
    for low, high in bands:
        outline = f"{line(stages, low)} {line(stages[::-1], high[::-1])}"
        parts.append(f'<polygon points="{outline}" fill="{_COLOURS[0]}" opacity="0.25"/>')
    parts.append(
        f'<polyline points="{line(stages, mean)}" fill="none" stroke="{_COLOURS[1]}" stroke-width="2"/>'
    )
    return _svg(parts, _FAN_HEIGHT, name)


def ranges(rows: Mapping[str, tuple[float, float, float]], label: str) -> str:
    """Return some values on one scale, a row for each. Each is given between the ends of its range."""
    height = _ROW_HEIGHT * len(rows) + _BOTTOM
    axes = _Axes(
        _span(np.array(list(rows.values()))), (0.0, 1.0), height=height, left=_LETTER * max(map(len, rows))
    )
    parts = axes.scale(label)
    for number, (name, own) in enumerate(rows.items()):
        (low, value, high), at = axes.across(np.array(own)), _ROW_HEIGHT * (number + 0.5)
        style = f'stroke="{_COLOURS[number % len(_COLOURS)]}" stroke-linecap="round"'
        parts.append(f'<text x="0" y="{at + 4}">{escape(name)}</text>')
        parts.append(f'<path d="M{low:.1f} {at}H{high:.1f}" {style} stroke-width="3"/>')
        parts.append(f'<path d="M{value:.1f} {at}h0" {style} stroke-width="10"/>')
    return _svg(parts, height, label)


def heat_map(rows: Mapping[str, Floats], most: int = 40) -> str:
    """Return a strip for each of the first rows of indices and values, darkest at its own peak."""
    shown = list(rows.items())[:most]
    letters = min(_STRIP_LETTERS, max((len(name) for name, _ in shown), default=0))
    left = _SMALL_LETTER * letters + 12
    parts = []
    for number, (name, (_, values)) in enumerate(shown):
        width, top = (_WIDTH - left) / len(values), 12 * number
        parts.append(f'<text x="{left - 6}" y="{top + 9}" text-anchor="end">{_label(name, letters)}</text>')
        parts += [
            f'<rect x="{left + k * width:.1f}" y="{top}" width="{width:.1f}" height="11" '
            f'opacity="{share:.2f}"/>'
            for k, share in enumerate(np.abs(values) / np.abs(values).max())
            if share
        ]
    size = f'viewBox="0 0 {_WIDTH} {12 * min(most, len(rows))}" width="{_WIDTH}" font-size="10"'
    return f'<svg {size} fill="{_COLOURS[0]}">{"".join(parts)}</svg>' if parts else ""
