"""The simplest Parquet file: one row group, and one uncompressed page of plain values for each column.

It spares a short run the import of pyarrow. The numbers of fields and enums are those of parquet.thrift.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distdecomp.output.thrift import Value, i32, i64, list_of, string, struct, varint

TypedColumns = Mapping[str, tuple[type, Sequence[Any]]]  # each column's type and values. None is null

_MAGIC = b"PAR1"
_PHYSICAL_TYPES = {bool: i32(0), int: i32(2), float: i32(5), str: i32(6)}
_PLAIN, _RLE = i32(0), i32(3)
_FILE_VERSION, _OPTIONAL, _UTF8, _DATA_PAGE, _UNCOMPRESSED = i32(1), i32(1), i32(0), i32(0), i32(0)


def encoded(columns: TypedColumns, metadata: Mapping[str, str]) -> bytes:
    """Return the file of columns of equal length."""
    (rows,) = {len(values) for _, values in columns.values()}
    file, chunks = bytearray(_MAGIC), []
    for name, (kind, values) in columns.items() if rows else ():
        page = _page(kind, values)
        chunks.append(_column_chunk(name, kind, rows, start=len(file), size=len(page)))
        file += page
    row_groups = [struct({1: list_of(chunks), 2: i64(len(file) - len(_MAGIC)), 3: i64(rows)})] if rows else []
    root = struct({4: string("schema"), 5: i32(len(columns))})
    schema = [root, *(_schema_element(name, kind) for name, (kind, _) in columns.items())]
    pairs = [struct({1: string(key), 2: string(value)}) for key, value in metadata.items()]
    footer = struct(
        {
            1: _FILE_VERSION,
            2: list_of(schema),
            3: i64(rows),
            4: list_of(row_groups),
            5: list_of(pairs),
            6: string("distdecomp"),
        }
    ).data
    return bytes(file) + footer + _length(footer) + _MAGIC


def bits(flags: Sequence[bool]) -> bytes:
    return np.packbits(np.array(flags, dtype=bool), bitorder="little").tobytes()


def utf8(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _length(data: bytes) -> bytes:
    return len(data).to_bytes(4, "little")


def _schema_element(name: str, kind: type) -> Value:
    fields = {1: _PHYSICAL_TYPES[kind], 3: _OPTIONAL, 4: string(name)}
    return struct(fields | {6: _UTF8} if kind is str else fields)


def _column_chunk(name: str, kind: type, rows: int, start: int, size: int) -> Value:
    details = {
        1: _PHYSICAL_TYPES[kind],
        2: list_of([_PLAIN, _RLE]),
        3: list_of([string(name)]),
        4: _UNCOMPRESSED,
        5: i64(rows),
        6: i64(size),
        7: i64(size),
        9: i64(start),
    }
    return struct({2: i64(0), 3: struct(details)})  # field 2 is obsolete, but required


def _page(kind: type, values: Sequence[Any]) -> bytes:
    """Return a header, a bit for each row that says if it has a value, and those values."""
    known = bits([value is not None for value in values])
    levels = varint(len(known) << 1 | 1) + known  # the lowest bit marks a run of packed bits
    body = _length(levels) + levels + _plain(kind, [value for value in values if value is not None])
    layout = struct({1: i32(len(values)), 2: _PLAIN, 3: _RLE, 4: _RLE})
    return struct({1: _DATA_PAGE, 2: i32(len(body)), 3: i32(len(body)), 5: layout}).data + body


def _plain(kind: type, values: Sequence[Any]) -> bytes:
    if kind is str:
        return b"".join(_length(data) + data for data in map(utf8, values))
    return bits(values) if kind is bool else np.array(values, "<i8" if kind is int else "<f8").tobytes()
