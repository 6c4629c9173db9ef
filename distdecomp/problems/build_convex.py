"""Add a user's convex functions to a model."""

from dataclasses import replace

from numpy.typing import ArrayLike

from distdecomp.errors import InputError
from distdecomp.problems.attachments import Convex, Function
from distdecomp.problems.build import vector_of
from distdecomp.problems.model import Model
from distdecomp.problems.splitting import deterministic
from distdecomp.problems.stochastic import StochasticProgram


def convex(
    domain: Model, *, objective: Function, start: ArrayLike | None = None, exact: bool = True
) -> StochasticProgram:
    """Return the problem of minimising the cost of `domain` plus a convex `objective`.

    The function takes x, and returns its value and a subgradient. Set `exact` to False if these have errors.
    """
    if not isinstance(domain, Model) or not callable(objective):
        raise InputError("convex needs a model made by model(), and a function.")
    first = None if start is None else vector_of(start, "start", domain.names)
    return replace(deterministic(domain), convex=Convex(objective, first, exact))
