"""The compiled kernel, if it was built and is not switched off."""

import importlib
import os
from functools import cache
from typing import Any

SWITCH = "DISTDECOMP_KERNEL"  # the environment variable that switches it off, if it is 0


@cache
def _imported() -> Any:
    """Return the module, or the error that tells why there is none."""
    try:
        return importlib.import_module("distdecomp._kernel")
    except ImportError as error:
        return error


def kernel() -> Any:
    """Return the module, or None."""
    return None if why_no_kernel() else _imported()


def why_no_kernel() -> str | None:
    """Return the end of a sentence that begins with "The compiled kernel", or None if that is in use."""
    if os.environ.get(SWITCH) == "0":
        return f"is switched off by {SWITCH}=0"
    if isinstance(error := _imported(), ModuleNotFoundError):
        return "was not built, which takes a C++17 compiler during the installation"
    return f"could not be loaded ({error})" if isinstance(error, ImportError) else None
