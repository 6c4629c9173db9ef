"""Section 4.3 of Sagastizábal and Solodov: iterations, and coal and generation by scenario."""

import re
from collections import defaultdict
from collections.abc import Iterator

from distdecomp.applications.expansion import BLOCK_HOURS, FIRST_YEARS, YEARS
from papers.campaigns import Run, Runner, Runs
from papers.pages import DOTS, Cell, Lines, Part, Plot, Table, shown

_COAL = ("low-sulphur coal", "high-sulphur coal")
_GENERATION = ("no coal", "fgd coal", "polluting coal")
_ADDED = "added capacity"
_WATER = {False: "without the water limit", True: "with the water limit"}
_FIRST_STAGE, _EASIEST, _HARDEST = 0, 2, 5  # nodes, which are numbered like the scenarios of their Table 1

Amounts = dict[tuple[int, str, int], float]  # by node, kind and year


def parts(runner: Runner) -> Iterator[Part]:
    runs = runner("expansion")
    listed = runs.where({"nodes": True})
    plain = {water: listed.one({"problem.water": water, "problem.compulsory": None}) for water in _WATER}
    amounts = {water: _amounts(run) for water, run in plain.items()}
    yield _iterations(runs.where({"nodes": False}), plain)
    yield Table(
        "Coal, generation and expansion by scenario",
        "Without and with the water limit. Energy and coal are in TWh over the stage, and capacity in GW.",
        [_totals(amounts, node) for node in sorted({node for node, _, _ in amounts[True]})],
    )
    yield Table(
        "Compulsory and exclusive projects",
        "With the projects of (17), new_oil must be built, and new_gas and new_peaker share one site. "
        f"Capacity is in GW, by the last year of scenario {_HARDEST}.",
        [
            {
                "projects": "no" if run["problem.compulsory"] is None else "yes",
                "water limit": "yes" if run["problem.water"] else "no",
                "cost": shown(run("objective"), ".1f"),
                **_built(run),
            }
            for run in listed
        ],
    )
    for title, kinds in (("Figures 2 and 3: coal", _COAL), ("Figures 4 to 6: generation", _GENERATION)):
        charts = {name: _by_year(amounts[water], kinds) for water, name in _WATER.items()}
        yield Plot(title, charts, "year", "TWh", DOTS)


def _iterations(runs: Runs, optima: dict[bool, Run]) -> Table:
    return Table(
        "Iterations",
        "The tolerance is 5e-5 of the cost. The scale multiplies the water limit, and changes no plan.",
        [
            {
                "method": "Algorithm 3.1 as printed" if run["method.printed"] else run["method.name"],
                "water limit": f"scale {run['problem.water_scale'] or 1}" if run["problem.water"] else "none",
                "status": run("status"),
                "iterations": run("iterations"),
                "serious steps": run.count("serious_steps"),
                "cost above the optimum": shown(_excess(run, optima[run["problem.water"]]), ".1e"),
            }
            for run in runs
        ],
    )


def _excess(run: Run, optimum: Run) -> float | None:
    return None if run("objective") is None else run("objective") / optimum("bound") - 1


def _decisions(run: Run) -> Iterator[tuple[int, list[str], float]]:
    """Yield each variable's node, the words of its name, and its value."""
    for row in run.rows("nodes"):
        if row["kind"] == "variable":
            yield row["node"], re.findall(r"\w+", row["name"]), row["value"]


def _amounts(run: Run) -> Amounts:
    amounts: Amounts = defaultdict(float)
    for node, words, value in _decisions(run):
        match words:
            case ["burn", _, coal, year]:
                amounts[node, f"{coal}-sulphur coal", int(year)] += value
            case ["output", plant, block, year]:
                kind = "fgd coal" if "fgd" in plant else "polluting coal" if "coal" in plant else "no coal"
                amounts[node, kind, int(year)] += BLOCK_HOURS[block] * value
            case ["add", _, year]:
                amounts[node, _ADDED, int(year)] += value
    return dict(amounts)


def _totals(amounts: dict[bool, Amounts], node: int) -> dict[str, Cell]:
    row: dict[str, Cell] = {"scenario": str(node) if node else "first stage"}
    for kind in (*_COAL, *_GENERATION, _ADDED):
        totals = (
            sum(own for key, own in amounts[water].items() if key[:2] == (node, kind)) for water in _WATER
        )
        row[kind] = " / ".join(f"{total:.2f}" for total in totals)
    return row


def _built(run: Run) -> dict[str, Cell]:
    built: dict[str, float] = defaultdict(float)
    for node, words, value in _decisions(run):
        if words[0] == "add" and node in (_FIRST_STAGE, _HARDEST):
            built[words[1]] += value
    return {plant: f"{size:.2f}" for plant, size in built.items()}


def _by_year(amounts: Amounts, kinds: tuple[str, ...]) -> Lines:
    years = range(1, YEARS + 1)
    return {
        f"{kind}, scenario {scenario}": (
            years,
            [amounts[scenario if year > FIRST_YEARS else _FIRST_STAGE, kind, year] for year in years],
        )
        for kind in kinds
        for scenario in (_EASIEST, _HARDEST)
    }
