"""Telling an unbounded problem from an infeasible one, or from one whose optimum is only far away.

A linear problem is unbounded exactly when it is feasible, and some recession direction has a negative cost.
Both questions are problems of the same form as the original, so the same method answers them.
"""

from typing import Protocol

import numpy as np

from distdecomp.interfaces import Unbounded
from distdecomp.methods.diagnosis import unbounded
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.variants import costless, recession

DIVERGENCE = 1e4  # this many times the size of the first points, with no bound yet, and the test is made
_NEGATIVE = 1e-9  # of the largest cost: the least descent along a direction that is not rounding


class Diverging(Exception):
    """The points grow without limit, and there is no bound."""


class Minimiser(Protocol):
    """A method that cannot tell by itself whether its problem is unbounded."""

    def __call__(self, problem: StochasticProgram, context: Context, *, bounded: bool) -> Solution:
        """Minimise. Raise `Unbounded` if a block is, and `Diverging` unless told that it is `bounded`."""


def minimise_or_prove_unbounded(
    problem: StochasticProgram, context: Context, minimise: Minimiser
) -> Solution:
    """Run a method, and raise `NoOptimum` if the problem turns out to be unbounded or infeasible."""
    try:
        return minimise(problem, context, bounded=False)
    except Unbounded:
        has_ray = True
    except Diverging:
        context.log.note("The steps keep growing: looking for a direction of endless descent.")
        steepest = _solve_auxiliary(recession(problem), context, minimise)
        cost = steepest.estimate.high if steepest.estimate else steepest.objective
        has_ray = cost < -_NEGATIVE * max(1.0, np.abs(problem.core.cost).max())
    if not has_ray:
        return minimise(problem, context, bounded=True)
    _solve_auxiliary(costless(problem), context, minimise)  # raises if there is no plan to start from
    raise unbounded()


def _solve_auxiliary(problem: StochasticProgram, context: Context, minimise: Minimiser) -> Solution:
    """Solve one of the two questions. With integers, any plan answers it, so the quickest traversal does."""
    side = context.auxiliary().with_settings(traversal="feasibility")
    return minimise(problem, side, bounded=True).finished()
