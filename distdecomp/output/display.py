"""A result in a few lines: as text at a prompt, and as HTML in a notebook."""

import heapq
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

_VALUES_SHOWN = 10
_WARNINGS_SHOWN = 3
_FIGURES = ("reason", "objective", "interval", "bound", "gap")
_SECTIONS_LEFT_OUT = ("checks", "work")

Line = tuple[str, str]  # a label and its text


class Part(NamedTuple):
    title: str
    lines: list[Line]


def figure(value: object) -> str:
    """Return a number, an interval or a word of a result as text."""
    if isinstance(value, list):
        return " to ".join(map(figure, value))
    if value is None:
        return "-"
    return f"{value:.9g}" if isinstance(value, float) else str(value)


def summary(facts: Mapping[str, Any], solution: Mapping[str, float], tables: Sequence[str]) -> list[Part]:
    """Return what to show of a result. `facts` is the content of its result.json."""
    lines = [(name, figure(facts[name])) for name in _FIGURES if facts[name] is not None]
    lines.append(("method", f"{facts['method']}, {facts['seconds']:.2f} s"))
    if tables:
        lines.append(("tables", ", ".join(tables)))
    lines += _warnings(facts["warnings"])
    parts = [Part(f"Result: {facts['status']} ({facts['sense']})", lines)]
    for title, section in facts.items():
        if isinstance(section, dict) and title not in _SECTIONS_LEFT_OUT:
            parts.append(Part(title.capitalize(), [(name, figure(own)) for name, own in section.items()]))
    if solution:
        parts.append(_plan(solution))
    return parts


def _warnings(warnings: Sequence[str]) -> list[Line]:
    lines = [("warning", text) for text in warnings[:_WARNINGS_SHOWN]]
    if len(warnings) > _WARNINGS_SHOWN:
        lines.append(("warning", f"and {len(warnings) - _WARNINGS_SHOWN:,} more"))
    return lines


def _plan(solution: Mapping[str, float]) -> Part:
    """Return a short plan whole, and the largest values of a long one."""
    if len(solution) <= _VALUES_SHOWN:
        return Part("Plan", [(name, figure(value)) for name, value in solution.items()])
    nonzero = [name for name, value in solution.items() if value]
    shown = heapq.nlargest(_VALUES_SHOWN, nonzero, key=lambda name: abs(solution[name]))
    title = f"Plan: {len(nonzero):,} of {len(solution):,} values are not zero"
    if len(shown) < len(nonzero):
        title += ". The largest"
    return Part(title, [(name, figure(solution[name])) for name in shown])


def as_text(parts: Sequence[Part]) -> str:
    rows = []
    for title, lines in parts:
        width = max((len(label) for label, _ in lines), default=0)
        rows.append(title)
        rows += [f"  {label:<{width}}  {text}" for label, text in lines]
    return "\n".join(rows)


def as_html(parts: Sequence[Part]) -> str:
    left = 'style="text-align:left"'
    rows = []
    for title, lines in parts:
        rows.append(f'<tr><th colspan="2" {left}>{escape(title)}</th></tr>')
        for label, text in lines:
            rows.append(f"<tr><td {left}>{escape(label)}</td><td {left}>{escape(text)}</td></tr>")
    return f"<table>{''.join(rows)}</table>"
