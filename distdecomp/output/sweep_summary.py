"""What a sweep ends with: a table of its runs, and performance profiles (Dolan and Moré, 2002)."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from distdecomp.output.charts import chart
from distdecomp.output.parquet import write_table
from distdecomp.output.store import Store

Row = tuple[int, Mapping[str, Any], Mapping[str, Any]]  # a run's number, the keys that vary, and its result

_FIELDS = {"status": str, "objective": float, "bound": float, "gap": float, "iterations": int}
_FIELDS |= {"subproblem_solves": int, "seconds": float, "reason": str}
_PROFILED = ("seconds", "iterations", "subproblem_solves")
_ENDED = ("optimal", "feasible", "estimated")


def _key_column(values: Sequence[Any]) -> tuple[type, list[Any]]:
    kinds = {type(value) for value in values if value is not None}
    kind = (
        float
        if kinds == {int, float}
        else kinds.pop()
        if len(kinds) == 1 and kinds <= {int, float, bool}
        else str
    )
    return kind, [None if value is None else kind(value) for value in values]


def _figures(result: Mapping[str, Any]) -> dict[str, float]:
    """Return the numbers in a result's sections, such as its measures."""
    sections = [(name, section) for name, section in result.items() if isinstance(section, dict)]
    return {
        f"{name}.{key}": value
        for name, own in sections
        for key, value in own.items()
        if isinstance(value, float | int)
    }


def profiles(rows: Sequence[Row], measure: str) -> Iterator[tuple[str, list[float], list[float]]]:
    """Yield each way of solving, with ratios to the best way and the share of problems solved within each."""
    costs: dict[str, dict[str, float]] = {}
    for _, varied, result in rows:
        words = [f"{key}={value}" for key, value in varied.items() if value is not None]
        problem, way = (
            " ".join(w for w in words if w.startswith("problem") == side) for side in (True, False)
        )
        costs.setdefault(way, {})[problem] = (
            max(result[measure], 1e-9) if result.get("status") in _ENDED else math.inf
        )
    problems = {problem for own in costs.values() for problem in own}
    best = {problem: min(own.get(problem, math.inf) for own in costs.values()) for problem in problems}
    for way, own in costs.items():
        ratios = sorted(cost / best[problem] for problem, cost in own.items() if cost < math.inf)
        yield way or "all runs", ratios, [(k + 1) / len(problems) for k in range(len(ratios))]


def _save(store: Store, name: str, columns: Mapping[str, tuple[type, Sequence[Any]]]) -> None:
    write_table(file := io.BytesIO(), columns)
    store.write(name, file.getvalue())


def _save_profiles(store: Store, rows: Sequence[Row]) -> None:
    points, charts = [], []
    for measure in _PROFILED:
        curves = list(profiles(rows, measure))
        points += [(measure, way, *point) for way, *own in curves for point in zip(*own, strict=True)]
        end = 1.1 * max([1.0, *(ratio for _, ratios, _ in curves for ratio in ratios)])
        lines = {
            way: (np.log2([1, *ratios, end]), [0, *shares, max([0, *shares])])
            for way, ratios, shares in curves
        }
        charts.append(chart(lines, f"log2 of the ratio to the fewest {measure}", "share of problems"))
    kinds = {"measure": str, "solver": str, "ratio": float, "share": float}
    _save(
        store,
        "profiles.parquet",
        {name: (kind, [p[k] for p in points]) for k, (name, kind) in enumerate(kinds.items())},
    )
    head = '<!doctype html><meta charset="utf-8"><title>Performance profiles</title>'
    store.write("profiles.html", "<p>".join([head, *charts]).encode())


def _cell(value: Any, name: str) -> str:
    forms = {"gap": ".1e", "seconds": ".1f"}
    return (
        "-"
        if value is None
        else format(value, forms.get(name, ".8g"))
        if isinstance(value, float)
        else str(value)
    )


def _is_printed(column: str) -> bool:
    """Say whether a column is on the screen too. The checks and most counts would make the table too wide."""
    if column.startswith("work."):
        return column in ("work.oracle_calls", "work.milps")
    return not column.startswith("checks.") and column not in ("bound", "subproblem_solves", "reason")


def summarise(store: Store, rows: Sequence[Row]) -> str:
    """Write summary.parquet and the profiles, and return the table as text."""
    columns: dict[str, tuple[type, list[Any]]] = {"run": (int, [number for number, _, _ in rows])}
    columns |= {key: _key_column([varied[key] for _, varied, _ in rows]) for key in rows[0][1]}
    columns |= {name: (kind, [result.get(name) for _, _, result in rows]) for name, kind in _FIELDS.items()}
    figures = [_figures(result) for _, _, result in rows]
    columns |= {key: (float, [own.get(key) for own in figures]) for own in figures for key in own}
    _save(store, "summary.parquet", columns)
    _save_profiles(store, rows)
    shown = [name for name in columns if _is_printed(name)]
    cells = [[name, *(_cell(value, name) for value in columns[name][1])] for name in shown]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    return "\n".join("  ".join(line) for line in zip(*padded, strict=True))
