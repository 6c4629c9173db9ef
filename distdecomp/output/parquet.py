"""Write small tables as Parquet."""

from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from distdecomp.output.version import FORMAT_VERSION

_TYPES = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}


def write_table(file: BinaryIO, columns: Mapping[str, tuple[type, Sequence[Any]]]) -> None:
    """Write columns, each given as its type and its values. None is null."""
    schema = pa.schema(
        [(name, _TYPES[kind]) for name, (kind, _) in columns.items()],
        metadata={"format_version": str(FORMAT_VERSION)},
    )
    pq.write_table(pa.Table.from_arrays([_array(*c) for c in columns.values()], schema=schema), file)


def from_arrays(columns: Mapping[str, np.ndarray]) -> pa.Table:
    """Return NumPy columns as a table. NaN becomes null."""
    arrays = {name: _column(column) for name, column in columns.items()}
    return pa.Table.from_arrays(
        list(arrays.values()), list(arrays), metadata={"format_version": str(FORMAT_VERSION)}
    )


def _column(values: np.ndarray) -> pa.Array:
    kind = {"f": float, "b": bool, "O": str}.get(values.dtype.kind, int)
    if len(values) > 300_000:
        return pa.array(values, _TYPES[kind], from_pandas=True)
    return _array(kind, [value if value == value else None for value in values.tolist()])


def _array(kind: type, values: Sequence[Any]) -> pa.Array:
    """Build an array from buffers, because `pyarrow.array` imports pandas where it is installed."""
    filled = [kind() if value is None else value for value in values]
    data: list[Any]
    if kind is str:
        encoded = [text.encode(errors="backslashreplace") for text in filled]
        data = [np.cumsum([0, *map(len, encoded)], dtype=np.int32), b"".join(encoded)]
    elif kind is bool:
        data = [_bits(filled)]
    else:
        data = [np.array(filled, dtype=kind)]
    known = _bits([value is not None for value in values])
    return pa.Array.from_buffers(_TYPES[kind], len(values), [pa.py_buffer(b) for b in (known, *data)])


def _bits(flags: Sequence[bool]) -> bytes:
    return np.packbits(np.array(flags, dtype=bool), bitorder="little").tobytes()
