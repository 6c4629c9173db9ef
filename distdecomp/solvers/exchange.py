"""Models that a user has built with highspy. They are only read, never changed or solved."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from highspy import _core as highs
from scipy.sparse import csc_array, csr_array

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.problems.builders.linear import model
from distdecomp.problems.model import INFINITE, Model

_Kind: Any = highs.HighsVarType
_INTEGER = (_Kind.kInteger, _Kind.kImplicitInteger)  # HiGHS keeps both at whole values
_UNSUPPORTED = {_Kind.kSemiContinuous: "semi-continuous", _Kind.kSemiInteger: "semi-integer"}


class _Objective(NamedTuple):
    """``cost @ x + offset``, and its sense."""

    cost: Floats
    offset: float
    maximize: bool


def from_highspy(given: Any) -> Model:
    """Convert a Highs, HighsModel or HighsLp. Rows and columns without names are named by their place."""
    solver: Any = given if isinstance(given, highs._Highs) else None
    lp = _linear_part(given if solver is None else solver.getModel())
    names = _names(lp.col_names_, lp.num_col_, "x")
    row_names = _names(lp.row_names_, lp.num_row_, "r")
    objective = _Objective(lp.col_cost_, lp.offset_, lp.sense_ == highs.ObjSense.kMaximize)
    kinds = lp.integrality_
    _refuse_semi_variables(kinds, names)
    if solver is not None:
        _refuse_large_bounds(solver, [*names, *row_names], lp)
        if solver.getNumLinearObjectives():
            objective = _added_objective(solver)
        if solver.getOptions().solve_relaxation:
            kinds = []
    return model(
        objective.cost,
        _matrix(lp),
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        integer=[kind in _INTEGER for kind in kinds] or False,
        offset=objective.offset,
        maximize=objective.maximize,
        names=names,
        row_names=row_names,
    )


def _linear_part(given: Any) -> Any:
    """Return the HighsLp of a model that has nothing else."""
    if isinstance(given, highs.HighsLp):
        return given
    if not isinstance(given, highs.HighsModel):
        raise InputError(f"a model must come from highspy or dd.model, not be a {type(given).__name__}.")
    if given.hessian_.dim_:
        raise InputError("the objective is quadratic, which is not supported.")
    return given.lp_


def _names(given: Sequence[str], count: int, prefix: str) -> list[str]:
    """Return the given names, and the `prefix` with the place where there is none."""
    padded = [*given, *[""] * (count - len(given))]
    return [name or f"{prefix}{at}" for at, name in enumerate(padded)]


def _matrix(lp: Any) -> csc_array | csr_array:
    """Return the matrix. An LP that was filled in by hand may hold one that does not fit it."""
    cells, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
    starts, indices, values = cells.start_, cells.index_, cells.value_
    if not any(starts) and not len(values):
        return csr_array(shape)
    layout = csc_array if cells.format_ == highs.MatrixFormat.kColwise else csr_array
    try:
        matrix = layout((values, indices, starts), shape=shape)
        matrix.check_format()
    except ValueError as error:
        raise InputError(f"a_matrix_ does not fit {shape[0]} rows and {shape[1]} columns: {error}.") from None
    return matrix


def _refuse_semi_variables(kinds: Sequence[Any], names: Sequence[str]) -> None:
    """Refuse a variable that is either zero or between its bounds."""
    for kind, name in zip(kinds, names, strict=False):
        if kind in _UNSUPPORTED:
            cause = f"{name} is {_UNSUPPORTED[kind]}, which is not supported"
            raise InputError(f"{cause}. Use a binary variable.")


def _refuse_large_bounds(solver: Any, names: Sequence[str], lp: Any) -> None:
    """Refuse a bound that the option infinite_bound keeps, and that would count as none here."""
    if solver.getOptions().infinite_bound <= INFINITE:
        return
    bounds = np.array([[*lp.col_lower_, *lp.row_lower_], [*lp.col_upper_, *lp.row_upper_]])
    is_large = (np.isfinite(bounds) & (np.abs(bounds) >= INFINITE)).any(axis=0)
    if is_large.any():
        cause = f"{names[is_large.argmax()]} has a bound of {INFINITE:g} or more, which infinite_bound keeps"
        raise InputError(f"{cause}. That is not supported: use larger units, or remove the bound.")


def _added_objective(solver: Any) -> _Objective:
    """Return what HiGHS optimises after `addLinearObjective`. It then ignores the model's costs and sense.

    It minimises the weighted sum. Without blending, a weight only gives the sense: positive is to minimise.
    """
    added = [solver.getLinearObjective(k) for k in range(solver.getNumLinearObjectives())]
    for number, own in enumerate(added, 1):
        if len(own.coefficients) != solver.getNumCol():
            raise InputError(
                f"linear objective {number} has {len(own.coefficients)} coefficients, but there are "
                f"{solver.getNumCol()} variables. Call addLinearObjective after the last variable is added."
            )
    costs = np.array([own.coefficients for own in added])
    offsets = np.array([own.offset for own in added])
    weights = np.array([own.weight for own in added])
    if solver.getOptions().blend_multi_objectives:
        return _Objective(weights @ costs, weights @ offsets, maximize=False)
    if len(added) > 1:
        raise InputError(
            f"the {len(added)} objectives from addLinearObjective are lexicographic, which is not supported. "
            "Give them weights, and set blend_multi_objectives to true."
        )
    return _Objective(costs[0], offsets[0], maximize=bool(weights[0] <= 0))
