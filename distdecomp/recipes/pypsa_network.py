"""PyPSA, through its linopy model."""

from dataclasses import replace
from typing import Any

import numpy as np

from distdecomp.api import solve
from distdecomp.errors import InputError
from distdecomp.output.result import Result
from distdecomp.problems.builders.linear import model
from distdecomp.problems.builders.patterns import Patterns
from distdecomp.problems.builders.splitting import split


def _names(groups: Any, labels: np.ndarray) -> tuple[list[str], int]:
    """Name each label after its group, like Generator-p_nom#3. Also return how many labels there can be."""
    starts, names = zip(*sorted((group.range[0], name) for name, group in groups.items()), strict=True)
    owners = np.searchsorted(starts, labels, side="right") - 1
    named = [f"{names[owner]}#{label}" for owner, label in zip(owners.tolist(), labels.tolist(), strict=True)]
    return named, max(group.range[1] for _, group in groups.items())


def _by_label(values: Any, labels: np.ndarray, count: int) -> np.ndarray:
    spread = np.full(count, np.nan)
    spread[labels] = values
    return spread


def solve_pypsa(network: Any, first_stage: Patterns = "*_nom#*", **options: Any) -> Result:
    """Optimise a PyPSA network, and give it its solution and prices. `options` are those of `solve`.

    The first stage is every capacity by default. Call ``network.optimize.create_model()`` first to add
    constraints of your own. A model that has been solved is built anew, as ``network.optimize()`` does.
    """
    from linopy import constants

    built, warnings = getattr(network, "_model", None), []
    if built is not None and built.status != "initialized":  # the network may have changed since
        built, warnings = None, ["The network's solved model is built anew, without constraints added to it."]
    if built is None:
        built = network.optimize.create_model(include_objective_constant=False)
        built.status = "unknown"  # so that it is not taken for the user's own, if this run finds no plan
    if built.is_quadratic or len(built.variables.semi_continuous) or len(built.variables.sos):
        raise InputError(
            "The network's model has quadratic, semi-continuous or SOS parts, which are not supported."
        )
    built.constraints.sanitize_zeros()
    built.constraints.sanitize_infinities()
    arrays = built.matrices
    (names, width), (rows, height) = (
        _names(built.variables, arrays.vlabels),
        _names(built.constraints, arrays.clabels),
    )
    whole = model(
        arrays.c,
        arrays.A,
        row_lower=np.where(arrays.sense == "<", -np.inf, arrays.b),
        row_upper=np.where(arrays.sense == ">", np.inf, arrays.b),
        lower=arrays.lb,
        upper=arrays.ub,
        integer=np.isin(arrays.vtypes, ("B", "I")),
        maximize=built.sense == "max",
        names=names,
        row_names=rows,
    )
    problem = split(whole, first_stage)
    result = solve(replace(problem, warnings=[*warnings, *problem.warnings]), **options)
    if result.objective is not None and len(result.solution) == len(names):
        primal, dual = _by_label(list(result.solution.values()), arrays.vlabels, width), np.empty(0)
        if "prices" in result.tables:
            dual = _by_label(result.tables["prices"]["price"].to_numpy(), arrays.clabels, height)
        status = constants.Status.from_termination_condition(
            "optimal" if result.status == "optimal" else "suboptimal"
        )
        built.assign_result(constants.Result(status, constants.Solution(primal, dual, result.objective)))
        network.optimize.assign_solution()
        network.optimize.assign_duals()
        network.optimize.post_processing()
    return result
