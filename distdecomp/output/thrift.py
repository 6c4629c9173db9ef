"""Thrift's compact protocol, as far as the headers and footer of a Parquet file need it."""

from collections.abc import Sequence
from typing import NamedTuple

_I32, _I64, _BINARY, _LIST, _STRUCT = 5, 6, 8, 9, 12
_LONG_LIST = 15  # items, from which a list's length does not share a byte with its type
_STOP = b"\0"


class Value(NamedTuple):
    """A value's type in the protocol, and its bytes."""

    kind: int
    data: bytes


def varint(number: int) -> bytes:
    """Return a number that is not negative in groups of seven bits, the lowest first."""
    data = bytearray()
    while number > 0x7F:
        data.append(number & 0x7F | 0x80)
        number >>= 7
    data.append(number)
    return bytes(data)


def i32(number: int) -> Value:
    """Return a number that is not negative. The lowest bit is for the sign."""
    return Value(_I32, varint(number << 1))


def i64(number: int) -> Value:
    return Value(_I64, i32(number).data)


def string(text: str) -> Value:
    data = text.encode()
    return Value(_BINARY, varint(len(data)) + data)


def list_of(items: Sequence[Value]) -> Value:
    """Return a list of values of one type. An empty one is a list of structs."""
    kind = items[0].kind if items else _STRUCT
    head = bytes([min(len(items), _LONG_LIST) << 4 | kind])
    length = varint(len(items)) if len(items) >= _LONG_LIST else b""
    return Value(_LIST, b"".join([head, length, *(item.data for item in items)]))


def struct(fields: dict[int, Value]) -> Value:
    """Return a struct of fields by their numbers, which must rise in steps of at most 15."""
    data, last = bytearray(), 0
    for number, value in fields.items():
        data += bytes([(number - last) << 4 | value.kind]) + value.data
        last = number
    return Value(_STRUCT, bytes(data) + _STOP)
