"""Pyomo, through its linear standard form."""

from typing import Any

import numpy as np

from distdecomp.api import solve
from distdecomp.errors import InputError
from distdecomp.output.result import Result
from distdecomp.problems.build import model
from distdecomp.problems.patterns import Patterns
from distdecomp.problems.splitting import split


def solve_pyomo(instance: Any, first_stage: Patterns, **options: Any) -> Result:
    """Optimise a linear Pyomo model, and set its variables and its `dual` suffix, if it has one.

    `first_stage` matches names such as ``build[north]``. `options` are those of `solve`.
    """
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

    try:
        form = LinearStandardFormCompiler().write(instance, mixed_form=True, set_sense=None)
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
    result = solve(split(whole, first_stage), **options)
    for variable in form.columns:
        variable.set_value(result.solution.get(variable.name), skip_validation=True)
    if "prices" in result.tables and (duals := instance.component("dual")) is not None:
        prices = result.tables["prices"]["price"].to_pylist()
        for row, price, again in zip(form.rows, prices, twice, strict=True):
            duals[row.constraint] = price + (duals[row.constraint] if again else 0)
    return result
