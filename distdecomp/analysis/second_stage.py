"""What a plan leads to: the best later decisions in each scenario."""

from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError, SolverError, suggestion
from distdecomp.methods.extensive import require_extensive
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.methods.tables import stacked
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.extensive import Extensive, extensive_form
from distdecomp.problems.transforms.risk import RISK_COLUMNS
from distdecomp.problems.transforms.sampling import require_enumerable
from distdecomp.problems.transforms.variants import with_plan
from distdecomp.problems.uncertainty.scenarios import Table
from distdecomp.records import Columns
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.subproblem import Subproblem

_NUMBERS_AT_ONCE = 20_000  # in one LP of several scenarios


def chosen_scenarios(names: list[str], scenario: object) -> Ints:
    """Return the scenarios of this name, or else the one of this number from 1. None chooses all."""
    if scenario is None:
        return np.arange(len(names))
    wanted = str(scenario)
    if named := [number for number, name in enumerate(names) if name == wanted]:
        return np.array(named)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return np.array([int(wanted) - 1])
    hint = suggestion(wanted, names) or f" The names look like {', '.join(names[:3])}."
    raise InputError(f"There is no scenario {wanted}.{hint}")


def later_decisions(problem: StochasticProgram, context: Context, plan: Floats, scenario: object) -> Solution:
    """Fix a plan, which is in the user's units, and list the best decisions after it in the table `later`."""
    require_enumerable(problem)
    distribution = problem.distribution
    names = [distribution.name(number) for number in range(distribution.count)]
    chosen = chosen_scenarios(names, scenario)
    fixed = with_plan(problem, plan / problem.plan_units(len(plan)))
    gap = context.incumbent.gap
    if problem.stages > 2:  # a decision depends on the other scenarios that pass through its node
        require_extensive(fixed)
        form = extensive_form(fixed)
        parts = [_listed(problem, form, _optimum(form, gap), chosen, [names[k] for k in chosen])]
    else:
        parts = []
        for batch in _batches(problem, chosen):
            # With equal weights, even a scenario of probability zero gets its best decisions.
            weights = np.full(len(batch), 1 / len(batch))
            form = extensive_form(replace(fixed, distribution=Table(distribution.values(batch), weights)))
            own = np.arange(len(batch))
            parts.append(_listed(problem, form, _optimum(form, gap), own, [names[k] for k in batch]))
    return context.solution().with_tables(later=stacked(parts))


def _batches(problem: StochasticProgram, scenarios: Ints) -> list[Ints]:
    """Group scenarios, unless a MIP's gap or a CVaR's threshold would let one lose for another's gain."""
    core = problem.core
    is_alone = problem.risk or core.integer[problem.column_stage > 0].any()
    size = 1 if is_alone else max(1, _NUMBERS_AT_ONCE // (core.matrix.nnz + len(core.cost)))
    return np.split(scenarios, range(size, len(scenarios), size))


def _optimum(form: Extensive, gap: float) -> Floats:
    """Return the values that solve an extensive form."""
    solver = Subproblem(form.model, "the later stages", presolve="on")
    solver.allow_gap(gap, gap)
    if (status := solver.solve()) is not Status.OPTIMAL:
        raise SolverError(f"With the plan fixed, the later stages are {status.name.lower()}.")
    return solver.optimum.values


def _listed(
    problem: StochasticProgram, form: Extensive, x: Floats, scenarios: Ints, names: list[str]
) -> Columns:
    """Return the user's later variables in some scenarios of an extensive form, in the user's units."""
    own_columns = len(problem.core.cost) - (RISK_COLUMNS if problem.risk else 0)
    columns = np.flatnonzero(problem.column_stage[:own_columns] > 0)
    values = x[form.columns(columns)[scenarios]] * problem.units.column[columns]
    table = {
        "scenario": np.repeat(np.array(names, dtype=object), len(columns)),
        "stage": np.tile(problem.column_stage[columns] + 1, len(names)),
        "variable": np.tile(np.array(problem.core.names, dtype=object)[columns], len(names)),
        "value": values.ravel() + 0.0,
    }
    if problem.stages == 2:
        del table["stage"]
    return table
