"""A problem that is still to be built. It stands apart, so that a run from files loads no builder."""

from collections.abc import Callable
from dataclasses import dataclass

from distdecomp.engines.base import Host
from distdecomp.problems.stochastic import StochasticProgram


@dataclass(frozen=True)
class Deferred:
    """A problem that the run's workers build."""

    build: Callable[[Host], StochasticProgram]
