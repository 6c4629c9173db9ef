"""What a plan costs in each scenario, from work that is done anyway."""

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.entries import Kind
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.extensive import Extensive
from distdecomp.problems.transforms.risk import plain_costs

_MOST_LISTED = 20_000


class ScenarioCosts:
    """Remembers the costs of one plan in the `scenarios`: all of them, or a seeded sample of a great many."""

    def __init__(self, problem: StochasticProgram) -> None:
        count = problem.distribution.count
        self._problem = problem
        self.scenarios: Ints = np.arange(min(count, _MOST_LISTED))
        if count > _MOST_LISTED:
            self.scenarios = np.sort(np.random.default_rng(0).choice(count, _MOST_LISTED, replace=False))
        self._plan: Floats | None = None
        self._costs: Floats = np.empty(0)  # without the objective's constant

    @property
    def wanted(self) -> bool:
        """Whether there is a table to make. Chance constraints hide the threshold of a CVaR."""
        problem = self._problem
        return not (problem.whole or (problem.risk and problem.convex))

    def note_recourse(self, plan: Floats, recourse: Floats) -> None:
        """Remember a two-stage plan, with its recourse cost in each of the `scenarios`."""
        problem = self._problem
        self._plan = plan
        self._costs = problem.core.cost[problem.column_stage == 0] @ plan + recourse

    def note_extensive(self, form: Extensive, x: Floats) -> None:
        """Remember a solution of the extensive form, whose costs are weighted by the nodes' probabilities."""
        probability = np.where(form.node_probability > 0, form.node_probability, np.nan)
        node_cost = np.bincount(form.column_node, form.model.cost * x, len(probability)) / probability
        self._plan = x[form.column_node == 0]
        self._costs = node_cost[form.scenario_node[self.scenarios]].sum(axis=1)

    def added_to(self, solution: Solution, sign: float) -> Solution:
        """Return the solution with scenarios.parquet, if its plan is the one remembered."""
        if not self.wanted or self._plan is None or not np.array_equal(self._plan, solution.plan):
            return solution
        problem, distribution = self._problem, self._problem.distribution
        random_constant = problem.entries.of(Kind.OFFSET)
        constant = (
            distribution.values(self.scenarios)[:, random_constant[0]]
            if len(random_constant)
            else problem.core.offset
        )
        table = {
            "scenario": np.array(
                [distribution.name(scenario) for scenario in self.scenarios.tolist()], dtype=object
            ),
            "probability": distribution.probabilities(self.scenarios),
            "objective": sign * plain_costs(problem, self._plan, self._costs + constant) + 0.0,
        }
        return solution.with_tables(scenarios=table)
