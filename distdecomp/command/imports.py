"""Quick imports for the command line, which owns its process. They are a third of a short run."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

# NumPy loads these on first use. SciPy copies all of NumPy's names, which would be such a use.
_RARE_PARTS_OF_NUMPY = ("char", "ctypeslib", "f2py", "polynomial", "rec", "strings", "testing")


class _LoadedOnUse(ModuleType):
    """Stands for the module of its name."""

    def __getattr__(self, name: str) -> object:
        return getattr(import_module(self.__name__), name)


@contextmanager
def _rare_parts_put_off() -> Iterator[None]:
    """Within the block, NumPy gives stand-ins for its rare parts. They keep working afterwards."""
    names = vars(import_module("numpy"))
    for part in _RARE_PARTS_OF_NUMPY:
        names.setdefault(part, _LoadedOnUse(f"numpy.{part}"))
    try:
        yield
    finally:
        for part in _RARE_PARTS_OF_NUMPY:
            if isinstance(names[part], _LoadedOnUse):
                del names[part]


def import_quickly(module: str) -> None:
    """Import a module, and keep the garbage collector from all that it loads, then and later."""
    if module in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        with _rare_parts_put_off():
            import_module(module)
        gc.freeze()
    finally:
        gc.enable()
