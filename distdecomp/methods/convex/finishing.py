"""The last touches to the plan of a convex program: back inside the constraints, and clear of noise."""

import math
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.bundle.loop import BundleIteration, BundleLoop
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.store import CutStore
from distdecomp.errors import InputError, SolverError
from distdecomp.methods.convex.constrained import MOST_PROJECTIONS, TolerantMaster
from distdecomp.methods.convex.exact_penalty import ExactPenalty
from distdecomp.methods.convex.oracle import ConvexOracle
from distdecomp.methods.run.context import Context
from distdecomp.records import relative_gap
from distdecomp.work import Count

_NOISE = 1e-5  # a value this near its bound is noise, or less near in a plan whose values are all below one
_PRICE_OF_CLEANING = 0.1  # the share of the tolerance by which a clean plan may cost more
_MOST_STEPS = 30  # of the bundle method that wins back the cost of cleaning


def restore(master: Master, oracle: ConvexOracle, x: Floats) -> None:
    """Project x onto the constraints' cuts until it meets them. The master learns of each point."""
    for _ in range(MOST_PROJECTIONS):
        x = master.nearest(x)
        work.count(Count.RESTORATION_STEPS)
        master.learn(x, oracle(x, math.inf, 0.0)).count_as_work()
        if oracle.latest.feasible and oracle.latest.is_exact:
            return


def clean(context: Context, oracle: ConvexOracle, store: CutStore) -> None:
    """Put the values that an interior-point solver has left just off their bounds onto those.

    The others move as little as the rows and constraints then need, and a few steps further if that costs
    too much. The new plan is evaluated like any other. It is taken if it keeps a closed gap closed, or adds
    next to nothing to an open one.
    """
    incumbent, domain = context.incumbent, oracle.domain
    plan = incumbent.plan
    noise = _NOISE * min(1.0, np.abs(plan).max(initial=0))
    snapped = np.where(plan - domain.lower <= noise, domain.lower, plan)
    snapped = np.where(domain.upper - snapped <= noise, domain.upper, snapped)
    if np.array_equal(snapped, plan):
        return
    held = domain.integer | (snapped == domain.lower) | (snapped == domain.upper)
    face = replace(
        domain.relaxed(),
        lower=np.where(held, snapped, domain.lower),
        upper=np.where(held, snapped, domain.upper),
    )
    master = TolerantMaster(face, oracle.groups, incumbent.gap / 2, exact=False)
    master.store.extend(store.cuts)

    def will_do() -> bool:
        if incumbent.closed:
            return relative_gap(master.best_value, incumbent.bound) <= incumbent.gap
        return master.best_value <= incumbent.objective + _PRICE_OF_CLEANING * incumbent.tolerance(1.0)

    def after_iteration(iteration: BundleIteration) -> bool:
        iteration.count_as_work()
        return will_do()

    try:
        restore(master, oracle, snapped)
        if master.best_point is not None and not will_do():
            loop = BundleLoop(master, oracle, ExactPenalty(master, oracle), master.best_point)
            loop.run(after_iteration, iterations=_MOST_STEPS)
    except Infeasible:  # some of those values were no noise
        return
    except (InputError, SolverError) as error:  # as where a function is not defined on a bound
        context.log.note(f"The plan keeps some values just off their bounds. On those: {error}")
        return
    if master.best_point is not None and will_do():
        incumbent.substitute(master.best_value, master.best_point, master.room)
