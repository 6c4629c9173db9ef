"""Tables 1 to 4 and Figures 3 to 5 of Moraes, Bruno and de Oliveira."""

import re
from collections.abc import Iterator

import numpy as np

from papers.campaigns import Run, Runner, Runs
from papers.pages import STEPS, Cell, Part, Plot, Table, shown

_PRINTED = {
    True: "Algorithm 1",
    "step_size": "its step size alone",
    "stopping_test": "its stopping test alone",
    False: "the default, with Kiwiel's step size",
}


def parts(runner: Runner) -> Iterator[Part]:
    runs = runner("gas_study")
    whole = runs.one({"task.name": "measures"})
    selected = sorted(runs.where({"task.selection": "forward"}), key=lambda run: run["task.keep"])
    losses = np.sort([_loss(run, whole) for run in runs.where({"task.selection": "random"})])
    solves = runs.where({"task.name": "solve"})
    exactness = (
        f"Costs are as exact as the gap, which is about {whole['stop.gap'] * abs(whole('objective')):.1g}."
    )
    rp, eev, ws = (whole(f"measures.{name}") for name in ("rp", "eev", "ws"))
    yield Table(
        "Tables 1 and 2: the stochastic measures",
        f"RP is {rp:.2f}. {exactness}",
        [
            {
                "RP - WS": shown(None if ws is None else rp - ws, ".2f"),
                "EEV - WS": shown(None if None in (eev, ws) else eev - ws, ".2f"),
                "VSS": shown(whole("measures.vss"), ".2f"),
                "EVPI": shown(whole("measures.evpi"), ".2f"),
            }
        ],
    )
    statistics = {
        "mean": losses.mean(),
        "deviation": losses.std(ddof=1),
        "least": losses[0],
        "most": losses[-1],
    }
    yield Table(
        "Table 3: the loss from ten random scenarios",
        f"Over {len(losses)} draws. A loss is a plan's cost on all scenarios, less RP. {exactness}",
        [{name: shown(value, ".2f") for name, value in statistics.items()}],
    )
    yield Table(
        "Table 4: selected scenarios",
        "The seconds are those of solving the reduced problem.",
        [_reduced(run, whole) for run in selected],
    )
    yield Table(
        "Algorithm 1 and its parts",
        f"On {solves.runs[0]['problem.samples']} scenarios.",
        [
            {
                "method": _PRINTED[run["method.printed"]],
                "iterations": run("iterations"),
                "serious steps": run.count("serious_steps"),
                "seconds": shown(run("seconds"), ".1f"),
                "proven gap": shown(run("gap"), ".1e"),
            }
            for run in solves
        ],
    )
    yield Plot(
        "Figure 3: the best cost", {"": _excesses(solves)}, "iteration", "above the bound", STEPS, log="y"
    )
    shares = 1 - np.arange(len(losses)) / len(losses)
    tail = {"ten random scenarios": (losses.tolist(), shares.tolist())}
    yield Plot(
        "Figure 4: losses", {"": tail}, "loss", "share of draws that lose as much", {"drawstyle": "steps-pre"}
    )
    yield _investments(selected)


def _loss(run: Run, whole: Run) -> float:
    return float(run("objective") - whole("objective"))


def _reduced(run: Run, whole: Run) -> dict[str, Cell]:
    return {
        "kept": run("reduction.kept"),
        "first stage": shown(run("reduction.first_stage"), ".2f"),
        "recourse on those": shown(run("reduction.reduced_recourse"), ".2f"),
        "recourse on all": shown(run("reduction.full_recourse"), ".2f"),
        "loss": shown(_loss(run, whole), ".2f"),
        "variables": shown(run("reduction.variables"), ","),
        "seconds": shown(run("reduction.seconds"), ".1f"),
    }


def _excesses(runs: Runs) -> dict[str, tuple[list[float], list[float]]]:
    """Return how far each run's best cost lies above the highest bound, by iteration."""
    bound, lines = max(run("bound") for run in runs), {}
    for run in runs:
        rows = [row for row in run.rows("iterations") if row["objective"] is not None]
        lines[_PRINTED[run["method.printed"]]] = (
            [row["iteration"] for row in rows],
            [row["objective"] - bound for row in rows],
        )
    return lines


def _investments(selected: list[Run]) -> Plot:
    """Plot the project in which the plans differ most."""
    built: dict[str, dict[str, list[float]]] = {}
    for run in selected:
        for row in run.rows("solution"):
            project = re.split(r"[\[,]", row["variable"])[1]
            built.setdefault(project, {}).setdefault(f"{run['task.keep']} scenarios", []).append(row["value"])
    project = max(built, key=lambda name: np.ptp(list(built[name].values()), axis=0).sum())
    lines = {name: (range(1, len(shares) + 1), shares) for name, shares in built[project].items()}
    return Plot("Figure 5: investment", {project: lines}, "period", "share built", STEPS)
