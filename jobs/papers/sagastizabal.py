"""The step rules of Sagastizábal's sections 3 and 5, on one Lagrangian dual."""

from collections.abc import Iterator

from papers.campaigns import Run, Runner
from papers.pages import STEPS, Cell, Part, Plot, Table, shown

_AFTER = (10, 30, 100, 300)  # iterations
_LEAST_ERROR = 1e-8  # that the plot shows
_NAMES = {
    "jacobi": "Jacobi, or (21) whole",
    "lshaped": "cutting planes",
    "trust_region": "trust region",
    "doubly_stabilized": "doubly stabilised",
}


def parts(runner: Runner) -> Iterator[Part]:
    every = runner("dual_rules")
    runs = every.where({"problem.units": every.runs[0]["problem.units"]})
    best = max(run("bound") for run in runs)
    errors = {_name(run): _errors(run, best) for run in runs}
    yield Table(
        "The dual's step rules",
        f"How far the best dual value so far lies below {best:.1f}, the highest of all, as a share of that. "
        "A run that has ended keeps its last value. The seconds include the recovery of a plan.",
        [_row(run, errors[_name(run)]) for run in runs],
    )
    yield Table(
        "The Jacobi step",
        "A split of (21) is refused if the model predicts no decrease. Then (21) is solved whole.",
        [
            {
                "units": run["problem.units"],
                "splits taken": run.count("jacobi_steps"),
                "refused": run.count("noise_attenuations"),
            }
            for run in every.where({"method.rule": "jacobi"})
        ],
    )
    lines = {
        name: (range(1, len(own) + 1), [max(error, _LEAST_ERROR) for error in own])
        for name, own in errors.items()
    }
    yield Plot("The error of the dual value", {"": lines}, "iteration", "relative error", STEPS, log="y")


def _name(run: Run) -> str:
    if not run["method.printed"]:
        return "the default"
    return (
        "poor man's bundle" if run["method.max_cuts"] else _NAMES.get(run["method.rule"], run["method.rule"])
    )


def _errors(run: Run, best: float) -> list[float]:
    return [(best - row["bound"]) / abs(best) for row in run.rows("iterations")]


def _row(run: Run, errors: list[float]) -> dict[str, Cell]:
    return {
        "rule": _name(run),
        **{f"after {count}": shown(errors[:count][-1], ".0e") for count in _AFTER},
        "iterations": run("iterations"),
        "seconds": shown(run("seconds"), ".1f"),
    }
