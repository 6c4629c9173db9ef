"""What the plan costs in each scenario."""

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.methods.monitor import Monitor
from distdecomp.oracles.recourse import RecourseOracle
from distdecomp.problems.entries import Kind
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.extensive import Extensive
from distdecomp.problems.transforms.risk import plain_costs

_LISTED = 20_000


class Spread:
    """Lists all scenarios, or so many drawn at random. Their costs come from work that is done anyway."""

    def __init__(self, problem: StochasticProgram) -> None:
        count = problem.law.count
        self._problem = problem
        self._scenarios: Ints = np.arange(min(count, _LISTED))
        if count > _LISTED:
            self._scenarios = np.sort(np.random.default_rng(0).choice(count, _LISTED, replace=False))
        self._found: tuple[Floats, Floats] | None = None

    def from_oracle(self, oracle: RecourseOracle, plan: Floats) -> None:
        """Note the costs at a plan that the oracle has just evaluated exactly."""
        if self._problem.whole:  # it has no scenarios to list, so the round of messages is saved
            return
        first = self._problem.core.cost[self._problem.column_stage == 0] @ plan
        self._found = plan, first + oracle.scenario_costs(self._scenarios)

    def from_extensive(self, form: Extensive, x: Floats) -> None:
        weight = np.where(form.node_probability > 0, form.node_probability, np.nan)
        cost = np.bincount(form.column_node, form.model.cost * x, len(weight)) / weight
        self._found = x[form.column_node == 0], cost[form.scenario_node[self._scenarios]].sum(axis=1)

    def publish(self, monitor: Monitor) -> None:
        """Put the table in the result, if it belongs to the monitor's plan."""
        problem, scenarios = self._problem, self._scenarios
        if self._found is None or problem.whole or monitor.muted or (problem.risk and problem.convex):
            return
        (plan, costs), law, at = self._found, problem.law, problem.entries.of(Kind.OFFSET)
        if np.array_equal(plan, monitor.values):
            costs = costs + (law.values(scenarios)[:, at[0]] if len(at) else problem.core.offset)
            monitor.tables["scenarios"] = {
                "scenario": np.array([law.name(s) for s in scenarios.tolist()], dtype=object),
                "probability": law.probabilities(scenarios),
                "objective": monitor.sign * plain_costs(problem, plan, costs) + 0.0,
            }
