"""Tables 1 to 4 of Cerisola and Ramos."""

from collections.abc import Iterator

import numpy as np

from distdecomp.applications.hydrothermal import hydrothermal
from papers.campaigns import Run, Runner, Runs
from papers.pages import STEPS, Cell, Part, Plot, Table, shown

_GAP = "The gap is that of a plan's true cost, and not of the convexified value."


def parts(runner: Runner) -> Iterator[Part]:
    runs = runner("traversals")
    ours = runs.where({"method.printed": None})
    one_scenario = ours.where({"problem.samples": 1, "problem.recourse": None})
    incomplete = ours.where({"problem.recourse": "incomplete"})
    yield Table(
        "Table 1: their fastpass as printed",
        f"One scenario. Sizes are rows, variables, nonzeros and binaries. {_GAP}",
        [
            {"system": run["problem.size"], **_roots(run), **_sizes(run), **_figures(run)}
            for run in runs.where({"method.printed": True})
        ],
    )
    yield Table(
        "Table 2: fastpass and feasibility",
        f"One scenario at the paper's size. Iterations include those of the linear relaxation. {_GAP}",
        [
            _side_by_side(one_scenario.where({"method.roots": own}))
            for own in one_scenario.values("method.roots")
        ],
    )
    yield Table(
        "Table 3: the traversals without complete recourse",
        "One scenario at the paper's size, in subproblems of two months.",
        [
            {
                "traversal": run["traversal"],
                "phase-1 cuts": run.count("phase_one_cuts"),
                "seconds to a plan": shown(_first_plan(run), ".1f"),
                **_figures(run),
            }
            for run in incomplete
        ],
    )
    yield Table(
        "Table 4: subtrees of four scenarios",
        "The feasibility traversal, at the paper's size.",
        [_roots(run) | _figures(run) for run in ours.where({"problem.samples": None})],
    )
    yield Plot(
        "The gap over time",
        {
            "two subproblems, from month 7": _gaps(one_scenario.where({"method.roots": [1, 7]})),
            "without complete recourse": _gaps(incomplete),
        },
        "seconds",
        "gap",
        STEPS | {"marker": "."},
        log="y",
    )


def _roots(run: Run) -> dict[str, Cell]:
    return {"roots": " ".join(map(str, run["method.roots"]))}


def _figures(run: Run) -> dict[str, Cell]:
    return {
        "iterations": run("iterations"),
        "Lagrangian iterations": run("work.lagrangian_iterations"),
        "infeasible subproblems": run("work.infeasible_subproblems"),
        "seconds": shown(run("seconds"), ".1f"),
        "gap": shown(run("gap"), ".1e"),
    }


def _side_by_side(runs: Runs) -> dict[str, Cell]:
    row = _roots(runs.runs[0])
    for traversal in ("fastpass", "feasibility"):
        row |= {
            f"{traversal}: {name}": own for name, own in _figures(runs.one({"traversal": traversal})).items()
        }
    return row


def _sizes(run: Run) -> dict[str, Cell]:
    """Return the sizes of a run's two subproblems."""
    problem = hydrothermal(
        size=run["problem.size"], stages=run["problem.stages"], commitment=True, curves=True
    )
    core, split, sizes = problem.core, run["method.roots"][1] - 1, {}
    for name, is_later in (("master", False), ("subproblem", True)):
        rows, columns = ((stage >= split) == is_later for stage in (problem.row_stage, problem.column_stage))
        counts = (
            rows.sum(),
            columns.sum(),
            np.diff(core.matrix.indptr)[rows].sum(),
            core.integer[columns].sum(),
        )
        sizes[name] = ", ".join(map(str, counts))
    return dict(sizes)


def _with_plans(run: Run) -> list[dict[str, float]]:
    return [row for row in run.rows("iterations") if row["gap"] is not None]


def _first_plan(run: Run) -> float | None:
    return next((row["seconds"] for row in _with_plans(run)), None)


def _gaps(runs: Runs) -> dict[str, tuple[list[float], list[float]]]:
    rows = {
        run["traversal"]: _with_plans(run)
        for run in sorted(runs, key=lambda run: run["traversal"] == "combined")
    }
    return {
        name: ([row["seconds"] for row in own], [row["gap"] for row in own]) for name, own in rows.items()
    }
