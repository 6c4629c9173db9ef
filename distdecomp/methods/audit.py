"""The last look at a result, on the user's own numbers. It shares no code with the solvers' checks."""

from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram

_MOST_VIOLATION = 1e-6  # relative, of a row or of integrality: a plan with more comes with a warning
_MOST_DUAL_INFEASIBILITY = 1e-7  # relative to a reduced cost's terms
_LEAST_DUALITY_GAP = 1e-7
_GAPS_OF_ROOM = 10  # by which the prices' dual value may miss the objective


class PriceErrors(NamedTuple):
    """By how much some prices miss dual feasibility and strong duality, both relative."""

    infeasibility: float
    duality_gap: float

    def are_within(self, gap: float) -> bool:
        """Say whether the prices are right, for a plan that is within this relative gap of the optimum."""
        most_gap = _GAPS_OF_ROOM * max(gap, _LEAST_DUALITY_GAP)
        return self.infeasibility <= _MOST_DUAL_INFEASIBILITY and self.duality_gap <= most_gap


def price_errors(model: Model, x: Floats, duals: Floats) -> PriceErrors:
    """Test duals against a feasible x, by complementary slackness.

    A row's or column's dual, times the distance to the bound that its sign selects, adds to the duality gap.
    If that bound is infinite, the dual itself is an infeasibility. On a bound like 1e9 it may be read either
    way, so each dual counts in the way in which it is smaller.
    """
    reduced = model.cost - model.matrix.T @ duals
    least_cost = np.abs(model.cost[model.cost != 0]).min(initial=1)
    column_terms = least_cost + np.abs(model.cost) + abs(model.matrix).T @ np.abs(duals)
    dual = np.append(reduced, duals)
    terms = np.append(column_terms, least_cost + np.abs(duals))
    values = np.append(x, model.matrix @ x)
    bound = np.where(
        dual > 0, np.append(model.lower, model.row_lower), np.append(model.upper, model.row_upper)
    )
    distance = np.where(dual != 0, values - bound, 0)
    as_gap = dual * distance / max(1.0, abs(model.cost @ x + model.offset))
    as_infeasibility = np.abs(dual) / terms
    is_gap = np.abs(as_gap) <= as_infeasibility
    is_gap |= np.isfinite(as_gap) & (as_infeasibility > _MOST_DUAL_INFEASIBILITY)
    return PriceErrors(float(as_infeasibility[~is_gap].max(initial=0)), abs(float(as_gap[is_gap].sum())))


def _row_violation(model: Model, x: Floats) -> float:
    """Return the largest violation of a bound or row, relative to its terms. Unknown values are NaN."""
    outside = np.maximum(model.lower - x, x - model.upper) / np.maximum(1, np.abs(x))
    activity, terms = model.matrix @ x, abs(model.matrix) @ np.abs(x)
    broken = np.maximum(model.row_lower - activity, activity - model.row_upper) / np.maximum(1, terms)
    return float(np.nanmax(np.concatenate([[0], outside, broken])))


def _known_values(problem: StochasticProgram, solution: Solution) -> Floats:
    """Return the values that a solution gives the core's columns, and NaN for those of the scenarios."""
    x = np.full(len(problem.core.cost), np.nan)
    x[np.flatnonzero(problem.column_stage == 0)[: len(solution.plan)]] = solution.plan
    if solution.columns is not None:
        x[: len(solution.columns)] = solution.columns
    return x


def _errors_of_prices(
    problem: StochasticProgram, solution: Solution, x: Floats, sign: float
) -> PriceErrors | None:
    """Return the errors of a solution's prices, or None if it has none that strong duality applies to."""
    if "prices" not in solution.tables or problem.core.integer.any():
        return None
    if (duality := solution.sections.get("duality")) is None:
        return price_errors(problem.core, x, sign * solution.tables["prices"]["price"])
    gap = duality["duality_gap"]  # a Lagrangian dual is feasible at any prices that give it a value
    return None if gap is None else PriceErrors(0.0, gap / max(1.0, abs(solution.objective)))


def audited(problem: StochasticProgram, solution: Solution, context: Context) -> Solution:
    """Return a solution with its `checks`. Both it and the problem are in the user's units, and minimise."""
    core, log = problem.core, context.log
    row = integrality = errors = None
    if np.isfinite(solution.cost):
        x = _known_values(problem, solution)
        rows = np.arange(len(core.row_lower)) if problem.whole else np.flatnonzero(problem.row_stage == 0)
        row = _row_violation(
            core.part(rows, np.arange(len(x))) if len(rows) < len(core.row_lower) else core, x
        )
        if len(whole := x[core.integer & ~np.isnan(x)]):
            integrality = float(np.abs(whole - whole.round()).max())
        errors = _errors_of_prices(problem, solution, x, context.sign)
    if (worst := max(row or 0, integrality or 0)) > _MOST_VIOLATION:
        log.warn(
            f"The plan breaks the model by {worst:.2g}, relative, so it is not called optimal. See checks."
        )
        solution = solution.in_doubt()
    if errors and not errors.are_within(context.incumbent.gap):
        log.warn(
            f"The prices are not proven: they miss dual feasibility by {errors.infeasibility:.2g}, "
            f"and strong duality by {errors.duality_gap:.2g}."
        )
    checks = {
        "row_violation": row,
        "integrality_violation": integrality,
        "dual_violation": errors and max(errors),
    }
    return solution.with_sections(checks=checks)
