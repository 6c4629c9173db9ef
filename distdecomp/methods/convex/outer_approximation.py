"""Outer approximation, plain or regularised (Delfino, Algorithm 3.1).

    1. Fix the integers, solve the convex subproblem, and add its cuts.
    2. Solve a MILP for integers that promise to beat the best plan. If there are none, that plan is optimal.

No integers come twice, so with bounded integers it ends. Our departures: we first solve the continuous
relaxation, keep all of a subproblem's active cuts, and mix plain masters in among the regularised ones, since
only those give a bound before the end. The weight of the distance is the gap over the length of the last
plain step, so that a step as long must promise the whole gap.
"""

from distdecomp.arrays import Floats
from distdecomp.methods.convex.integer_master import IntegerMaster, distance
from distdecomp.methods.convex.outer_model import OuterModel

_REGULARISED_GAP_SHARE = 0.2  # of the present gap, that a regularised master may leave
_FIRST_PLAIN_STEP = 8  # from here on, every step whose number is a power of two is plain


def outer_approximation(model: OuterModel, start: Floats, variant: str, *, start_is_given: bool) -> None:
    """Iterate until the gap is closed. `variant` is "plain", "first", or the norm of the regularisation."""
    incumbent = model.incumbent
    if start_is_given:
        model.solve_with_integers_of(start)
    if not incumbent.has_plan:
        model.solve_relaxation(start)
    master = _Masters(model, variant)
    while not incumbent.closed:
        objective_before = incumbent.objective
        x = master.propose()
        can_go_on = x is not None and (incumbent.closed or model.solve_with_integers_of(x))
        model.end_iteration(objective_before)
        if not can_go_on:
            return


class _Masters:
    """Chooses each iteration's master."""

    def __init__(self, model: OuterModel, variant: str) -> None:
        self._model = model
        self._variant = variant
        self._steps = 0
        self._plain_step_length = 0.0  # from the best plan, or zero before there was one

    def propose(self) -> Floats | None:
        """Return the next integers, or None if there are none to try."""
        model, incumbent = self._model, self._model.incumbent
        self._steps += 1
        if self._variant == "plain":
            return model.solve_plain_master()
        if self._variant == "first":
            return model.solve_master(model.cutoff, IntegerMaster.first_point)
        bound_is_due = self._steps >= _FIRST_PLAIN_STEP and self._steps.bit_count() == 1
        if self._plain_step_length and not bound_is_due:
            return self._regularised()
        had_plan, centre = incumbent.has_plan, incumbent.plan
        x = model.solve_plain_master()
        if x is not None and had_plan:
            self._plain_step_length = distance(model.domain, model.oracle.groups, x - centre, self._variant)
        return x

    def _regularised(self) -> Floats | None:
        """Solve the master that stays near the best plan."""
        model, incumbent = self._model, self._model.incumbent
        centre, gap = incumbent.plan, incumbent.objective - incumbent.bound
        weight = gap / self._plain_step_length
        return model.solve_master(
            model.cutoff,
            lambda master: master.regularised(centre, self._variant, weight, _REGULARISED_GAP_SHARE * gap),
        )
