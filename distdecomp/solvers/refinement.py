"""Iterative refinement of an LP's answer (Gleixner, Steffy and Wolter, 2016).

A solver's tolerances are absolute, so it cannot see small errors. Around an answer (x, y), with the reduced
costs d, the same LP reads

    min  D (d @ z + y @ s)   with   A z = s,   z within P (bounds - x),   s within P (sides - A x)

The factors P and D magnify the primal and the dual errors until the solver sees them. Its answer (z, w) then
corrects ours to ``(x + z / P, y + w / D)``. They work in rational numbers. We work in double precision, and
so leave alone the errors that rounding explains.
"""

import math
from typing import Any

import numpy as np
from scipy.sparse import eye_array, hstack

from distdecomp.arrays import Floats
from distdecomp.problems.model import Model
from distdecomp.problems.units import Units
from distdecomp.solvers.checks import ROUNDING, Findings
from distdecomp.solvers.highs import DEVEX, Highs
from distdecomp.solvers.optimum import Basis, Hint, Status

_VISIBLE = 1e-2  # the size to which an error is magnified
_LARGEST_PRIMAL_FACTOR = 1e12
_USUAL_COST, _GREATEST_COST = 1e7, 1e13  # the largest magnified cost: with no dual error, and with one
_SHARE_OF_ROUNDING = 0.4  # that a row may keep, and again that it may take up. The checks allow both together
_NEAR = 1e-6  # relative: with a dual, a distance below this is a primal error, and one above it a dual error


def _power_of_two(value: float) -> float:
    """Return the power of two just below a value. To multiply by it rounds nothing."""
    return 2.0 ** math.floor(math.log2(value))


def corrected(
    model: Model, name: str, found: Findings, basis: Basis | None, units: Units, **options: Any
) -> Hint:
    """Return a better answer than that `found`. `basis` is one of ``A z = s``, as is that of the result.

    The solver gets the LP in these `units`, and with these `options`.
    """
    point, (height, width) = found.point, model.matrix.shape
    # From here on, the rows' activities are further variables, after the columns.
    values = np.append(point.values, point.activity)
    size = np.append(1 + np.abs(point.values), point.terms)
    rounding = np.append(np.zeros(width), ROUNDING * point.terms)
    below = np.append(model.lower, model.row_lower) - values
    above = np.append(model.upper, model.row_upper) - values
    below[np.abs(below) <= _SHARE_OF_ROUNDING * rounding] = 0
    above[np.abs(above) <= _SHARE_OF_ROUNDING * rounding] = 0
    dual_terms = np.abs(model.cost) + abs(model.matrix).T @ np.abs(found.row_duals)
    reduced = found.reduced_costs * (np.abs(found.reduced_costs) > ROUNDING * dual_terms)
    cost = np.append(reduced, found.row_duals)

    distance = _distance(cost, below, above)
    is_near = distance <= _NEAR * size
    unit = np.append(units.column, units.row)
    primal_error = (np.maximum(np.maximum(below, -above), np.where(is_near, distance, 0)) / unit).max(
        initial=0
    )
    dual_error = np.abs(cost * unit)[~is_near].max(initial=0)
    largest_cost = np.abs(cost * unit).max(initial=0) or 1.0
    primal = _power_of_two(min(_VISIBLE / primal_error, _LARGEST_PRIMAL_FACTOR)) if primal_error else 1.0
    dual = _USUAL_COST / largest_cost
    if dual_error:
        dual = max(dual, min(_VISIBLE / dual_error, _GREATEST_COST / largest_cost))
    primal, dual = max(1.0, primal) / unit, _power_of_two(dual)

    zero = np.zeros(height)
    matrix = hstack([units.scaled(model).matrix, -eye_array(height, format="csr")], format="csr")
    magnified = Model(
        dual * cost * unit,
        matrix,
        zero,
        zero,
        primal * below,
        primal * above,
        np.zeros(len(cost), dtype=bool),
    )
    solver = Highs(magnified, name, scale=1.0, presolve="on" if basis is None else "off", **options)
    if basis is not None:
        solver.configure(**DEVEX)
        solver.start_from_basis(basis)
    hint = solver.hint()
    if hint.claim is Status.INFEASIBLE:  # perhaps only by the rounding of the activities, so give that room
        room = _SHARE_OF_ROUNDING * rounding
        solver.set_bounds(np.arange(len(cost)), primal * (below - room), primal * (above + room))
        hint = solver.hint()
    if hint.claim is not Status.OPTIMAL:
        return hint
    move = hint.values[:width] / primal[:width]
    x = np.select(
        [move <= below[:width], move >= above[:width]], [model.lower, model.upper], point.values + move
    )
    return Hint(Status.OPTIMAL, x, found.row_duals + hint.row_duals / (dual * units.row), hint.basis)


def _distance(cost: Floats, below: Floats, above: Floats) -> Floats:
    """Return how far each variable is from the bound that its dual selects: zero if it has no dual."""
    return np.abs(np.select([cost > 0, cost < 0], [below, above]))
