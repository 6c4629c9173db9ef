"""From a point that is nearly whole to a plan that is.

A solver takes 1e-7 for a whole number, and beside a big M of 1e7 that opens a plant for nothing. So the
integers are rounded. Unless the point then passes the checks as it is, its continuous part is solved again.
"""

import math
from contextlib import suppress

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import SolverError
from distdecomp.problems.model import Model
from distdecomp.solvers.optimum import NO_PLAN, Optimum, Status
from distdecomp.solvers.rows import Rows, are_optimality_cuts
from distdecomp.solvers.warm import WarmLP


class Relaxation:
    """The LP of a MIP, solved within any bounds on its `integers`. See `MirroredModel` for `thetas`."""

    def __init__(self, model: Model, name: str, thetas: int = 0) -> None:
        self.model = model
        self.name = name
        self.integers = np.flatnonzero(model.integer)
        rows, is_cut = Rows.of(model), are_optimality_cuts(model.matrix, thetas)
        own = rows.where(~is_cut).put_into(model) if is_cut.any() else model
        self._lp = WarmLP(own.relaxed(), f"the relaxation of {name}", thetas=thetas, presolve="on")
        if is_cut.any():
            self._lp.add_rows(rows.where(is_cut))

    def within(self, lower: Floats, upper: Floats) -> Optimum | Status:
        """Return the optimum with these bounds on the integers, or say why there is none."""
        self._lp.set_bounds(self.integers, lower, upper)
        status = self._lp.solve()
        return self._lp.optimum if status is Status.OPTIMAL else status

    def roughly_within(self, lower: Floats, upper: Floats) -> tuple[Floats, float] | None:
        """Return unchecked values and a proven bound with these bounds on the integers, if that is quick."""
        self._lp.set_bounds(self.integers, lower, upper)
        return self._lp.rough_answer()

    def guess_within(self, lower: Floats, upper: Floats) -> Floats | None:
        """Return the solver's unchecked values with these bounds on the integers, if it claims an optimum."""
        self._lp.set_bounds(self.integers, lower, upper)
        return self._lp.rough_values()

    def plan_near(self, x: Floats) -> Optimum:
        """Return x with its integers rounded if that is a plan, or else `with_integers_of` it."""
        self._lp.set_bounds(self.integers, self.model.lower[self.integers], self.model.upper[self.integers])
        return self._lp.as_plan(x, self.model.integer) or self.with_integers_of(x)

    def with_integers_of(self, x: Floats) -> Optimum:
        """Return the best plan whose integers are those of x, rounded, or NO_PLAN. It has no bound."""
        whole, model = x[self.integers].round(), self.model
        # A whole number outside its bounds makes these cross, and so gives no plan.
        lower = np.maximum(whole, model.lower[self.integers])
        upper = np.minimum(whole, model.upper[self.integers])
        with suppress(SolverError):
            if isinstance(found := self.within(lower, upper), Optimum):
                return Optimum(found.objective, -math.inf, found.values)
        return NO_PLAN
