"""Relax-and-fix: a plan for a MIP whose columns fall into windows, such as its periods.

Window by window, the integers are made whole and then fixed, while those of later windows stay relaxed.
Each step is tried in up to three ways, from the quickest:

    1. Only the window's columns move, and each integer stays next to its value in the LP (Berthold, 2014).
    2. If that fails or costs much, all columns move.
    3. If both fail, the window's integers may take any values.

The steps prove nothing, so HiGHS is taken at its word. The plan and the bound are checked.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.contradictions import reconciled
from distdecomp.errors import SolverError
from distdecomp.problems.model import Model
from distdecomp.solvers.highs import NO_SUB_MIPS, Highs
from distdecomp.solvers.integer_plans import Relaxation
from distdecomp.solvers.optimum import NO_PLAN, Optimum, Status
from distdecomp.work import Count

HELD = -1  # the window of a continuous column that no step in place may move
_WHOLE = 1e-6  # a value this near a whole number is one
_DEAR_STEP = 0.01  # of a window's own costs: a step in place that adds more is tried again in the second way


class RelaxAndFix:
    """`window` numbers each column's window, in order. The last `thetas` columns move with every window.

    The steps together may leave `gap`, a difference of costs. Each search gets `seconds` of the work clock.
    """

    def __init__(self, model: Model, window: Ints, thetas: int, *, gap: float, seconds: float) -> None:
        self._model = model  # with the integers fixed so far
        self._window = window
        self._windows = np.unique(window[model.integer]).tolist()
        self._is_theta = np.arange(len(window)) >= len(window) - thetas
        self._relaxation = Relaxation(model, "a MIP that is being rounded", thetas)
        self._gap = gap / max(1, len(self._windows))
        self._seconds = seconds

    def plan(self) -> Optimum:
        """Return a plan with the relaxation's bound. Its cost is infinite if a step has failed."""
        relaxed, integer = None, self._model.integer
        with suppress(SolverError):
            relaxed = self._relaxation.within(self._model.lower[integer], self._model.upper[integer])
        if not isinstance(relaxed, Optimum):
            return NO_PLAN
        x = relaxed.values
        for number in self._windows:
            inside = self._window == number
            if self._model.fractional(x)[inside].any():
                if (moved := self._step(inside, x)) is None:
                    return NO_PLAN._replace(bound=relaxed.bound)
                x = moved
            self._model = _with_fixed(self._model, inside & integer, x)
        plan = self._relaxation.plan_near(x)
        return plan._replace(bound=reconciled(relaxed.bound, plan.objective))

    def _step(self, inside: Bools, relaxed: Floats) -> Floats | None:
        """Return the LP's solution once a window's integers are fixed at whole values, if any are found."""
        work.count(Count.RELAX_AND_FIX_STEPS)
        cost = self._model.cost
        free = replace(self._model, integer=self._model.integer & inside)
        near = _next_to(free, relaxed)
        x = self._completed(inside, self._search_in_place(near, inside | self._is_theta, relaxed))
        dear = max(self._gap, _DEAR_STEP * float(np.abs(cost * relaxed)[inside].sum()))
        if x is None or cost @ (x - relaxed) > dear:
            x = self._completed(inside, self._search(near, start=x))
        return self._completed(inside, self._search(free)) if x is None else x

    def _completed(self, inside: Bools, x: Floats | None) -> Floats | None:
        """Return the LP's solution with a window's integers as in x."""
        if x is None:
            return None
        model = _with_fixed(self._model, inside & self._model.integer, x)
        return self._relaxation.guess_within(model.lower[model.integer], model.upper[model.integer])

    def _search_in_place(self, model: Model, moves: Bools, relaxed: Floats) -> Floats | None:
        """Return the best point that differs from the LP's solution only in the columns that move."""
        held = model.matrix @ np.where(moves, 0, relaxed)
        shifted = replace(model, row_lower=model.row_lower - held, row_upper=model.row_upper - held)
        own = self._search(shifted.part(np.flatnonzero(abs(model.matrix) @ moves), np.flatnonzero(moves)))
        if own is None:
            return None
        x = relaxed.copy()
        x[moves] = own
        return x

    def _search(self, model: Model, start: Floats | None = None) -> Floats | None:
        """Return the best point that HiGHS finds within one step's gap and work."""
        solver = Highs(model, "a step of relax-and-fix", **NO_SUB_MIPS)
        solver.tune_for_repeats()
        solver.allow_gap(self._gap, 0.0)
        solver.limit_work(self._seconds, needs_point=False)
        if start is not None:
            solver.start_from(start)
        found = solver.search_result()[0] if solver.solve() is Status.OPTIMAL else None
        return start if found is None else found


def _with_fixed(model: Model, columns: Bools, x: Floats) -> Model:
    """Return the model with some integers fixed at their values in x."""
    whole = x.round()
    return replace(
        model, lower=np.where(columns, whole, model.lower), upper=np.where(columns, whole, model.upper)
    )


def _next_to(model: Model, x: Floats) -> Model:
    """Return the model in which each integer is x rounded down or up."""
    return replace(
        model,
        lower=np.maximum(model.lower, np.where(model.integer, np.floor(x + _WHOLE), -math.inf)),
        upper=np.minimum(model.upper, np.where(model.integer, np.ceil(x - _WHOLE), math.inf)),
    )
