"""A stochastic PyPSA network as a two-stage program with scenarios, which is what the studies need.

PyPSA builds the extensive form. This takes it apart: what has no scenario is the first stage, and each
scenario gets its own columns and rows, with costs that are not weighted by its probability.
"""

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError
from distdecomp.formats.linopy_model import Reading, listed, read_linopy
from distdecomp.formats.linopy_names import SCENARIO, Members
from distdecomp.formats.pypsa_model import CONSTANT, prepare_model
from distdecomp.problems.builders.merging import Merger
from distdecomp.problems.naming import Naming
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.risk import risk_averse

_SHARED = -1  # the scenario of a column or row that belongs to all
_ROUNDING = 1e-14  # relative: what multiplying by a probability and dividing again can do to a cost
_CVAR_COLUMNS = ("CVaR", "CVaR-a", "CVaR-theta")
_WHOLE = "solve_pypsa(network) solves it as one model."


def is_network(given: object) -> bool:
    """Say whether this is a PyPSA network, without importing PyPSA."""
    return any(
        kind.__name__ == "Network" and kind.__module__.partition(".")[0] == "pypsa"
        for kind in type(given).__mro__
    )


def stochastic_program(network: Any) -> StochasticProgram:
    """Return the program that has the optimum of ``network.optimize()``. The network is left as it is."""
    if not network.has_scenarios:
        raise InputError(f"The network has no scenarios. Give it some with network.set_scenarios(). {_WHOLE}")
    twin = copy.deepcopy(network, {id(network._model): network._model})  # its model is only read
    warnings = prepare_model(twin, {}).warnings + _differing_capital_costs(twin)
    scenarios = [str(scenario) for scenario in twin.scenarios]
    probabilities = twin.scenario_weightings["weight"].to_numpy(dtype=float)
    if impossible := [name for name, weight in zip(scenarios, probabilities, strict=True) if weight <= 0]:
        raise InputError(f"Scenario {listed(impossible)} needs a probability above zero. {_WHOLE}")

    reading = read_linopy(twin.model)
    reading, offset = reading.without_fixed(reading.columns.group_names() == CONSTANT)
    all_names = frozenset([*reading.model.names, CONSTANT])
    if risk := twin.risk_preference:
        reading = _risk_neutral(reading, scenarios, probabilities, risk["omega"])
    program = _two_stage(reading, offset, scenarios, probabilities)
    naming = replace(program.naming, outside=all_names.difference(program.core.names))
    program = replace(program, name=twin.name, naming=naming, warnings=[*warnings, *program.warnings])
    return risk_averse(program, weight=risk["omega"], level=risk["alpha"]) if risk else program


def _differing_capital_costs(network: Any) -> list[str]:
    """Warn that the first stage has one cost for all scenarios."""
    from pypsa.descriptors import nominal_attrs

    names: list[str] = []
    for component in (network.components[name] for name in nominal_attrs):
        if not component.extendables.empty:
            costs = component.periodized_cost.sel(name=component.extendables)
            names += costs["name"].to_numpy()[(costs.max(SCENARIO) > costs.min(SCENARIO)).to_numpy()].tolist()
    cause = f"The capital cost of {listed(names)} differs by scenario."
    return [f"{cause} Every scenario is charged the expected one, also in WS and EVPI."] if names else []


