"""A linopy model as arrays, and the way back for a solution."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.errors import InputError, first_few
from distdecomp.formats.linopy_names import Members
from distdecomp.problems.builders.linear import model
from distdecomp.problems.model import Model

_SHOWN = 5  # names in a message


def listed(names: Iterable[str]) -> str:
    """Return the first few names, and how many more there are."""
    return first_few(names, _SHOWN)


@dataclass(frozen=True)
class Reading:
    """A linopy model in the user's own units and names, with the labels of its columns and rows."""

    model: Model
    columns: Members
    rows: Members

    def part(self, rows: Ints, columns: Ints) -> "Reading":
        return Reading(
            self.model.part(rows, columns),
            Members(self.columns.groups, self.columns.labels[columns]),
            Members(self.rows.groups, self.rows.labels[rows]),
        )

    def without_fixed(self, fixed: Bools) -> tuple["Reading", float]:
        """Put in the values of some fixed columns. Return the rest, and what those add to the objective."""
        if not fixed.any():
            return self, 0.0
        whole = self.model
        values = np.where(fixed, whole.lower, 0.0)
        activity = whole.matrix @ values
        moved = replace(whole, row_lower=whole.row_lower - activity, row_upper=whole.row_upper - activity)
        rest = replace(self, model=moved).part(np.arange(len(activity)), np.flatnonzero(~fixed))
        return rest, float(whole.cost @ values)


def sanitized(built: Any, *, deep: bool = False) -> Any:
    """Return a copy without zero terms and rows that have no bound, as linopy gives it to a solver."""
    twin = built.copy(deep=deep)
    twin.constraints.sanitize_zeros()
    twin.constraints.sanitize_infinities()
    return twin


def _squared_groups(built: Any) -> list[str]:
    """Return the groups of variables that are in a product in the objective."""
    factors = built.objective.expression.vars.transpose("_factor", ...).to_numpy()
    multiplied = factors[:, (factors >= 0).all(axis=0)]
    return [name for name, group in built.variables.items() if np.isin(group.labels, multiplied).any()]


def _refuse_unsupported(built: Any, reformulate_sos: bool) -> None:
    """Raise for every part that is more than linear rows, bounds and integers."""
    parts = []
    if built.is_quadratic:
        parts.append(f"quadratic costs of {listed(_squared_groups(built))}")
    if len(built.indicator_constraints):
        parts.append(f"the indicator constraints {listed(built.indicator_constraints)}")
    if len(built.variables.semi_continuous):
        parts.append(f"the semi-continuous variables {listed(built.variables.semi_continuous)}")
    if len(built.variables.sos) and not reformulate_sos:
        remedy = "solve_pypsa(..., reformulate_sos=True) turns them into binaries"
        parts.append(f"SOS constraints on {listed(built.variables.sos)} ({remedy})")
    if parts:
        raise InputError(f"Only linear and mixed-integer models are supported. This has {'; '.join(parts)}.")


def _refuse_impossible_rows(built: Any, kept: np.ndarray) -> None:
    """Raise for a row like ``0 x >= 5``. linopy leaves it out, which would make the model feasible."""
    emptied = Members(built.constraints, np.setdiff1d(built.constraints.label_index.clabels, kept))
    if not len(emptied.labels):
        return
    groups = dict(built.constraints.items())
    side = emptied.gather({name: _like_labels(rows.rhs, rows) for name, rows in groups.items()}, float)
    sign = emptied.gather({name: _like_labels(rows.sign, rows) for name, rows in groups.items()}, object)
    is_impossible = ((side > 0) & (sign != "<=")) | ((side < 0) & (sign != ">="))
    if is_impossible.any():
        names = Members(built.constraints, emptied.labels[is_impossible]).names()
        raise InputError(
            f"No solution can meet {listed(names)}: all coefficients are zero, but not the side."
        )


def _like_labels(values: Any, group: Any) -> np.ndarray:
    """Return an xarray's values in the shape, and the order of dimensions, of a group's labels."""
    return values.broadcast_like(group.labels).transpose(*group.labels.dims).to_numpy()


def _row_scaling(rows: Members) -> Floats:
    return rows.gather({name: _like_labels(own.scaling, own) for name, own in rows.groups.items()}, float)


def read_linopy(built: Any, *, reformulate_sos: bool = False) -> Reading:
    """Return a model's arrays, and leave it as it is. A part that they cannot hold is refused by name."""
    _refuse_unsupported(built, reformulate_sos)
    has_sos = len(built.variables.sos) > 0
    twin = sanitized(built, deep=has_sos)
    if has_sos:
        twin.apply_sos_reformulation()
    arrays = twin.matrices
    _refuse_impossible_rows(built, arrays.clabels)
    columns = Members(twin.variables, arrays.vlabels)
    rows = Members(twin.constraints, arrays.clabels)

    # linopy's arrays are in the units that `scaling=` asks for. Results are in the user's own.
    column_scaling, row_scaling = arrays.var_scaling, _row_scaling(rows)
    matrix = csr_array((0, len(columns.labels))) if arrays.A is None else arrays.A
    side = arrays.b / row_scaling
    whole = model(
        arrays.c * column_scaling / twin.objective.scaling,
        diags_array(1 / row_scaling) @ matrix @ diags_array(column_scaling),
        row_lower=np.where(arrays.sense == "<", -np.inf, side),
        row_upper=np.where(arrays.sense == ">", np.inf, side),
        lower=arrays.lb / column_scaling,
        upper=arrays.ub / column_scaling,
        integer=np.isin(arrays.vtypes, ("B", "I")),
        maximize=twin.sense == "max",
        names=columns.names(),
        row_names=rows.names(),
    )
    return Reading(whole, columns, rows)


def _by_label(members: Members, values: Floats) -> Floats:
    spread = np.full(members.label_count, np.nan)
    spread[members.labels] = values
    return spread


def put_back(
    built: Any,
    reading: Reading,
    condition: str,
    objective: float | None = None,
    values: Floats | None = None,
    duals: Floats | None = None,
) -> None:
    """Give a linopy model the end of a run in place of any earlier one. `condition` is linopy's word."""
    from linopy import constants

    built.solver = None
    built.reset_solution()
    status = constants.Status.from_termination_condition(condition)
    if objective is None or values is None:
        built.status, built.termination_condition = "warning", status.termination_condition.value
        built.objective.set_value(np.nan)
        return
    columns, rows, scaling = reading.columns, reading.rows, built.objective.scaling
    by_group = {name: _like_labels(own.solver_scaling, own) for name, own in columns.groups.items()}
    primal = _by_label(columns, values * columns.gather(by_group, float))
    dual = np.empty(0) if duals is None else _by_label(rows, duals * scaling / _row_scaling(rows))
    built.assign_result(constants.Result(status, constants.Solution(primal, dual, objective * scaling)))
