"""The baseline of Delfino's section 5.1: the whole second-order cone program (5.4), by SCIP."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from distdecomp.problems.stochastic import StochasticProgram


class Outcome(NamedTuple):
    solved: bool  # to the gap, within the time limit
    objective: float
    bound: float
    seconds: float


def solve_monolithic(problem: StochasticProgram, gap: float, seconds: float) -> Outcome:
    """Solve a model with one robust chance constraint on finite scenarios.

    The model has the big-M rows already, between the scenarios and a level for each row. So it only lacks
    ``level <= a @ x + offset - w`` and ``|R @ x|**2 <= w**2``. It has our own big-M values, which are tight.
    """
    from pyscipopt import Model, quicksum

    began, core, scip = time.monotonic(), problem.core, Model()
    assert problem.convex is not None
    (constraint,) = problem.convex.chance_constraints
    chance = constraint.chance
    x = [
        scip.addVar(lb=lower, ub=upper, obj=cost, vtype="I" if integer else "C")
        for lower, upper, cost, integer in zip(core.lower, core.upper, core.cost, core.integer, strict=True)
    ]

    def times_x(row: np.ndarray) -> Any:
        return quicksum(row[column] * x[column] for column in np.flatnonzero(row))

    for row, lower, upper in zip(core.matrix.toarray(), core.row_lower, core.row_upper, strict=True):
        scip.addCons(float(lower) <= (times_x(row) <= float(upper)))
    for k, (row, robust) in enumerate(zip(chance.matrix.toarray(), chance.robust, strict=True)):
        w, images = scip.addVar(), [scip.addVar(lb=None) for _ in range(robust.shape[0])]
        for image, own in zip(images, robust.toarray(), strict=True):
            scip.addCons(image == times_x(own))
        scip.addCons(quicksum(image * image for image in images) <= w * w)
        scip.addCons(x[constraint.levels[k]] / chance.row_gain[k] + w - chance.offset[k] <= times_x(row))
    scip.hideOutput()
    scip.setParams({"limits/gap": gap, "limits/time": seconds})
    scip.optimize()
    objective = scip.getObjVal() if scip.getNSols() else math.inf
    solved = scip.getStatus() in ("optimal", "gaplimit")
    return Outcome(solved, objective, scip.getDualbound(), time.monotonic() - began)
