"""Solve a Pyomo model, and put the solution back into it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from distdecomp.api import solve
from distdecomp.formats.pyomo_form import PyomoForm, compile_pyomo
from distdecomp.output.result import Result
from distdecomp.problems.builders.patterns import Patterns
from distdecomp.problems.builders.splitting import deterministic, split, with_blocks

_FILLED = ("dual", "rc")  # the suffixes that get values


def solve_pyomo(
    instance: Any, first_stage: Patterns | None = None, *, blocks: int | None = None, **options: Any
) -> Result:
    """Optimise a linear Pyomo model, and set its variables, and its suffixes `dual` and `rc` if it has them.

    `first_stage` matches names such as ``build[north]``, or is one or more Pyomo variables. Without it,
    the blocks are found from the matrix, and `blocks` may say how many.
    `options` are those of `solve`.
    """
    form = compile_pyomo(instance)
    if first_stage is None:
        problem = deterministic(form.model)
    else:
        problem = split(form.model, _patterns(first_stage, form.variables))
    problem = with_blocks(problem, blocks)
    result = solve(replace(problem, warnings=[*problem.warnings, *_unfilled(instance)]), **options)
    if result.solution:
        for variable, name in zip(form.variables, form.model.names, strict=True):
            variable.set_value(result.solution.get(name), skip_validation=True)
    _fill_suffixes(instance, form, result)
    return result


def _patterns(first_stage: Any, columns: Sequence[Any]) -> Patterns:
    """Replace Pyomo variables by the names of their columns."""
    listed = [first_stage] if hasattr(first_stage, "ctype") else first_stage
    if not isinstance(listed, list | tuple):
        return first_stage
    given = {id(part) for part in listed}
    names = [own.name for own in columns if id(own) in given or id(own.parent_component()) in given]
    return [*names, *(part for part in listed if not hasattr(part, "ctype"))]


def _suffixes(instance: Any) -> dict[str, Any]:
    from pyomo.core import Suffix

    return dict(instance.component_map(Suffix).items())


def _unfilled(instance: Any) -> list[str]:
    """Warn of the suffixes that expect values which we do not give."""
    return [
        f"The suffix {name} is not filled. Only {' and '.join(_FILLED)} are."
        for name, suffix in _suffixes(instance).items()
        if suffix.import_enabled() and name not in _FILLED
    ]


def _fill_suffixes(instance: Any, form: PyomoForm, result: Result) -> None:
    """Replace the prices and reduced costs of an earlier solve, by this one's or by none."""
    duals, reduced_costs = (_suffixes(instance).get(name) for name in _FILLED)
    for suffix in (duals, reduced_costs):
        if suffix is not None:
            suffix.clear_all_values()
    if "prices" not in result.tables:
        return
    prices = result.tables["prices"]["price"].to_numpy()
    if duals is not None:
        for constraint, price in zip(form.constraints, prices.tolist(), strict=True):
            duals[constraint] = duals.get(constraint, 0.0) + price  # a range is two rows
    if reduced_costs is not None:
        reduced = form.model.cost - form.model.matrix.T @ prices
        reduced_costs.update(zip(form.variables, reduced.tolist(), strict=True))
