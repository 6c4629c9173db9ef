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
from distdecomp.output.result import Result, sections
from distdecomp.problems.stochastic import StochasticProgram

_ROWS, _LINES = 24, 8
_STYLE = """
body{font:14px/1.4 system-ui,sans-serif;margin:24px auto;max-width:1340px;padding:0 16px;color:#222}
main{display:grid;grid-template-columns:repeat(auto-fit,minmax(min(520px,100%),1fr));gap:0 40px}
h1{font-size:22px;margin:0}h2{font-size:16px;border-bottom:1px solid #ccc}svg{max-width:100%}
table{border-collapse:collapse;width:100%}td,th{padding:1px 12px 1px 0;text-align:left;overflow-wrap:anywhere}
.bar{width:45%}.bar div{height:10px;background:#0072b2}.warning{background:#fff3cd;padding:6px}"""
_MEANINGS = {
    "ev": "EV: the optimum of the mean scenario",
    "eev": "EEV: its plan, over all scenarios",
    "ws": "WS: each scenario known in advance",
    "rp": "RP: the stochastic optimum",
    "vss": "VSS: the value of the stochastic solution",
    "evpi": "EVPI: the value of perfect information",
}


def _table(rows: Iterable[Sequence[Any]], *, bars: bool = False) -> str:
    rows = list(rows)
    longest, lines = max([1e-300, *(abs(row[-1]) for row in rows if bars)]), []
    for row in rows:
        bar = f'<td class="bar"><div style="width:{abs(row[-1]) / longest:.0%}"></div></td>' if bars else ""
        lines.append(f"<tr>{''.join(f'<td>{escape(figure(cell))}</td>' for cell in row)}{bar}</tr>")
    return f"<table>{''.join(lines)}</table>"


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
    count = f"<p>{len(serious):,} of {len(near):,} iterations were serious steps.</p>"
    yield "Bounds", chart(lines, "seconds", "objective", dots=("serious steps",)) + count * bool(near)
    seconds, bounds = line("bound")
    left = np.abs(np.array(bounds, dtype=float) - final) / max(1.0, abs(final))
    gaps = {"gap": line("gap"), "bound to the final answer": (seconds, left)}
    yield "Gap", chart(gaps, "seconds", "relative gap", log=True)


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
        if match := re.fullmatch(r"(.*?),?(\d+)([])])(#\d+)?", name):
            families.setdefault(f"{match[1]}{match[3]}".removesuffix("[]"), {})[int(match[2])] = value
    long = [name for name, own in families.items() if len(own) >= 6 and any(own.values())]
    long.sort(key=lambda name: -sum(map(abs, families[name].values())))
    return {name: np.array(sorted(families[name].items())).T for name in long}


def _values(values: Mapping[str, float], label: str, file: str) -> str:
    """Show the largest values."""
    nonzero = [(name, value) for name, value in values.items() if value]
    lines = islice(_families(values).items(), _LINES) if len(values) <= 20_000 else ()
    drawn = chart({name: (line[0], line[1]) for name, line in lines}, "index", label)
    most = _LINES if drawn else _ROWS
    shown = nonzero if len(nonzero) <= most else heapq.nlargest(most, nonzero, key=lambda pair: abs(pair[1]))
    rest = f"<p>{len(nonzero):,} of {len(values):,} values are not zero. All are in {file}.</p>"
    return drawn + _table(shown, bars=True) + rest if values else ""


def _spread(table: Any) -> str:
    cost, weight = (np.array(table[name].to_pylist(), dtype=float) for name in ("objective", "probability"))
    order = np.argsort(cost)[: np.count_nonzero(np.isfinite(cost))]
    share = np.cumsum(weight[order]) / max(weight[order].sum(), 1e-300)
    return chart({"scenarios": (cost[order], share)}, "objective of the plan", "probability of no more")


def _section(section: Mapping[str, Any]) -> str:
    return _table((_MEANINGS.get(key, key.replace("_", " ")), value) for key, value in section.items())


def _parts(problem: StochasticProgram, result: Result, began: float) -> Iterator[tuple[str, str]]:
    yield "Answer", _answer(result)
    others = sections(result)
    work = others.pop("work", {})
    for title, section in others.items():
        yield title.capitalize(), _section(section)
    yield "Where the time went", _times(result, began)
    yield from _progress(result)
    plan, tables = result.solution, result.tables
    if problem.whole and problem.stages > 1 and plan:
        plan = {name: plan[name] for name in problem.plan_names}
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
        yield "Spread over the scenarios", _spread(tables["scenarios"])
    if "prices" in tables:
        prices = dict(zip(*tables["prices"].to_pydict().values(), strict=True))
        yield "Prices", _values(prices, "price", "prices.parquet")
    yield "Work", _section(work)


def report(problem: StochasticProgram, result: Result, began: float) -> str:
    """`began` is the seconds that passed before the method started."""
    title = escape(f"{problem.name or 'distdecomp'}: {result.status}")
    warnings = "".join(f'<p class="warning">{escape(text)}</p>' for text in result.warnings)
    body = "".join(
        f"<section><h2>{name}</h2>{part}</section>" for name, part in _parts(problem, result, began) if part
    )
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{title}</title>'
    page = f'<!doctype html><html lang="en">{head}<style>{_STYLE}</style>'
    page += f"<h1>{title}</h1>{warnings}<main>{body}</main></html>"
    return page.encode(errors="backslashreplace").decode()
