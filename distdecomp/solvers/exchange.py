"""Models that a user has built with highspy."""

from typing import Any

import numpy as np
from highspy import _core as highs
from scipy.sparse import csc_array, csr_array

from distdecomp.errors import InputError
from distdecomp.problems.builders.linear import model
from distdecomp.problems.model import Model


def from_highspy(given: Any) -> Model:
    """Convert a Highs, HighsModel or HighsLp. Rows and columns without names are named by their place."""
    given = given.getModel() if isinstance(given, highs._Highs) else given
    if isinstance(given, highs.HighsModel) and given.hessian_.dim_:
        raise InputError("the objective is quadratic, which is not supported.")
    lp = given.lp_ if isinstance(given, highs.HighsModel) else given
    if not isinstance(lp, highs.HighsLp):
        raise InputError(f"a model must come from highspy or dd.model, not be a {type(given).__name__}.")
    cells, shape, kinds = (
        lp.a_matrix_,
        (lp.num_row_, lp.num_col_),
        np.array([k.value for k in lp.integrality_]),
    )
    if (kinds > 1).any():
        raise InputError("semi-continuous variables are not supported. Use a binary variable.")
    layout = csc_array if cells.format_ == highs.MatrixFormat.kColwise else csr_array
    names = [
        [name or f"{prefix}{at}" for at, name in enumerate([*own, *[""] * (count - len(own))])]
        for prefix, own, count in (("x", lp.col_names_, shape[1]), ("r", lp.row_names_, shape[0]))
    ]
    return model(
        lp.col_cost_,
        layout((cells.value_, cells.index_, cells.start_), shape=shape)
        if cells.start_[-1]
        else csr_array(shape),
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        integer=kinds if len(kinds) else False,
        offset=lp.offset_,
        maximize=lp.sense_ == highs.ObjSense.kMaximize,
        names=names[0],
        row_names=names[1],
    )
