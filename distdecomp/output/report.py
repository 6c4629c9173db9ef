"""report.html: one page without scripts or links. Every name from the model is escaped."""

import heapq
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from itertools import islice
from typing import Any

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.output.charts import chart, heat_map
from distdecomp.output.log import figure
from distdecomp.output.pages import page, paragraph
from distdecomp.output.policy_charts import bound_beside_cost, fan_sections
from distdecomp.output.result import Result, plan_of, sections
from distdecomp.problems.stochastic import StochasticProgram

_ROWS, _LINES = 24, 8
_ENDS_IN_DATE_OR_DECIMAL = re.compile(r"\d[-:./]\d+[])](#\d+)?$")
_MEANINGS = {
    "ev": "EV: the optimum of the mean scenario",
    "eev": "EEV: its plan, over all scenarios",
    "ws": "WS: each scenario known in advance",
    "rp": "RP: the stochastic optimum",
    "vss": "VSS: the value of the stochastic solution",
    "evpi": "EVPI: the value of perfect information",
}


def _cell(value: Any) -> str:
    kind = ' class="number"' if isinstance(value, int | float) else ""
    return f"<td{kind}>{escape(figure(value))}</td>"


def _table(rows: Iterable[Sequence[Any]], *, bars: bool = False) -> str:
    """`bars` are for the last column, and are drawn only if there are two or more to compare."""
    rows = list(rows)
    lines = ["".join(map(_cell, row)) for row in rows]
    lengths = [abs(row[-1]) for row in rows] if bars else []
    if np.count_nonzero(lengths) > 1:
        for at, length in enumerate(lengths):
            lines[at] += f'<td class="bar"><div style="width:{length / max(lengths):.0%}"></div></td>'
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _answer(result: Result) -> str:
    names = (
        "status",
        "reason",
        "sense",
        "objective",
        "interval",
        "bound",
        "gap",
        "method",
        "engine",
        "workers",
    )
    facts = [(name, getattr(result, name)) for name in (*names, "iterations", "subproblem_solves")]
    return _table((name.replace("_", " "), value) for name, value in facts if value is not None)


def _progress(result: Result) -> Iterator[tuple[str, str]]:
    def line(name: str, rows: Sequence[Mapping[str, Any]] = result.history) -> tuple[list, list]:
        return [row["seconds"] for row in rows], [row[name] for row in rows]

    # The first bounds may be so far off that they would flatten the rest.
    final = next((value for value in (result.objective, result.bound) if value is not None), 0.0)
    reach = max(abs(final), 1.0, 10 * (result.gap or 0) * abs(final))
    near = [
        {**row, **{k: None for k in ("objective", "bound") if abs((row[k] or final) - final) > reach}}
        for row in result.history
    ]
    serious = [
        row | {"at": row["bound"] if row["objective"] is None else row["objective"]}
        for row in near
        if row["serious"]
    ]
    lines = {
        "objective": line("objective", near),
        "bound": line("bound", near),
        "serious steps": line("at", serious),
    }
    if drawn := chart(lines, "seconds", "objective", dots=("serious steps",)):
        yield "Bounds", drawn + paragraph(f"{len(serious):,} of {len(near):,} iterations were serious steps.")
    elif result.history:
        yield "Bounds", _last_iteration(result.history)
    seconds, bounds = line("bound")
    left = np.abs(np.array(bounds, dtype=float) - final) / max(1.0, abs(final))
    gaps = {"gap": line("gap"), "bound to the final answer": (seconds, left)}
    yield "Gap", chart(gaps, "seconds", "relative gap", log=True)


def _last_iteration(history: Sequence[Mapping[str, Any]]) -> str:
    """Say in words what is too little for a chart."""
    last = history[-1]
    which = "The only iteration" if len(history) == 1 else f"The last of {len(history):,} iterations"
    known = [f"{name} {figure(last[name])}" for name in ("objective", "bound") if last[name] is not None]
    return paragraph(f"{which} ended with {' and '.join(known) or 'no objective or bound'}.")


def _times(result: Result, began: float) -> str:
    last = result.history[-1] if result.history else {"seconds": began, "master_seconds": 0.0}
    solving = min(last["seconds"], result.seconds) - began
    master = min(last["master_seconds"], solving)
    parts = {"reading": began, "master": master, "subproblems and their start": solving - master}
    parts["after the last iteration"] = result.seconds - began - solving
    return _table(((f"{name}, s", round(max(0.0, seconds), 2)) for name, seconds in parts.items()), bars=True)


