"""Optimise a PyPSA network in place of ``network.optimize()``."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from distdecomp.api import solve
from distdecomp.arrays import Bools, Floats
from distdecomp.errors import InputError
from distdecomp.formats.linopy_model import Reading, put_back, read_linopy
from distdecomp.formats.linopy_names import Aliases
from distdecomp.formats.pypsa_model import CONSTANT, prepare_model, restored_on_error
from distdecomp.formats.pypsa_scenarios import is_network
from distdecomp.methods.auto import is_affordable
from distdecomp.output.checkpoints import read_checkpoint
from distdecomp.output.result import Result
from distdecomp.output.state import fingerprint
from distdecomp.problems.builders.patterns import Patterns, matching
from distdecomp.problems.builders.splitting import deterministic, split, with_blocks
from distdecomp.problems.naming import Naming
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.recipes.pypsa_arguments import Arguments, sort_arguments
from distdecomp.settings import METHODS, checked

_CAPACITIES = "*_nom#*"
_SIZE, _MODULES = "_nom", "-n_mod"  # the endings of the groups of variables that make up a capacity
# Costs are flat near the optimum, so the usual gap leaves capacities wrong in the fourth digit. This one is
# asked only of a model that can be solved whole, should rounding keep a decomposition from it.
_FINE_GAP = 1e-9
_STOPPING_RULES = ("gap", "seconds", "iterations")
# linopy's word for a status that left no plan.
_CONDITIONS = {
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "time_limit": "time_limit",
    "iteration_limit": "iteration_limit",
    "interrupted": "user_interrupt",
}


def solve_pypsa(
    network: Any, first_stage: Patterns = _CAPACITIES, *, blocks: int | None = None, **options: Any
) -> Result:
    """Optimise a PyPSA network, and give it its solution and prices, as ``network.optimize()`` does.

    Parameters
    ----------
    network
        A model that ``network.optimize.create_model()`` made for it is used, with all that you added.
        A second call solves the same model, with the network's data as they are then.
    first_stage
        Names or patterns, such as "Generator-p_nom[*]". By default it is every capacity. Storage levels and
        other linking columns are found from the matrix.
    blocks
        Into how many blocks the model is cut. By default that is chosen, and 1 solves it whole.
    options
        Those of `solve`, and the keywords of ``network.optimize()``.

    Returns
    -------
    Result
        Its objective includes the capital cost of existing capacity, which ``network.objective`` leaves to
        ``network.objective_constant``. With ``include_objective_constant=True`` it leaves that out too.

    Raises
    ------
    InputError
        For a network that fails PyPSA's checks, and for an argument or a part of the model that cannot be
        honoured.
    """
    if not is_network(network):
        raise InputError(f"solve_pypsa needs a pypsa.Network, not a {type(network).__name__}.")
    if getattr(first_stage, "name", None) == "snapshot" or hasattr(first_stage, "levels"):
        raise InputError("The second argument of solve_pypsa is first_stage. Give snapshots as snapshots=...")
    arguments = sort_arguments(options)
    with restored_on_error(network):
        prepared = prepare_model(network, arguments.model)
        reading = read_linopy(network.model, reformulate_sos=arguments.reformulate_sos)
        # Unless the user asks for it, PyPSA's constant is in the network's objective but not the result's.
        is_aside = np.zeros(len(reading.model.cost), dtype=bool)
        if prepared.arguments.get("include_objective_constant") is None:
            is_aside = reading.columns.group_names() == CONSTANT
        solved, constant = reading.without_fixed(is_aside)
        warnings = [*arguments.warnings, *prepared.warnings]
        result = _solve(solved, first_stage, blocks, _naming(network, solved), warnings, arguments)

    _clear_prices(network)
    if result.objective is None or len(result.solution) != len(solved.model.cost):
        put_back(network.model, reading, _CONDITIONS.get(result.status, "unknown"))
        network._objective = None
        return result
    values = reading.model.lower.copy()  # which is the value of a column that was put aside
    values[~is_aside] = list(result.solution.values())
    condition = "optimal" if result.status == "optimal" else "suboptimal"
    put_back(network.model, reading, condition, result.objective + constant, values, _duals(result))
    network.optimize.assign_solution()
    network.optimize.assign_duals(arguments.assign_all_duals)
    network.optimize.post_processing()
    return result


def _naming(network: Any, reading: Reading) -> Naming:
    scenarios = [str(scenario) for scenario in network.scenarios]
    return Naming(
        aliases=Aliases(reading.columns.label_names(), reading.model.names),
        row_labels=reading.rows.label_names(),
        scenarios=scenarios,
        column_scenario=reading.columns.scenario_numbers(scenarios) if scenarios else None,
    )


def _solve(
    reading: Reading,
    first_stage: Patterns,
    blocks: int | None,
    naming: Naming,
    warnings: list[str],
    arguments: Arguments,
) -> Result:
    options = {name: value for name, value in arguments.options.items() if value is not None}
    is_mip = reading.model.integer.any()
    if arguments.mip_gap is not None and is_mip:
        options["gap"] = arguments.mip_gap
    if isinstance(first_stage, str) and first_stage == _CAPACITIES:
        problem = _split_at_capacities(reading, _capacity_endings(reading, options))
        is_left_open = _leaves_method_open(options) and options.keys().isdisjoint(_STOPPING_RULES)
        if is_left_open and not is_mip and is_affordable(problem):
            options["gap"] = _FINE_GAP
    else:
        problem = split(reading.model, np.flatnonzero(_matching(reading, first_stage)).tolist())
    problem = with_blocks(problem, blocks)
    return solve(replace(problem, naming=naming, warnings=[*warnings, *problem.warnings]), **options)


def _capacity_endings(reading: Reading, options: dict[str, Any]) -> tuple[str, ...]:
    """Leave the modules out of the first stage, if the checkpoint to go on from was made so."""
    if options.get("resume"):
        places = checked(options)
        saved = read_checkpoint(str(places.resume), places.out)
        if saved and saved.digest == fingerprint(_split_at_capacities(reading, (_SIZE,))):
            return (_SIZE,)
    return _SIZE, _MODULES


def _split_at_capacities(reading: Reading, endings: tuple[str, ...]) -> StochasticProgram:
    """Return the program whose first stage is the capacities."""
    groups = reading.columns.groups
    is_capacity = reading.columns.gather({name: name.endswith(endings) for name in groups}, bool)
    if is_capacity.all() or not is_capacity.any():
        return deterministic(reading.model)
    # A user who gave no first stage need not hear that it leaves the model in one piece.
    return split(reading.model, np.flatnonzero(is_capacity).tolist(), warns=False)


def _leaves_method_open(options: dict[str, Any]) -> bool:
    """Say whether the user chose no method, nor anything that only a decomposition can use."""
    return options.get("method", "auto") == "auto" and options.keys().isdisjoint(METHODS["auto"])


def _matching(reading: Reading, first_stage: Patterns) -> Bools:
    """Return the columns that the patterns match: by label name if all of them can, or else by either."""
    if isinstance(first_stage, Iterator):
        first_stage = list(first_stage)
    label_names = list(reading.columns.label_names())
    try:
        return matching(label_names, first_stage, "first_stage")
    except InputError:
        either = matching([*reading.model.names, *label_names], first_stage, "first_stage")
        return either[: len(label_names)] | either[len(label_names) :]


def _duals(result: Result) -> Floats | None:
    """Return a dual for each row, if the run has them and was not stopped."""
    prices = result.tables.get("prices")
    if prices is None or result.status not in ("optimal", "feasible"):
        return None
    return prices["price"].to_numpy()


def _clear_prices(network: Any) -> None:
    """Remove the earlier prices of the model's snapshots. PyPSA would keep them, and divide them again."""
    is_solved = network.snapshots.isin(network.optimize._window.network_index)
    for component in network.components.values():
        for name, frame in list(component.dynamic.items()):
            if not frame.empty and (name == "marginal_price" or name.startswith("mu_")):
                cleared = frame.copy()  # the user may have kept the frame
                cleared.loc[is_solved] = np.nan
                component.dynamic[name] = cleared
    network.components["GlobalConstraint"].static["mu"] = np.nan
