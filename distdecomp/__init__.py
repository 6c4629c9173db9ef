"""Solve block-structured optimisation problems by decomposition.

The names in `__all__` are the public API. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "Block",
    "Chance",
    "Copula",
    "Finite",
    "InputError",
    "Node",
    "Normal",
    "Result",
    "Scenario",
    "SolverError",
    "convex",
    "coupled",
    "evaluate",
    "from_function",
    "mean_cvar",
    "measures",
    "model",
    "multistage",
    "policy_graph",
    "read",
    "reduce",
    "solve",
    "solve_pyomo",
    "solve_pypsa",
    "two_stage",
    "validate",
]

# Names load on first use, so that the command line can limit BLAS's threads before NumPy starts them.
_HOMES = {
    "Block": "problems.builders.coupled",
    "Chance": "problems.uncertainty.chance",
    "Copula": "problems.uncertainty.chance",
    "Finite": "problems.uncertainty.chance",
    "InputError": "errors",
    "Node": "formats.graph_builder",
    "Normal": "problems.uncertainty.chance",
    "Result": "output.result",
    "Scenario": "problems.builders.linear",
    "SolverError": "errors",
    "convex": "problems.builders.convex",
    "coupled": "problems.builders.coupled",
    "evaluate": "api",
    "from_function": "formats.functions",
    "mean_cvar": "api",
    "measures": "api",
    "model": "problems.builders.linear",
    "multistage": "problems.builders.tree",
    "policy_graph": "formats.graph_builder",
    "read": "formats",
    "reduce": "api",
    "solve": "api",
    "solve_pyomo": "recipes.pyomo_model",
    "solve_pypsa": "recipes.pypsa_network",
    "two_stage": "problems.builders.linear",
    "validate": "api",
}

if TYPE_CHECKING:
    from distdecomp.api import evaluate, mean_cvar, measures, reduce, solve, validate
    from distdecomp.errors import InputError, SolverError
    from distdecomp.formats import read
    from distdecomp.formats.functions import from_function
    from distdecomp.formats.graph_builder import Node, policy_graph
    from distdecomp.output.result import Result
    from distdecomp.problems.builders.convex import convex
    from distdecomp.problems.builders.coupled import Block, coupled
    from distdecomp.problems.builders.linear import Scenario, model, two_stage
    from distdecomp.problems.builders.tree import multistage
    from distdecomp.problems.uncertainty.chance import Chance, Copula, Finite, Normal
    from distdecomp.recipes.pyomo_model import solve_pyomo
    from distdecomp.recipes.pypsa_network import solve_pypsa
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'distdecomp' has no attribute {name!r}")
        return getattr(import_module(f"distdecomp.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