def _families(values: Mapping[str, float]) -> dict[str, Floats]:
    """Return the indices and values of names that end in a number, like built[north,3], from the largest."""
    families: dict[str, dict[int, float]] = {}
    for name, value in values.items():
        match = re.fullmatch(r"(.*?),?(\d+)([])])(#\d+)?", name)
        if match and not _ENDS_IN_DATE_OR_DECIMAL.search(name):
            families.setdefault(f"{match[1]}{match[3]}".removesuffix("[]"), {})[int(match[2])] = value
    long = [name for name, own in families.items() if len(own) >= 6 and any(own.values())]
    long.sort(key=lambda name: -sum(map(abs, families[name].values())))
    return {name: np.array(sorted(families[name].items())).T for name in long}


def _values(values: Mapping[str, float], label: str, file: str) -> str:
    """Show the largest values."""
    if len(values) == 1:
        return _table(values.items())
    nonzero = [(name, value) for name, value in values.items() if value]
    lines = islice(_families(values).items(), _LINES) if len(values) <= 20_000 else ()
    drawn = chart({name: (line[0], line[1]) for name, line in lines}, "index", label)
    most = _LINES if drawn else _ROWS
    shown = nonzero if len(nonzero) <= most else heapq.nlargest(most, nonzero, key=lambda pair: abs(pair[1]))
    rest = paragraph(f"{len(nonzero):,} of {len(values):,} values are not zero. All are in {file}.")
    return drawn + _table(shown, bars=True) + rest if values else ""


def _spread(table: Mapping[str, Sequence[Any]]) -> str:
    cost, weight = (np.array(table[name], dtype=float) for name in ("objective", "probability"))
    order = np.argsort(cost)[: np.count_nonzero(np.isfinite(cost))]
    share = np.cumsum(weight[order]) / max(weight[order].sum(), 1e-300)
    drawn = chart({"scenarios": (cost[order], share)}, "objective of the plan", "probability of no more")
    if drawn or not len(order):
        return drawn
    where = "the only scenario" if len(cost) == 1 else f"{len(order):,} of {len(cost):,} scenarios"
    return paragraph(f"The plan's objective is {figure(float(cost[order[0]]))} in {where}.")


def _prices(table: Mapping[str, Sequence[Any]]) -> dict[str, float]:
    """Return the prices by the user's names, which are under `name` where `row` has a tool's labels."""
    names = table["name" if "name" in table else "row"]
    return dict(zip(names, table["price"], strict=True))


def _section(section: Mapping[str, Any]) -> str:
    return _table((_MEANINGS.get(key, key.replace("_", " ")), value) for key, value in section.items())


def _parts(problem: StochasticProgram, result: Result, began: float) -> Iterator[tuple[str, str]]:
    yield "Answer", _answer(result)
    others = sections(result)
    work = others.pop("work", {})
    for title, section in others.items():
        drawing = bound_beside_cost(section) if title == "policy" else ""
        yield title.capitalize(), drawing + _section(section)
    yield "Where the time went", _times(result, began)
    yield from _progress(result)
    plan, tables = plan_of(result), result.tables
    if problem.coupling and (stem := problem.coupling.schedule):
        plan = {name: value for name, value in plan.items() if name.startswith(stem)}
        yield "Schedule", heat_map(_families(plan))
    yield "Plan", _values(plan, "value", "solution.parquet")
    if "comparison" in tables:
        rows = zip(*tables["comparison"].to_pydict().values(), strict=True)
        changed = heapq.nlargest(_ROWS, rows, key=lambda row: abs(row[1] - row[2]))
        head = ("largest changes", "with limits", "without")
        yield "The two plans", _table([head, *((name, round(a, 4), round(b, 4)) for name, a, b in changed)])
    if "multipliers" in tables:
        multipliers = dict(zip(*tables["multipliers"].to_pydict().values(), strict=True))
        yield "Multipliers", _values(multipliers, "multiplier", "multipliers.parquet")
    if "scenarios" in tables:
        yield "Spread over the scenarios", _spread(tables["scenarios"].to_pydict())
    if "prices" in tables:
        yield "Prices", _values(_prices(tables["prices"].to_pydict()), "price", "prices.parquet")
    if "fans" in tables:
        yield from fan_sections(tables["fans"].to_pydict(), same_names=problem.graph is not None)
    yield "Work", _section(work)


def report(problem: StochasticProgram, result: Result, began: float) -> bytes:
    """`began` is the seconds that passed before the method started."""
    warnings = "".join(f'<p class="warning">{escape(text)}</p>' for text in result.warnings)
    body = "".join(
        f"<section><h2>{name}</h2>{part}</section>" for name, part in _parts(problem, result, began) if part
    )
    return page(f"{problem.name or 'distdecomp'}: {result.status}", f"{warnings}<main>{body}</main>")
