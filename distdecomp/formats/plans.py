"""A given first stage: a mapping, a table of `variable` and `value`, or the folder of a run."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError, suggestion
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.values import number

Plan = Mapping[str, float] | str | PathLike[str]


def _read(path: Path) -> dict[str, float]:
    from distdecomp.formats.table import read_table

    sheet, values = read_table(path / "solution.parquet" if path.is_dir() else path), {}
    named = "variable" in sheet and "value" in sheet
    names: Sequence[str] = sheet.texts("variable" if named else 0)
    for row, (name, value) in enumerate(zip(names, sheet.numbers("value" if named else 1), strict=True)):
        if name in values:
            raise sheet.error(row, f"{name} is listed twice.")
        values[name] = float(value)
    return values


def read_plan(plan: Plan, problem: StochasticProgram) -> Floats:
    """Return a value for each first-stage column. Values of later columns are passed over."""
    place: str | PathLike[str] = "The plan"
    if isinstance(plan, str | PathLike):
        values, place = _read(Path(plan).expanduser()), plan
    elif hasattr(plan, "items"):  # a pandas Series too
        values = dict(plan.items())
    else:
        cause = "The plan must be a dictionary such as result.solution, or the path of a table or a run"
        raise InputError(f"{cause}, not a {type(plan).__name__}.")
    known, names = set(problem.core.names), problem.plan_names
    cased = {name.lower(): name for name in names}
    aliases = problem.naming.aliases

    def core_name(name: str) -> str:
        return name if name in known else aliases.get(str(name)) or cased.get(str(name).lower(), name)

    values = {core_name(name): value for name, value in values.items()}
    for name in (name for name in values if name not in known):
        raise InputError.at(place, None, f"the model has no variable {name}.{suggestion(str(name), names)}")
    if missing := [name for name in names if name not in values]:
        raise InputError.at(place, None, f"has no value for {', '.join(missing[:8])}.")
    return np.array([number(values[name], f"The plan's {name}") for name in names])
