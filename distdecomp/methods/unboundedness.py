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
from distdecomp.problems.transforms.variants import costless, recession, times_costs
from distdecomp.solvers.checks import least_cost

DIVERGENCE = 1e4  # this many times the size of the first points, with no bound yet, and the test is made
_LEAST_DESCENT = 1e-7  # along a direction, relative to the terms of its cost: less may be rounding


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
        has_ray = _has_ray(problem, context, minimise)
    if not has_ray:
        return minimise(problem, context, bounded=True)
    _solve_auxiliary(costless(problem), context, minimise)  # raises if there is no plan to start from
    raise unbounded()


def _has_ray(problem: StochasticProgram, context: Context, minimise: Minimiser) -> bool:
    """Say whether some recession direction has a negative cost.

    Costs are counted in the least of them, so that a gap that is relative to one cannot hide the descent.
    """
    directions = recession(times_costs(problem, 1 / least_cost(problem.core.cost)))
    steepest = _solve_auxiliary(directions, context, minimise)
    cost = steepest.estimate.high if steepest.estimate else steepest.objective
    first_costs = directions.core.cost[problem.column_stage == 0][: len(steepest.plan)]
    return bool(cost < -_LEAST_DESCENT * max(1.0, np.abs(first_costs) @ np.abs(steepest.plan)))


def _solve_auxiliary(problem: StochasticProgram, context: Context, minimise: Minimiser) -> Solution:
    """Solve one of the two questions. With integers, any plan answers it, so the quickest traversal does."""
    side = context.auxiliary().with_settings(traversal="feasibility")
    return minimise(problem, side, bounded=True).finished()
