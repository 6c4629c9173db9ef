"""A Pyomo model as arrays, through Pyomo's own linear standard form."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp.errors import InputError
from distdecomp.problems.builders.linear import model
from distdecomp.problems.model import Model

_SECOND_SIDE = "#2"  # ends the name of a range's second row
_ROUNDING = 1e-9  # by which a constraint without free variables may miss its bound, relative


class PyomoForm(NamedTuple):
    """A model, with the Pyomo variable of each column and the constraint of each row. A range is two rows."""

    model: Model
    variables: list[Any]
    constraints: list[Any]


def is_pyomo(given: object) -> bool:
    """Say whether this is a Pyomo model, without importing Pyomo."""
    return hasattr(given, "component_data_objects")


def compile_pyomo(instance: Any) -> PyomoForm:
    """Return the linear form of a ConcreteModel. Fixed variables count as constants."""
    form = _standard_form(instance)
    if len(form.objectives) != 1:
        raise InputError(f"The Pyomo model has {len(form.objectives)} active objectives. Keep one.")
    if not form.columns:
        raise InputError("The Pyomo model has no free variable in its objective or constraints.")
    variables, constraints = list(form.columns), [row.constraint for row in form.rows]
    side = np.array([row.bound_type for row in form.rows])  # -1 for a lower bound, 1 for an upper, 0 for both
    rhs = np.array(form.rhs, dtype=float)
    row_names = [
        own.name + _SECOND_SIDE if row and own is constraints[row - 1] else own.name
        for row, own in enumerate(constraints)
    ]
    lower, upper, integer = np.array([_domain(variable) for variable in variables]).T
    whole = model(
        form.c.toarray()[0],
        form.A,
        row_lower=np.where(side > 0, -np.inf, rhs),
        row_upper=np.where(side < 0, np.inf, rhs),
        lower=lower,
        upper=upper,
        integer=integer,
        offset=form.c_offset[0],
        maximize=not form.objectives[0].is_minimizing(),
        names=[variable.name for variable in variables],
        row_names=row_names,
    )
    return PyomoForm(whole, variables, constraints)


def idle_variables(instance: Any, form: PyomoForm) -> list[Any]:
    """Return the variables that have no column, since they are fixed or unused."""
    from pyomo.core import Var

    used = set(map(id, form.variables))
    return [variable for variable in instance.component_data_objects(Var) if id(variable) not in used]


def is_held(variable: Any) -> bool:
    """Say whether an idle variable is fixed, or bounded away from the zero that a missing column gets."""
    if variable.fixed:
        return variable.value is not None
    lower, upper = variable.bounds
    return (lower or 0) > 0 or (upper or 0) < 0


def with_variables(whole: Model, variables: Sequence[Any]) -> Model:
    """Give some idle variables a column each, which holds only their bounds."""
    if not variables:
        return whole
    lower, upper, integer = np.array([_domain(variable) for variable in variables]).T
    return replace(
        whole.with_columns(np.zeros(len(variables)), lower, upper),
        integer=np.append(whole.integer, integer > 0),
        names=[*whole.names, *(variable.name for variable in variables)],
    )


def with_constant_rows(whole: Model, instance: Any, form: PyomoForm) -> Model:
    """Add the constraints without free variables as empty rows, since other scenarios may have entries there.

    They are named as in the standard form: the upper side first, and any other as a second row.
    """
    from pyomo.core import Constraint
    from pyomo.repn import generate_standard_repn

    compiled, rows = set(map(id, form.constraints)), {}
    for constraint in instance.component_data_objects(Constraint, active=True):
        if id(constraint) in compiled:
            continue
        body = generate_standard_repn(constraint.body, quadratic=False).constant
        # Zero must lie within the sides, which it may miss by rounding.
        lower = -np.inf if constraint.lb is None else min(0.0, constraint.lb - body)
        upper = np.inf if constraint.ub is None else max(0.0, constraint.ub - body)
        if constraint.lb is None or constraint.ub is None:
            rows[constraint.name] = lower, upper
        elif constraint.lb == constraint.ub:
            rows[constraint.name] = 0.0, 0.0
        else:
            rows[constraint.name], rows[constraint.name + _SECOND_SIDE] = (-np.inf, upper), (lower, np.inf)
    if not rows:
        return whole
    added = whole.with_rows(csr_array((len(rows), len(whole.cost))), *np.array(list(rows.values())).T)
    return replace(added, row_names=[*whole.row_names, *rows])


def _domain(variable: Any) -> tuple[float, float, bool]:
    """Return a variable's bounds, and whether it is an integer. A fixed one is just a number."""
    if variable.fixed:
        if variable.value is None:
            raise InputError(f"The Pyomo variable {variable.name} is fixed, but has no value.")
        return variable.value, variable.value, False
    integer = variable.is_integer()
    if not (integer or variable.is_continuous()):
        raise InputError(
            f"The Pyomo variable {variable.name} has the domain {variable.domain.name}, which is neither an "
            "interval nor a run of whole numbers. Write it with an integer variable, such as 5 * k."
        )
    lower, upper = variable.bounds
    return -np.inf if lower is None else lower, np.inf if upper is None else upper, integer


def _standard_form(instance: Any) -> Any:
    from pyomo.common.errors import InfeasibleConstraintException

    if not is_pyomo(instance):
        raise InputError(f"A Pyomo ConcreteModel is needed, not a {type(instance).__name__}.")
    if not instance.is_constructed():
        raise InputError("The Pyomo model is abstract. Give what its create_instance returns.")
    try:
        try:
            return _compiled(instance)
        except InfeasibleConstraintException:  # Pyomo compares constants exactly, so 0.1 + 0.2 is not 0.3
            with _deactivated(_met_by_constants(instance)):
                return _compiled(instance)
    except InfeasibleConstraintException as error:
        raise InputError(f"The Pyomo {error}. Check its fixed variables and its data.") from None
    except (ValueError, TypeError) as error:
        raise InputError(f"The Pyomo model is not linear, or not complete: {error}") from None


def _compiled(instance: Any) -> Any:
    from pyomo.repn.plugins import standard_form

    compiler = standard_form.LinearStandardFormCompiler()
    if formats := getattr(standard_form, "StandardFormFormat", None):  # since Pyomo 6.11
        return compiler.write(instance, format=formats.MIXED_STANDARD_FORM, set_sense=None)
    return compiler.write(instance, mixed_form=True, set_sense=None)


def _met_by_constants(instance: Any) -> list[Any]:
    """Return the constraints that have no free variable, and hold up to rounding."""
    from pyomo.core import Constraint
    from pyomo.repn import generate_standard_repn

    met = []
    for constraint in instance.component_data_objects(Constraint, active=True):
        body = generate_standard_repn(constraint.body, quadratic=False)
        if body.is_constant():
            room = _ROUNDING * max(1.0, abs(body.constant))
            too_low = constraint.lb is not None and body.constant < constraint.lb - room
            too_high = constraint.ub is not None and body.constant > constraint.ub + room
            if not (too_low or too_high):
                met.append(constraint)
    return met


@contextmanager
def _deactivated(constraints: Sequence[Any]) -> Iterator[None]:
    for constraint in constraints:
        constraint.deactivate()
    try:
        yield
    finally:
        for constraint in constraints:
            constraint.activate()
