"""Tables 5.2, 5.8 and 5.9 of Delfino, and the performance profiles of Figures 5.1 and 5.4."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

from distdecomp.applications.hydro_wind import hydro_wind
from distdecomp.applications.robust_chance import robust_chance
from distdecomp.engines.cores import usable_cores
from distdecomp.methods.convex.margins import true_probabilities
from papers.campaigns import Run, Runner, Runs
from papers.monolithic import Outcome, solve_monolithic
from papers.pages import STEPS, Cell, Lines, Part, Plot, Table, shown

MONOLITHIC_SECONDS = 30.0
_VARIANTS = {"plain": "OA", "first": "OA-1pt", "l1": "OA1", "linf": "OA-inf", "l2": "OA2"}
_EXTENDED = {"extended_cutting_plane": "ECPM", "extended_level": "ELBM"}
_OURS = "default"
_ORDER = [*_VARIANTS.values(), *_EXTENDED.values(), _OURS]
_CELLS = (
    "Each cell has the MILPs solved, and the seconds. The default is our own form of outer approximation."
)

Case = dict[str, Run]  # one problem's runs, by solver


def parts(runner: Runner) -> Iterator[Part]:
    family = _cases(runner("outer_variants"))
    with ProcessPoolExecutor(usable_cores(), get_context("spawn")) as pool:
        baselines = list(pool.map(_monolithic, [case[_OURS].keys for case in family]))
    rows = [
        _keys(case, "seed", "samples", "p") | _baseline(case, baseline) | _cells([case])
        for case, baseline in zip(family, baselines, strict=True)
    ]
    at_least = ">" * (not all(baseline.solved for baseline in baselines))
    total = {"monolithic": f"{at_least}{sum(baseline.seconds for baseline in baselines):.1f}"}
    yield Table(
        "Table 5.2: the robust family",
        f"{_CELLS} The monolithic form has only seconds, and is stopped after {MONOLITHIC_SECONDS:.0f}.",
        [*rows, dict.fromkeys(("seed", "samples", "p"), "all") | total | _cells(family)],
    )
    yield _profiles("Figure 5.1: profiles on the robust family", family)

    runs = runner("hydro_wind")
    sparse = runs.where({"problem.density": runs.values("problem.density")[0]})
    days = [case for case in _cases(sparse.where({"method.name": "outer_approximation"})) if len(case) > 1]
    yield Table(
        "Table 5.8: hydro and wind with the copula",
        _CELLS,
        [
            *(_keys(case, "p", "day") | _cells([case]) for case in days),
            {"p": "all", "day": "all"} | _cells(days),
        ],
    )
    yield Table(
        "Table 5.8: the extended methods",
        f"They run on one case only. {_CELLS}",
        [_keys(case, "p", "day") | _cells([case]) for case in _cases(sparse) if "ECPM" in case],
    )
    yield _profiles("Figure 5.4: profiles with the copula", days)
    yield Table(
        "Tables 5.7 and 5.9: profit and true probability",
        "The copula's probability is p in every row. The density is the share of nonzero parameters.",
        [
            _keys(case, "density", "p", "day")
            | {"profit": shown(case[_OURS]("objective"), ".1f"), "true probability": _true(case[_OURS])}
            for case in _cases(runs.where({"method.name": "outer_approximation"}))
        ],
    )


def _solver(run: Run) -> str:
    if run["method.printed"]:
        return _VARIANTS[run["method.variant"]]
    return _EXTENDED.get(run["method.name"], _OURS)


def _cases(runs: Runs) -> list[Case]:
    cases: dict[str, Case] = {}
    for run in runs:
        problem = {key: value for key, value in run.keys.items() if key.startswith("problem.")}
        cases.setdefault(repr(sorted(problem.items())), {})[_solver(run)] = run
    return [dict(sorted(case.items(), key=lambda item: _ORDER.index(item[0]))) for case in cases.values()]


def _keys(case: Case, *names: str) -> dict[str, Cell]:
    return {name: case[_OURS][f"problem.{name}"] for name in names}


def _cells(cases: Sequence[Case]) -> dict[str, Cell]:
    """Return each solver's totals over some cases. A star marks a run that did not prove its gap."""
    cells: dict[str, Cell] = {}
    for solver in cases[0]:
        runs = [case[solver] for case in cases]
        star = "*" * any(run("status") != "optimal" for run in runs)
        cells[solver] = (
            f"{sum(run.count('milps') for run in runs)}, {sum(run('seconds') for run in runs):.1f}{star}"
        )
    return cells


def _monolithic(keys: dict[str, Any]) -> Outcome:
    size = {name: keys[f"problem.{name}"] for name in ("variables", "rows", "samples", "p", "seed")}
    return solve_monolithic(robust_chance(**size), keys["stop.gap"], MONOLITHIC_SECONDS)


def _baseline(case: Case, outcome: Outcome) -> dict[str, Cell]:
    """Return the monolithic form's cell, which is left empty if its answer and ours contradict each other."""
    ours = case[_OURS]
    room = 1e-5 * abs(ours("objective"))
    agrees = outcome.bound <= ours("objective") + room and ours("bound") <= outcome.objective + room
    return {"monolithic": f"{'>' * (not outcome.solved)}{outcome.seconds:.1f}" if agrees else None}


def _true(run: Run) -> str | None:
    """Return the probability under the normal law that a run's plan meets the demand."""
    normal = hydro_wind(day=run["problem.day"], hours=run["problem.hours"]).convex
    assert normal is not None
    (found,) = true_probabilities(normal, np.array([row["value"] for row in run.rows("solution")]))
    return shown(found.value, ".3f")


def _profiles(title: str, cases: Sequence[Case]) -> Plot:
    charts = {
        name: _profile(cases, figure)
        for name, figure in (
            ("seconds", "seconds"),
            ("MILPs", "work.milps"),
            ("oracle calls", "work.oracle_calls"),
        )
    }
    return Plot(title, charts, "ratio to the best", "share of problems", STEPS, log="x")


def _profile(cases: Sequence[Case], figure: str) -> Lines:
    """Return the curves (5.6) of the thesis's own solvers."""
    solvers = [solver for solver in cases[0] if solver != _OURS]
    costs = np.array([[case[solver](figure) for solver in solvers] for case in cases], dtype=float)
    ratios = np.sort(costs / costs.min(axis=1, keepdims=True), axis=0)
    shares = [*(np.arange(len(cases) + 1) / len(cases)), 1.0]
    return {
        solver: ([1.0, *own, ratios.max()], shares) for solver, own in zip(solvers, ratios.T, strict=True)
    }
