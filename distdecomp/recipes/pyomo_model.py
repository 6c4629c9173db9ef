"""Pyomo, through its linear standard form."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distdecomp.api import solve
from distdecomp.errors import InputError
from distdecomp.output.result import Result
from distdecomp.problems.builders.linear import model
from distdecomp.problems.builders.patterns import Patterns
from distdecomp.problems.builders.splitting import split


def _patterns(first_stage: Any, columns: Sequence[Any]) -> Patterns:
    """Replace Pyomo variables by the names of their columns."""
    listed = [first_stage] if hasattr(first_stage, "ctype") else first_stage
    if not isinstance(listed, list | tuple):
        return first_stage
    given = {id(part) for part in listed}
    names = [own.name for own in columns if id(own) in given or id(own.parent_component()) in given]
    return [*names, *(part for part in listed if not hasattr(part, "ctype"))]


def solve_pyomo(instance: Any, first_stage: Patterns, **options: Any) -> Result:
    """Optimise a linear Pyomo model, and set its variables and its `dual` suffix, if it has one.

    `first_stage` matches names such as ``build[north]``, or is one or more Pyomo variables.
    `options` are those of `solve`.
    """
    from pyomo.common.errors import InfeasibleConstraintException
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

    try:
        form = LinearStandardFormCompiler().write(instance, mixed_form=True, set_sense=None)
    except InfeasibleConstraintException as error:
        raise InputError(f"The Pyomo {error}. Check its fixed variables and its data.") from None
    except (ValueError, TypeError) as error:
        raise InputError(f"The Pyomo model is not linear, or not complete: {error}") from None
    if len(form.objectives) != 1:
        raise InputError(f"The Pyomo model has {len(form.objectives)} active objectives. Keep one.")
    side, rhs = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
    twice = [k and row.constraint is form.rows[k - 1].constraint for k, row in enumerate(form.rows)]
    whole = model(
        form.c.toarray()[0],
        form.A,
        row_lower=np.where(side > 0, -np.inf, rhs),
        row_upper=np.where(side < 0, np.inf, rhs),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=[variable.is_integer() for variable in form.columns],
        offset=form.c_offset[0],
        maximize=not form.objectives[0].is_minimizing(),
        names=[variable.name for variable in form.columns],
        row_names=[row.constraint.name + "#2" * again for row, again in zip(form.rows, twice, strict=True)],
    )
    result = solve(split(whole, _patterns(first_stage, form.columns)), **options)
    for variable in form.columns if result.solution else ():
        variable.set_value(result.solution.get(variable.name), skip_validation=True)
    if "prices" in result.tables and (duals := instance.component("dual")) is not None:
        prices = result.tables["prices"]["price"].to_pylist()
        for row, price, again in zip(form.rows, prices, twice, strict=True):
            duals[row.constraint] = price + (duals[row.constraint] if again else 0)
    return result
