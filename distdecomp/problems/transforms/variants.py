"""Transformations of a stochastic program that let every method do nothing but minimise."""

from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.problems.entries import Kind
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Table


def _without(problem: StochasticProgram, *kinds: Kind) -> StochasticProgram:
    """Return the problem with entries of these kinds set to zero. The tree stays as it is."""
    return replace(
        problem,
        distribution=problem.distribution.scaled(np.where(np.isin(problem.entries.kind, kinds), 0.0, 1.0)),
    )


def minimising(problem: StochasticProgram) -> StochasticProgram:
    """Return the problem with its objective negated if it maximises."""
    if not problem.core.maximize:
        return problem
    negated = times_costs(problem, -1.0)
    return replace(negated, core=replace(negated.core, maximize=False))


def times_costs(problem: StochasticProgram, factor: float) -> StochasticProgram:
    """Return the problem with its linear objective multiplied by a factor."""
    core = replace(problem.core, cost=factor * problem.core.cost, offset=factor * problem.core.offset)
    factors = np.where(np.isin(problem.entries.kind, (Kind.COST, Kind.OFFSET)), factor, 1.0)
    return replace(problem, core=core, distribution=problem.distribution.scaled(factors))


def costless(problem: StochasticProgram) -> StochasticProgram:
    """Return the problem of finding any feasible plan."""
    core = replace(problem.core, cost=np.zeros_like(problem.core.cost), offset=0.0)
    return replace(_without(problem, Kind.COST, Kind.OFFSET), core=core)


def recession(problem: StochasticProgram) -> StochasticProgram:
    """Return the problem of the steepest direction along which a plan stays feasible for ever.

    The direction lies in the unit box. A feasible problem is unbounded exactly
    when this one has a negative optimum.
    """
    constants = [kind for kind in Kind if kind not in (Kind.COST, Kind.MATRIX)]
    return replace(_without(problem, *constants), core=problem.core.cone())


def mean_value(problem: StochasticProgram) -> StochasticProgram:
    """Return the problem with one scenario, the mean."""
    tree = np.zeros((1, problem.stages), dtype=np.int64)
    return replace(problem, distribution=Table(problem.distribution.mean()[None], np.ones(1), tree=tree))


def maximising(problem: StochasticProgram) -> StochasticProgram:
    """Undo `minimising` for a problem that maximised."""
    negated = minimising(replace(problem, core=replace(problem.core, maximize=True)))
    return replace(negated, core=replace(negated.core, maximize=True))


def with_plan(problem: StochasticProgram, plan: Floats, room: Floats | float = 0.0) -> StochasticProgram:
    """Return the problem with the first of its first-stage columns fixed, or held within `room` of that."""
    core, first = problem.core, np.flatnonzero(problem.column_stage == 0)[: len(plan)]
    lower, upper = core.lower.copy(), core.upper.copy()
    lower[first] = np.minimum(plan, np.maximum(plan - room, lower[first]))
    upper[first] = np.maximum(plan, np.minimum(plan + room, upper[first]))
    return replace(problem, core=replace(core, lower=lower, upper=upper))


def clairvoyant(problem: StochasticProgram) -> StochasticProgram:
    """Return the problem in which everything is decided once the scenario is known."""
    later = {name: np.ones_like(getattr(problem, name)) for name in ("row_stage", "column_stage")}
    return replace(problem, stages=2, **later)  # type: ignore[arg-type]
