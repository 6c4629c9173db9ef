"""The numbers, vectors and names that a user gives, checked and converted."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from distdecomp.arrays import Floats
from distdecomp.errors import InputError

# The one infinity that each kind of bound may take.
OPEN_END = {"lower": -math.inf, "row_lower": -math.inf, "upper": math.inf, "row_upper": math.inf}
PROBABILITY_SLACK = 0.02  # by which probabilities may miss a sum of one


def float_array(given: object, what: str) -> Floats:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold only numbers, in rows of equal length if it has rows.") from None


def number(given: Any, what: str, infinity: float | None = None) -> float:
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value) and value != infinity:
        raise InputError(
            f"{what} must be a finite number{f' or {infinity}' if infinity else ''}, not {given}."
        )
    return value


def vector_of(given: object, what: str, names: Sequence[str]) -> Floats:
    vector = float_array(given, what)
    if vector.shape not in ((), (len(names),)):
        raise InputError(f"{what} has shape {vector.shape}, but the matrix needs {len(names)} values or one.")
    vector = np.broadcast_to(vector, len(names)).copy()
    for at in np.flatnonzero(~np.isfinite(vector) & (vector != OPEN_END.get(what, 0))).tolist():
        number(vector[at], f"{what} of {names[at]}", OPEN_END.get(what))
    return vector


def sparse_matrix(given: Any, width: int) -> csr_array:
    array = given if issparse(given) else float_array(given, "matrix")
    if array.shape == (0,):
        array = np.empty((0, width))
    if array.ndim != 2 or array.shape[1] == 0:
        raise InputError(f"matrix has shape {array.shape}. Give a list of rows with at least one column.")
    matrix = csr_array(array, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for at in np.flatnonzero(~np.isfinite(matrix.data)):
        number(matrix.data[at], f"matrix[{matrix.tocoo().row[at]}, {matrix.indices[at]}]")
    return matrix


def names_of(given: Iterable[str] | None, count: int, what: str, prefix: str) -> list[str]:
    if given is None:
        return [f"{prefix}{i}" for i in range(count)]
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else None
    if names is None or len(names) != count or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"{what} must be a list of {count} strings, none of them empty.")
    for name, times in Counter(names).items():
        if times > 1:
            raise InputError(f"{name} appears {times} times in {what}. Each name must be different.")
    return [str(name) for name in names]


def scaled_probabilities(probabilities: Sequence[float], owner: str) -> tuple[Floats, str | None]:
    """Return probabilities that sum to one, and a warning if that took more than rounding."""
    if min(probabilities) < 0:
        raise InputError(
            f"the probabilities of {owner} include {min(probabilities):g}. None may be negative."
        )
    total = math.fsum(probabilities)
    stated = f"the probabilities of {owner} sum to {total:.9g}"
    if abs(total - 1) > PROBABILITY_SLACK + 1e-12:
        raise InputError(f"{stated}, more than 2% from one. Look for a missing or repeated outcome.")
    warning = f"{stated} and are scaled to one." if abs(total - 1) > 1e-9 else None
    return np.array(probabilities) / total, warning
