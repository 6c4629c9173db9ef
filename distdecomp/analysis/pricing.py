"""Side problems of a study, and the true cost of a given plan."""

import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import FEASIBILITY
from distdecomp.bundle.oracle import Unbounded
from distdecomp.errors import InputError
from distdecomp.methods.choice import solve
from distdecomp.methods.diagnosis import NoOptimum, explain, unbounded
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.spread import Spread
from distdecomp.oracles.integer_recourse import IntegerWorker, excess
from distdecomp.oracles.recourse import RecourseOracle
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import first_stage, two_stage
from distdecomp.problems.transforms.sampling import require_enumerable
from distdecomp.problems.transforms.variants import with_plan

_TOLERANCE = 1e-6


def solved(problem: StochasticProgram, monitor: Monitor, start: Floats | None = None) -> Monitor:
    with monitor.side() as side:
        side.start = start
        solve(problem, side)
    return side


def cost_of(monitor: Monitor) -> float:
    return monitor.estimate[0] if monitor.estimate else monitor.objective


def _check(first: Model, plan: Floats) -> None:
    own = slice(len(plan))
    room, x = _TOLERANCE * (1 + np.abs(plan)), np.pad(plan, (0, len(first.cost) - len(plan)))
    wrong = (plan < first.lower[own] - room) | (plan > first.upper[own] + room) | (first.fractional(plan) > 0)
    activity, slack = first.matrix @ x, _TOLERANCE * (1 + abs(first.matrix) @ np.abs(x))
    broken = (activity < first.row_lower - slack) | (activity > first.row_upper + slack)
    faults = [f"the bounds or integrality of {first.names[j]}" for j in np.flatnonzero(wrong).tolist()]
    if len(plan) < len(first.cost):  # rows that hold columns of our own are left to the solve
        broken &= abs(first.matrix[:, len(plan) :]).sum(axis=1) == 0
    if faults := faults + [f"row {first.row_names[i]}" for i in np.flatnonzero(broken).tolist()]:
        raise NoOptimum("infeasible", f"The plan breaks {', '.join(faults[:8])}.")


def priced(problem: StochasticProgram, plan: Floats, monitor: Monitor) -> Monitor:
    """Return a monitor that holds a first stage's expected cost. It raises `NoOptimum` if there is none."""
    _check(first := first_stage(problem), plan)
    if problem.stages != 2 or problem.risk or problem.whole or problem.convex:
        if problem.coupling and not problem.coupling.linear:
            raise InputError("A plan cannot be priced for blocks that are functions or have squares.")
        return solved(with_plan(replace(problem, coupling=None), plan), monitor)
    require_enumerable(problem)
    with monitor.side() as side:
        workers, techniques = side.host.workers, side.settings.techniques
        oracle = RecourseOracle(
            two_stage(problem), workers, 1, False, monitor.progress, techniques, IntegerWorker
        )
        try:
            answer = oracle(plan, math.inf, 0.0)
        except Unbounded:
            raise unbounded() from None
        finally:
            side.solves = oracle.solves
        if answer.upper == math.inf:
            why = explain(answer.cuts.source[answer.cuts.group == FEASIBILITY])
            raise NoOptimum("infeasible", why.replace("No plan meets", "The plan cannot meet"))
        cost = float(first.cost @ plan + first.offset + answer.upper)
        gap = side.gap / 2 * max(1.0, abs(cost)) / max(1, oracle.pieces)
        whole = excess(
            workers,
            oracle.hands,
            plan,
            gap,
            math.inf,
            lambda left: monitor.progress(oracle.blocks - left, oracle.blocks),
        )
        if whole.fault:
            raise NoOptimum("infeasible", f"The plan leaves {whole.fault} without a whole-numbered solution.")
        side.solves += whole.solves
        side.improve(cost + whole.upper, plan, cost + whole.lower)
        spread = Spread(problem)
        spread.from_oracle(oracle, plan)
        spread.publish(side)
    return side


def evaluate_plan(problem: StochasticProgram, monitor: Monitor, plan: Floats) -> None:
    """Make a plan the run's answer, with its true cost and no bound."""
    side = priced(problem, plan, monitor)
    monitor.improve(side.objective, side.values)
    monitor.estimate, monitor.whole, monitor.values = side.estimate, side.whole, side.values
    monitor.tables |= {name: table for name, table in side.tables.items() if name == "scenarios"}
    monitor.method = "evaluate" if monitor.method == "auto" else monitor.method
    monitor.record(serious=True)
