"""One model from an LP or MPS file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from distdecomp.errors import InputError
from distdecomp.formats.lp_format import read_lp
from distdecomp.formats.mps import read_mps
from distdecomp.problems.model import Model

ENDINGS = (".lp", ".mps")
_TOO_LARGE = 1e15


class ModelFile(NamedTuple):
    """What a file says. `left_constants` has 1.0 under the name of a row written ``x + 1 >= 4``."""

    model: Model
    warnings: list[str]
    left_constants: dict[str, float]


def ending(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_model(path: Path) -> tuple[Model, list[str]]:
    """Return a file's model, and any warnings."""
    return read_model_file(path)[:2]


def read_model_file(path: Path) -> ModelFile:
    left_constants: dict[str, float] = {}
    if ending(path) == ".lp":
        model, warnings, left_constants = read_lp(path)
    else:
        core = read_mps(path)
        model, warnings = core.model, core.source.warnings
    for at in np.flatnonzero(np.abs(model.matrix.data) >= _TOO_LARGE)[:1]:
        row, column = model.row_names[model.matrix.tocoo().row[at]], model.names[model.matrix.indices[at]]
        cause = f"{column} has {model.matrix.data[at]:g} in row {row}, which is too large for the solver."
        raise InputError.at(path, None, f"{cause} Use a smaller big M, or other units.")
    return ModelFile(model, warnings, left_constants)
