"""Solve block-structured optimisation problems by decomposition.

The names in `__all__` are the public API. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Result",
    "Scenario",
    "SolverError",
    "evaluate",
    "model",
    "multistage",
    "read",
    "solve",
    "two_stage",
]

# Names load on first use, so that the command line can limit BLAS's threads before NumPy starts them.
_HOMES = {
    "InputError": "errors",
    "Result": "output.result",
    "Scenario": "problems.build",
    "SolverError": "errors",
    "evaluate": "api",
    "multistage": "problems.build_tree",
    "model": "problems.build",
    "read": "formats",
    "solve": "api",
    "two_stage": "problems.build",
}

if TYPE_CHECKING:
    from distdecomp.api import evaluate, solve
    from distdecomp.errors import InputError, SolverError
    from distdecomp.formats import read
    from distdecomp.output.result import Result
    from distdecomp.problems.build import Scenario, model, two_stage
    from distdecomp.problems.build_tree import multistage
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'distdecomp' has no attribute {name!r}")
        return getattr(import_module(f"distdecomp.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