def _risk_neutral(reading: Reading, scenarios: list[str], probabilities: Floats, omega: float) -> Reading:
    """Take out PyPSA's CVaR. Each of its rows ``excess + threshold - cost >= 0`` has a scenario's costs."""
    whole = reading.model
    is_cvar = np.isin(reading.columns.group_names(), _CVAR_COLUMNS)
    excess_names = [f"CVaR-excess-{scenario}" for scenario in scenarios]
    row_groups = reading.rows.group_names()
    is_cvar_row = np.isin(row_groups, ["CVaR-def", *excess_names])
    if not is_cvar.any():
        raise InputError("The network's model was made before its risk preference was set. Make it again.")
    uses_cvar = abs(whole.matrix) @ is_cvar > 0
    if others := [whole.row_names[row] for row in np.flatnonzero(uses_cvar & ~is_cvar_row).tolist()]:
        raise InputError(f"The variables of PyPSA's CVaR are also used by {listed(others)}. {_WHOLE}")

    excess_rows = [int(np.argmax(row_groups == name)) for name in excess_names]
    expected = -(probabilities @ whole.matrix[excess_rows])
    is_later = (reading.columns.scenario_numbers(scenarios) != _SHARED) & ~is_cvar
    differs = is_later & ~np.isclose(whole.cost, (1 - omega) * expected, rtol=_ROUNDING, atol=0)
    if differs.any():
        names = listed(whole.names[column] for column in np.flatnonzero(differs).tolist())
        raise InputError(f"The objective and the CVaR disagree on the cost of {names}. {_WHOLE}")

    rows, columns = np.flatnonzero(~is_cvar_row), np.flatnonzero(~is_cvar)
    neutral = replace(whole, cost=np.where(is_later, expected, whole.cost))
    return replace(reading, model=neutral).part(rows, columns)


def _row_scenarios(reading: Reading, scenarios: list[str], column_scenario: Ints) -> Ints:
    """Return each row's scenario: that of its columns, or else the one in its coordinates."""
    whole = reading.model
    rows, columns = whole.matrix.nonzero()
    is_later = column_scenario[columns] != _SHARED
    rows, of_cell = rows[is_later], column_scenario[columns[is_later]]
    row_scenario = reading.rows.scenario_numbers(scenarios)
    row_scenario[rows] = of_cell
    if len(tying := np.unique(rows[row_scenario[rows] != of_cell])):
        names = listed(whole.row_names[row] for row in tying)
        raise InputError(f"Scenarios are tied together by {names}, so they cannot be taken apart. {_WHOLE}")
    return row_scenario


def _unweighted_costs(cost: Floats, names: list[str], probability: Floats) -> Floats:
    """Divide by the probabilities. A cost that differs between scenarios only by rounding is not random."""
    import pandas as pd

    unweighted = cost / probability
    first = pd.Series(unweighted).groupby(pd.Series(names, dtype=object)).transform("first").to_numpy()
    return np.where(np.isclose(unweighted, first, rtol=_ROUNDING, atol=0), first, unweighted)


def _common_names(members: Members, full_names: Sequence[str], scenario: Ints) -> list[str]:
    """Return the names that scenarios have in common. Where two in one scenario clash, full names stay."""
    keys = list(zip(members.names_within_scenarios(), scenario.tolist(), strict=True))
    times = Counter(keys)
    return [
        name if own != _SHARED and times[name, own] == 1 else full_name
        for (name, own), full_name in zip(keys, full_names, strict=True)
    ]


def _two_stage(reading: Reading, offset: float, scenarios: list[str], weights: Floats) -> StochasticProgram:
    whole = reading.model
    column_scenario = reading.columns.scenario_numbers(scenarios)
    first = np.flatnonzero(column_scenario == _SHARED)
    if not len(first):
        raise InputError(f"The network has no extendable capacity, and so no first stage. {_WHOLE}")
    row_scenario = _row_scenarios(reading, scenarios, column_scenario)
    names = _common_names(reading.columns, whole.names, column_scenario)
    row_names = _common_names(reading.rows, whole.row_names, row_scenario)
    probability = np.where(column_scenario == _SHARED, 1.0, weights[column_scenario])
    cost = _unweighted_costs(whole.cost, names, probability)
    common = replace(whole, cost=cost, names=names, row_names=row_names)

    merger = Merger()
    for number, scenario in enumerate(scenarios):
        rows = np.flatnonzero(np.isin(row_scenario, (_SHARED, number)))
        columns = np.flatnonzero(np.isin(column_scenario, (_SHARED, number)))
        merger.add(scenario, replace(common.part(rows, columns), offset=offset))
    label_names = reading.columns.label_names()
    aliases = {label_names[column]: names[column] for column in first.tolist()}
    program = merger.program(list(aliases.values()), weights.tolist())
    return replace(program, naming=Naming(aliases=aliases))
