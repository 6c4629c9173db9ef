"""Primal recovery where the blocks are scenarios, and the coupling rows say that all have one first stage."""

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.methods.lagrangian.oracle import PriceOracle
from distdecomp.methods.lagrangian.recovery import Recovery
from distdecomp.methods.lagrangian.worker import BlockWorker
from distdecomp.methods.run.context import Context
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.blocks import Blocks
from distdecomp.problems.structure.two_stage import first_stage
from distdecomp.solvers.checks import is_feasible

_ROUNDING = 1e-9


class ScenarioRecovery(Recovery):
    """Evaluates first stages near the mean of those that the scenarios want (Carøe and Schultz, 1999)."""

    def __init__(
        self, blocks: Blocks, oracle: PriceOracle, context: Context, problem: StochasticProgram
    ) -> None:
        super().__init__(blocks, oracle, context)
        self._first = first_stage(problem)
        self._first_columns = np.flatnonzero(problem.column_stage == 0)  # within each block
        self._probabilities = problem.distribution.probabilities(np.arange(problem.distribution.count))
        self._tried: set[bytes] = set()

    def offer(self, x: Floats, function_cost: float = 0.0) -> None:
        """Evaluate the common first stage, which is in the last columns of the whole model."""
        self._evaluate(x[len(x) - len(self._first_columns) :])

    def quick(self, prices: Floats) -> None:
        """Try the mean, rounded or else rounded up, and the nearest new first stage of a scenario."""
        columns = self._oracle.columns
        chosen = columns.best(prices)[1]
        if (chosen < 0).any():
            return
        wanted = np.array([columns.x[k][self._first_columns] for k in chosen.tolist()])
        mean = self._probabilities @ wanted
        if not self._evaluate(mean):
            self._evaluate(np.where(self._first.integer, np.ceil(mean - _ROUNDING), mean))
        distance = np.abs((wanted - mean) / (_ROUNDING + np.ptp(wanted, axis=0))).sum(axis=1)
        for plan in wanted[np.argsort(distance, kind="stable")]:
            if self._evaluate(plan):
                break

    def _evaluate(self, plan: Floats) -> bool:
        """Solve every scenario at a first stage, unless that is known or infeasible. Say if it was new."""
        first, oracle = self._first, self._oracle
        plan = first.clipped(first.rounded(plan)) + 0.0
        if plan.tobytes() in self._tried or not is_feasible(first, plan):
            return False
        self._tried.add(plan.tobytes())
        gap = oracle.tolerance / len(self._probabilities)
        cost = sum(oracle.pool.broadcast(BlockWorker.cost_with, self._first_columns, plan, gap))
        self._incumbent.offer(cost + self._blocks.model.offset, plan)
        return True
