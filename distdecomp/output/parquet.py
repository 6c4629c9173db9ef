"""Tables, and their Parquet files. pyarrow is slow to import, so small ones do without it where they can."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from distdecomp.output.plain_parquet import TypedColumns, bits, encoded, utf8
from distdecomp.output.version import FORMAT_VERSION

if TYPE_CHECKING:
    import pyarrow as pa

_METADATA = {"format_version": str(FORMAT_VERSION)}
_ARROW_TYPES = {int: "int64", float: "double", bool: "bool", str: "string"}
_MOST_PLAIN_CELLS = 100_000  # a larger table is worth compressing
_MOST_LISTED_ROWS = 300_000  # a longer column is worth the import of pandas


class PlainTable(NamedTuple):
    """Stands in for a pyarrow table that is only to be reported and saved."""

    columns: TypedColumns

    def to_pydict(self) -> dict[str, Sequence[Any]]:
        return {name: values for name, (_, values) in self.columns.items()}


def write_table(file: BinaryIO, columns: TypedColumns) -> None:
    """Write columns, each given as its type and its values. None is null."""
    if columns and sum(len(values) for _, values in columns.values()) <= _MOST_PLAIN_CELLS:
        file.write(encoded(columns, _METADATA))
    else:
        save_table(file, _table({name: _array(*column) for name, column in columns.items()}))


def save_table(file: BinaryIO, table: "PlainTable | pa.Table") -> None:
    if isinstance(table, PlainTable):
        write_table(file, table.columns)
    else:
        import pyarrow.parquet

        pyarrow.parquet.write_table(table, file)


def from_arrays(columns: Mapping[str, np.ndarray]) -> "pa.Table":
    """Return NumPy columns as a table. NaN becomes null."""
    return _table({name: _column(column) for name, column in columns.items()})


def for_saving(columns: Mapping[str, np.ndarray]) -> "PlainTable | pa.Table":
    """Return what `from_arrays` does, or a stand-in for it if it is small."""
    if sum(map(len, columns.values())) > _MOST_PLAIN_CELLS:
        return from_arrays(columns)
    return PlainTable({name: (_kind(values), _listed(values)) for name, values in columns.items()})


def _kind(values: np.ndarray) -> type:
    return {"f": float, "b": bool, "O": str}.get(values.dtype.kind, int)


def _listed(values: np.ndarray) -> list[Any]:
    return [value if value == value else None for value in values.tolist()]


def _table(arrays: Mapping[str, "pa.Array"]) -> "pa.Table":
    import pyarrow as pa

    return pa.Table.from_arrays(list(arrays.values()), list(arrays), metadata=_METADATA)


def _column(values: np.ndarray) -> "pa.Array":
    import pyarrow as pa

    if len(values) > _MOST_LISTED_ROWS:
        return pa.array(values, _ARROW_TYPES[_kind(values)], from_pandas=True)
    return _array(_kind(values), _listed(values))


def _array(kind: type, values: Sequence[Any]) -> "pa.Array":
    """Build an array from buffers, because `pyarrow.array` imports pandas where it is installed."""
    import pyarrow as pa

    filled = [kind() if value is None else value for value in values]
    data: list[Any]
    if kind is str:
        texts = list(map(utf8, filled))
        data = [np.cumsum([0, *map(len, texts)], dtype=np.int32), b"".join(texts)]
    elif kind is bool:
        data = [bits(filled)]
    else:
        data = [np.array(filled, dtype=kind)]
    buffers = [pa.py_buffer(own) for own in (bits([value is not None for value in values]), *data)]
    return pa.Array.from_buffers(pa.type_for_alias(_ARROW_TYPES[kind]), len(values), buffers)
