"""From a point that is nearly whole to a plan that is.

A solver takes 1e-7 for a whole number, and beside a big M of 1e7 that opens a plant for nothing. So the
integers are rounded. Unless the point then passes the checks as it is, its continuous part is solved again.
"""

import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.problems.model import Model
from distdecomp.solvers.optimum import Optimum, Status
from distdecomp.solvers.warm import WarmLP


def with_integers_of(model: Model, x: Floats, name: str) -> Optimum | Status:
    """Return the best plan whose integers are those of x, rounded, with no bound. Or say why there is none."""
    whole = model.rounded(x)
    fixed = replace(
        model.relaxed(),
        lower=np.where(model.integer, np.maximum(whole, model.lower), model.lower),
        upper=np.where(model.integer, np.minimum(whole, model.upper), model.upper),
    )
    lp = WarmLP(fixed, f"the continuous part of {name}", presolve="on")
    if (status := lp.solve()) is not Status.OPTIMAL:
        return status
    return Optimum(lp.optimum.objective, -math.inf, lp.optimum.values)
