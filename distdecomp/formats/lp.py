"""One model from an LP or MPS file."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from distdecomp.errors import InputError
from distdecomp.formats.core import Core, lp_core
from distdecomp.formats.lp_opening import is_lp
from distdecomp.formats.mps import read_mps
from distdecomp.formats.text import read_text
from distdecomp.problems.model import Model

if TYPE_CHECKING:
    from distdecomp.formats.lp_format import LpFile

ENDINGS = (".lp", ".mps")
_TOO_LARGE = 1e15


class ModelFile(NamedTuple):
    """What a file says. `left_constants` has 1.0 under the number of a row written ``x + 1 >= 4``."""

    model: Model
    warnings: list[str]
    left_constants: dict[int, float]


def ending(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _parsed(path: Path) -> "LpFile | Core":
    """Read either format. PySP writes both under one ending, so the text counts too."""
    text = read_text(path)
    if ending(path) != ".lp" and not is_lp(text):
        return read_mps(path, text)
    from distdecomp.formats.lp_format import read_lp  # its patterns are slow to compile

    return read_lp(path, text)


def read_core(path: Path) -> Core:
    """Return the core of an SMPS model."""
    file = _parsed(path)
    return file if isinstance(file, Core) else lp_core(file, path.name.split(".")[0])


def read_model_file(path: Path) -> ModelFile:
    file = _parsed(path)
    model = file.model
    for at in np.flatnonzero(np.abs(model.matrix.data) >= _TOO_LARGE)[:1]:
        row, column = model.row_names[model.matrix.tocoo().row[at]], model.names[model.matrix.indices[at]]
        cause = f"{column} has {model.matrix.data[at]:g} in row {row}, which is too large for the solver."
        raise InputError.at(path, None, f"{cause} Use a smaller big M, or other units.")
    return ModelFile(model, file.warnings, file.left_constants)
