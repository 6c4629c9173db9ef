"""Telling an unbounded problem from an infeasible one, or from one whose optimum is only far away."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from distdecomp.bundle.oracle import Unbounded
from distdecomp.methods.diagnosis import unbounded
from distdecomp.methods.monitor import Monitor
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.variants import costless, recession

FAR = 1e4  # this many times the size of the first points, with no bound yet, and unboundedness is checked


class Diverging(Exception):
    """The points grow without limit, and there is no bound."""


@contextmanager
def aside(monitor: Monitor) -> Iterator[None]:
    monitor.muted = True
    try:
        yield
    finally:
        monitor.muted = False


def settle(
    problem: StochasticProgram, monitor: Monitor, minimise: Callable[[StochasticProgram, bool], float]
) -> None:
    """Run ``minimise(problem, bounded)``, which returns the best cost, and decide what it cannot.

    It may raise `Unbounded` where a block is unbounded, and `Diverging` unless it is told `bounded`.
    """
    try:
        minimise(problem, False)
        return
    except Unbounded:
        endless = True
    except Diverging:
        endless = False
        monitor.note("The steps keep growing: looking for a direction of endless descent.")
    with aside(monitor):
        if endless or minimise(recession(problem), True) < -1e-9 * max(1.0, np.abs(problem.core.cost).max()):
            minimise(costless(problem), True)  # raises if there is no feasible plan to start from
            raise unbounded()
    minimise(problem, True)
