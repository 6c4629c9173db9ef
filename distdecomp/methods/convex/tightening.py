"""A copula only stands in for its `true_law`, so a plan may meet the copula and still miss p.

The copula is then asked for more, as ``C(levels) >= p**share`` with a share below one, and the problem is
solved again. The share shrinks by the ratio of log p to the logarithm of the true probability.

The tighter problem's bound does not hold for the problem as posed. So the first solve's bound is kept, and
the gap shows what the tightening has cost.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.methods.convex.margins import Probability, true_probabilities
from distdecomp.methods.run.context import Context, Method
from distdecomp.methods.run.solution import NoOptimum, Solution
from distdecomp.problems.attachments import ChanceConstraint, Convex
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.stopping import Stopped

_MOST_SOLVES = 8
_AIM = 0.98  # the share of log p that is aimed at, so that a step which falls a little short still meets p
_LEAST_STEP, _MOST_STEP = 0.95, 0.1  # of a share, as factors


def meeting_true_laws(
    problem: StochasticProgram, context: Context, solution: Solution, solve: Method
) -> Solution:
    """Return a solution with its true probabilities: after tightening if need be, or else in doubt."""
    convex = problem.convex
    assert convex is not None
    found = true_probabilities(convex, solution.plan)
    if not solution.stopped and any(own.falls_short for own in found):
        try:
            solution, found = _tightened(problem, convex, context, solution, solve, found)
        except Stopped:
            solution = replace(solution, stopped=True)
        except NoOptimum:
            context.log.note("No plan meets the copula once it is tightened.")
    for own in found:
        if own.falls_short:
            context.log.warn(own.warning)
            solution = solution.in_doubt()
    return solution.with_sections(probabilities={own.constraint.name: own.value for own in found})


def _tightened(
    problem: StochasticProgram,
    convex: Convex,
    context: Context,
    first: Solution,
    solve: Method,
    at_first: list[Probability],
) -> tuple[Solution, list[Probability]]:
    """Return the first solution that meets every true law, or the `first` one if none is found."""
    constraints, found = convex.chance_constraints, at_first
    shares = np.ones(len(constraints))
    for _ in range(_MOST_SOLVES):
        short = np.array([own.falls_short for own in found])
        if any(own.falls_short and own.constraint.risk_row is None for own in found):  # it is no copula
            break
        shares *= np.where(short, [_step(own) for own in found], 1)
        tighter = solve(_with_shares(problem, constraints, shares), context.separate()).finished()
        found = true_probabilities(convex, tighter.plan)
        if not any(own.falls_short for own in found):
            context.log.warn(
                "A plan missed p under a copula's true law, so the copula was tightened until one met it. "
                "The bound is that of the copula as given."
            )
            return replace(tighter, method=first.method, bound=first.bound), found
    return first, at_first


def _step(probability: Probability) -> float:
    """Return the factor on a share that would meet p, if the true logarithm moved in proportion."""
    wanted = math.log(probability.constraint.chance.p)
    true = math.log(max(probability.value, np.finfo(float).tiny))
    return float(np.clip(_AIM * wanted / true, _MOST_STEP, _LEAST_STEP)) if true else 1.0


def _with_shares(
    problem: StochasticProgram, constraints: Sequence[ChanceConstraint], shares: Floats
) -> StochasticProgram:
    """Return the problem in which each copula's logarithm must reach this share of log p."""
    row_lower = problem.core.row_lower.copy()
    for constraint, share in zip(constraints, shares, strict=True):
        if constraint.risk_row is not None:
            row_lower[constraint.risk_row] *= share
    return replace(problem, core=replace(problem.core, row_lower=row_lower))
