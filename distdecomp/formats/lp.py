"""One model from an LP or MPS file."""

from pathlib import Path

import numpy as np

from distdecomp.errors import InputError
from distdecomp.formats.lp_format import read_lp
from distdecomp.formats.mps import read_mps
from distdecomp.problems.model import Model

ENDINGS = (".lp", ".mps")
_TOO_LARGE = 1e15


def ending(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_model(path: Path) -> tuple[Model, list[str]]:
    """Return a file's model, and any warnings."""
    if ending(path) == ".lp":
        model, warnings = read_lp(path)
    else:
        core = read_mps(path)
        model, warnings = core.model, core.source.warnings
    for at in np.flatnonzero(np.abs(model.matrix.data) >= _TOO_LARGE)[:1]:
        row, column = model.row_names[model.matrix.tocoo().row[at]], model.names[model.matrix.indices[at]]
        cause = f"{column} has {model.matrix.data[at]:g} in row {row}, which is too large for the solver."
        raise InputError.at(path, None, f"{cause} Use a smaller big M, or other units.")
    return model, warnings
