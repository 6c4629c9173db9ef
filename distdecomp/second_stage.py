"""The table behind `Result.second_stage`."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from distdecomp.analysis.second_stage import chosen_scenarios, later_decisions
from distdecomp.arrays import Ints
from distdecomp.engines.local import LocalEngine
from distdecomp.errors import InputError
from distdecomp.methods.job import run_job
from distdecomp.output.result import SecondStage
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.records import Columns
from distdecomp.settings import Settings


def second_stage_of(problem: StochasticProgram, gap: float | None) -> SecondStage | None:
    """Return what makes a result's table, if the problem has scenarios and can be kept with the result."""
    if problem.naming.column_scenario is not None:
        return partial(_picked, problem.core.names, problem.naming.scenarios, problem.naming.column_scenario)
    if problem.whole or problem.convex or problem.goes_by_nodes:
        return None
    return partial(_solved, problem, gap)


def _solved(
    problem: StochasticProgram, gap: float | None, solution: Mapping[str, float], scenario: object
) -> Columns:
    """Solve the later stages for the solution's plan, in this process."""
    plan = np.array([solution[name] for name in problem.plan_names])
    method = partial(later_decisions, plan=plan, scenario=scenario)
    job = partial(run_job, problem, Settings(gap=gap), method=method)
    return LocalEngine(1).run(job, lambda event: None, lambda: False).tables["later"]


def _picked(
    names: Sequence[str],
    scenarios: Sequence[str],
    column_scenario: Ints,
    solution: Mapping[str, float],
    scenario: object,
) -> Columns:
    """Take the decisions from the solution of a model that holds all its scenarios."""
    columns = np.flatnonzero(np.isin(column_scenario, chosen_scenarios(list(scenarios), scenario)))
    columns = columns[np.argsort(column_scenario[columns], kind="stable")]
    variables = [names[column] for column in columns.tolist()]
    if any(name not in solution for name in variables):
        raise InputError("The run was stopped, so its solution has only the first stage.")
    return {
        "scenario": np.array(scenarios, dtype=object)[column_scenario[columns]],
        "variable": np.array(variables, dtype=object),
        "value": np.array([solution[name] for name in variables]),
    }
