"""The extended cutting-plane (Westerlund and Pettersson, 1995) and level (de Oliveira, 2016) methods.

Both cut at the MILP's own solution, with no convex subproblem. The first takes the model's minimum. The
second takes the nearest point to the last one at which the model reaches the level

    bound + share * residual,   residual = min over the points so far of max(f(x) - bound, violation(x))

If there is no such point, the level is a bound.

Their iterates reach feasibility only in the limit. We must return a feasible plan, so a point that is nearly
feasible is finished by a subproblem. After an empty level set we also solve a plain master. "Nearest" is in
the l1 norm, and only roughly so: see `IntegerMaster.nearest`.
"""

import math

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.methods.convex.oracle import Evaluation
from distdecomp.methods.convex.outer_model import OuterModel

_LEVEL_SHARE = 0.2  # of the residual
_LEAST_LEVEL_SHARE = 0.5  # of the tolerance
_NOISE_SHARE = 1e-3  # of the tolerance: a cut that gains less is not worth a row
_NEARLY_FEASIBLE = 1e-3  # in the constraints' own scales


def extended_cutting_plane(model: OuterModel, start: Floats, *, with_level: bool) -> None:
    """Iterate until the gap is closed."""
    incumbent = model.incumbent
    x: Floats | None = Master(model.domain.relaxed(), 0, 0).nearest(start)
    integer_points: list[tuple[float, float]] = []  # the cost and the violation of each
    can_go_on = True
    while x is not None and can_go_on:
        objective_before = incumbent.objective
        evaluation, has_new_cuts = _cut_at(model, x)
        if not model.domain.fractional(x).any():
            integer_points.append((evaluation.cost, float(np.maximum(evaluation.scaled_values, 0).sum())))
            if evaluation.is_exact and evaluation.feasible:
                model.offer(evaluation.cost, x)
            if not has_new_cuts or _is_nearly_feasible(evaluation):
                can_go_on = model.solve_with_integers_of(x)
        has_level = with_level and integer_points and incumbent.bound > -math.inf
        x = _level_step(model, x, integer_points) if has_level and not incumbent.closed else None
        if x is None and not incumbent.closed:
            x = model.solve_plain_master()
        model.end_iteration(objective_before)
        can_go_on = can_go_on and not incumbent.closed


def _cut_at(model: OuterModel, x: Floats) -> tuple[Evaluation, bool]:
    """Evaluate a point, and say whether any of its cuts was new."""
    answer = model.oracle(x, math.inf, 0.0)
    evaluation = model.oracle.latest
    if evaluation.is_exact:
        model.magnitude = abs(evaluation.cost)
    added = model.store.add(answer.cuts, x, _NOISE_SHARE * model.tolerance)
    added.count_as_work()
    return evaluation, len(added) > 0


def _is_nearly_feasible(evaluation: Evaluation) -> bool:
    """Say whether a point lies just outside the feasible set."""
    return not evaluation.feasible and bool((evaluation.scaled_values <= _NEARLY_FEASIBLE).all())


def _level_step(model: OuterModel, x: Floats, integer_points: list[tuple[float, float]]) -> Floats | None:
    """Return the nearest point to x that reaches the level, if there is one."""
    bound = model.incumbent.bound
    residual = min(max(cost - bound, violation) for cost, violation in integer_points)
    level = bound + max(_LEVEL_SHARE * residual, _LEAST_LEVEL_SHARE * model.tolerance)
    return model.solve_master(min(model.cutoff, level), lambda master: master.nearest(x))
