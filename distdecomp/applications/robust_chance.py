"""Random programs with robust rows inside a chance constraint: the family of Delfino's section 5.1."""

from dataclasses import replace

import numpy as np

from distdecomp.applications.sizes import MOST_SAMPLES, at_most, size_of
from distdecomp.problems.builders.convex import convex
from distdecomp.problems.builders.linear import model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.chance import Chance, Finite
from distdecomp.settings import whole

_INTEGERS, _RADIUS = 5, 0.5
MOST_VARIABLES, MOST_ROWS = 20_000, 100_000
MOST_NUMBERS = 400_000_000  # in the rows' dense matrices, and in the scenarios


def robust_chance(
    *, variables: int = 30, rows: int = 15, samples: int = 30, p: float = 0.9, seed: int = 0
) -> StochasticProgram:
    """Return a program that needs ``a @ x + |P @ x| / 2 <= xi`` in all rows with probability p."""
    size = size_of("problem.variables", variables, MOST_VARIABLES, least=_INTEGERS + 1)
    rows = size_of("problem.rows", rows, MOST_ROWS)
    samples = size_of("problem.samples", samples, MOST_SAMPLES)
    at_most("problem.rows times the square of problem.variables", rows * size**2, MOST_NUMBERS)
    at_most("problem.rows times problem.samples", rows * samples, MOST_NUMBERS)
    rng, integer = np.random.default_rng(whole(0)("problem.seed", seed)), np.arange(size) < _INTEGERS
    usage, spreads = rng.uniform(0, 10, (rows, size)), _RADIUS * rng.normal(size=(rows, size, size))
    feasible = np.append([2, 1, 1, 0, 0], rng.random(size - _INTEGERS))
    needed = usage @ feasible + np.linalg.norm(spreads @ feasible, axis=1)
    room = needed + rng.uniform(0, 100, (samples, rows))
    core = model(
        -rng.uniform(0, 100, size),
        np.array([np.arange(size) < 2, integer]),
        row_lower=[3, -np.inf],
        row_upper=[np.inf, 5],
        upper=np.where(integer, 3, np.inf),
        integer=integer,
    )
    chance = Chance(-usage, Finite(-room), p, robust=list(spreads))
    return replace(convex(core, constraints={"rows": chance}), name="robust chance")
