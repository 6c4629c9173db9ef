"""What travels between Ray processes: values and exceptions, as bytes.

Ray's own serialisation hands out read-only arrays and wraps exceptions in types of its own. Plain
pickles do neither, so a method sees the same things under every engine.
"""

import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ray import cloudpickle


class RemoteTraceback(Exception):
    """Where an exception came from in another process."""


@dataclass(frozen=True)
class Failure:
    error: BaseException
    trace: str


def pack(value: Any) -> bytes:
    return cloudpickle.dumps(value, protocol=5)


def unpack(message: bytes) -> Any:
    """Return the value in `message`, or raise the exception in it."""
    value = pickle.loads(message)
    if isinstance(value, Failure):
        raise value.error from RemoteTraceback(value.trace)
    return value


def attempt(action: Callable[[], Any]) -> bytes:
    """Return a message with the result of `action`, or with the exception that it raised."""
    try:
        return pack(action())
    except BaseException as error:
        trace = "\n" + traceback.format_exc()
        try:
            message = pack(Failure(error, trace))
            pickle.loads(message)
        except Exception:
            message = pack(Failure(RuntimeError(f"{type(error).__name__}: {error}"), trace))
        return message
