"""Mean-CVaR: of two stages as a transformation (Rockafellar and Uryasev, 2000), and of more as a mark."""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, csr_array

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.problems.entries import Entries, Kind, with_constant_as_column
from distdecomp.problems.model import Model
from distdecomp.problems.risk_measure import MeanCvar
from distdecomp.problems.stochastic import Risk, StochasticProgram
from distdecomp.problems.values import number

RISK_COLUMNS = 4  # which `risk_averse` adds after the user's own


def risk_averse(problem: StochasticProgram, weight: float, level: float) -> StochasticProgram:
    """Return the problem with mean-CVaR in place of the expectation, at every node that has successors."""
    weight, level = number(weight, "The CVaR weight"), number(level, "The CVaR level")
    if not (0 <= weight <= 1 and 0 <= level < 1):
        raise InputError(
            f"CVaR needs a weight from 0 to 1 and a level from 0 to below 1, not {weight} and {level}."
        )
    if problem.nested_risk:
        raise InputError("The problem has a CVaR already, and that is applied once.")
    if problem.stages < 2 or problem.risk or problem.whole or problem.convex:
        raise InputError("CVaR is for a model with scenarios, and is applied once, before convex().")
    if not weight:
        return problem
    if problem.graph or problem.stages > 2:
        return _nested(problem, MeanCvar(weight, level))
    return _with_threshold(problem, weight, level)


def _nested(problem: StochasticProgram, risk: MeanCvar) -> StochasticProgram:
    """Mark a multistage problem as risk-averse. Its methods change the probabilities as they go."""
    graph = problem.graph
    if graph and risk.weight == 1 and graph.in_order(lambda node: node.discount == 1) is None:
        raise InputError(
            "With the CVaR weight 1, the worst case may stay for ever in a cycle that has no discount. "
            "Give the cycle one, or lower the weight."
        )
    if len(problem.entries.of(Kind.OFFSET)):  # the mean of a random constant no longer stands for it
        core, entries = with_constant_as_column(problem.core, problem.entries)
        column_stage = np.append(problem.column_stage, problem.stages - 1)
        problem = replace(problem, core=core, entries=entries, column_stage=column_stage)
    return replace(problem, nested_risk=risk)


def _with_threshold(problem: StochasticProgram, weight: float, level: float) -> StochasticProgram:
    """Add columns for the threshold, the recourse's cost, its excess over that, and a constant one.

    A new row sums the recourse's cost, so random costs become random entries of that row.
    """
    core, entries, later = problem.core, problem.entries, problem.column_stage > 0
    (height, width), sign = core.matrix.shape, -1.0 if core.maximize else 1.0
    # In this unit the threshold moves about as far as the plan does, which suits the step rules.
    costs = np.abs(core.cost[core.cost != 0])
    unit = float(np.mean(costs)) if len(costs) else 1.0
    own = csr_array([[0, -unit, 0, core.offset], [sign, -sign, 1, 0]])
    summed = csr_array(np.array([core.cost * later, np.zeros(width)]))
    model = Model(
        np.append(core.cost * ~later, unit * np.array([weight, 1 - weight, sign * weight / (1 - level), 0])),
        block_array([[core.matrix, None], [summed, own]], format="csr"),
        np.append(core.row_lower, [0, 0]),
        np.append(core.row_upper, [0, np.inf]),
        np.append(core.lower, [-np.inf, -np.inf, 0, 1]),
        np.append(core.upper, [np.inf, np.inf, np.inf, 1]),
        np.append(core.integer, [False] * RISK_COLUMNS),
        maximize=core.maximize,
        names=[*core.names, "cvar_threshold", "cvar_recourse", "cvar_excess", "cvar_one"],
        row_names=[*core.row_names, "cvar_sum", "cvar_tail"],
    )
    moved = np.isin(entries.kind, (Kind.COST, Kind.OFFSET))
    column = np.where(entries.kind == Kind.OFFSET, width + 3, entries.column)
    return replace(
        problem,
        core=model,
        row_stage=np.append(problem.row_stage, [1, 1]),
        column_stage=np.append(problem.column_stage, [0, 1, 1, 1]),
        entries=Entries(
            np.where(moved, Kind.MATRIX, entries.kind), np.where(moved, height, entries.row), column
        ),
        risk=Risk(weight, level, sign * unit),
    )


def plain_costs(problem: StochasticProgram, plan: Floats, costs: Floats) -> Floats:
    """Undo the weighting of scenario costs, as minimised. With weight 1, those below the tail are NaN."""
    if (risk := problem.risk) is None:
        return costs
    at_threshold = problem.core.cost[problem.column_stage == 0][:-1] @ plan[:-1] + risk.unit * plan[-1]
    excess, below = costs - at_threshold, 1 - risk.weight or np.nan
    return at_threshold + excess / np.where(
        excess > 0, 1 - risk.weight + risk.weight / (1 - risk.level), below
    )
