"""Add convex functions and chance constraints to a model, or to the first stage of a two-stage one."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError
from distdecomp.problems.attachments import ChanceConstraint, Convex, Function
from distdecomp.problems.builders.splitting import deterministic, unsubstituted
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.chance import Chance, Copula, Finite
from distdecomp.problems.values import vector_of
from distdecomp.settings import flag


class _Growing:
    """A program that gets further columns and rows in its first stage."""

    def __init__(self, problem: StochasticProgram) -> None:
        self.problem = problem

    def columns(
        self, name: str, lower: Floats | float, upper: Floats | float, count: int, *, integer: bool = False
    ) -> Ints:
        core, zero = self.problem.core, np.zeros(count)
        matrix = core.matrix.copy()
        matrix.resize(len(core.row_lower), len(core.cost) + count)
        wider = replace(
            core,
            cost=np.append(core.cost, zero),
            matrix=matrix,
            lower=np.append(core.lower, zero + lower),
            upper=np.append(core.upper, zero + upper),
            integer=np.append(core.integer, np.full(count, integer)),
            names=[*core.names, *(f"{name}[{k}]" for k in range(count))],
        )
        self.problem = replace(
            self.problem, core=wider, column_stage=np.pad(self.problem.column_stage, (0, count))
        )
        return len(core.cost) + np.arange(count)

    def rows(
        self,
        name: str,
        lower: Floats | float,
        upper: Floats | float,
        count: int,
        *terms: tuple[ArrayLike, ArrayLike, ArrayLike],
    ) -> None:
        """Each term holds coefficients, new rows and columns, which are broadcast together."""
        core, zero = self.problem.core, np.zeros(count)
        data, row, column = (
            np.concatenate([own.ravel() for own in part])
            for part in zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        )
        matrix = csr_array((data.astype(float), (row, column)), shape=(count, len(core.cost)))
        matrix.eliminate_zeros()
        taller = replace(
            core.with_rows(matrix, zero + lower, zero + upper),
            row_names=[*core.row_names, *(f"{name}[{k}]" for k in range(count))],
        )
        self.problem = replace(
            self.problem, core=taller, row_stage=np.pad(self.problem.row_stage, (0, count))
        )


def _chance_constraint(grown: _Growing, name: str, chance: Chance, own: Ints) -> ChanceConstraint:
    """Each row alone must hold with probability p. That bounds its level, which keeps far starts from
    underflow and gives the least big-M values."""
    law, p, each = chance.law, chance.p, np.arange(chance.law.size)
    if any(matrix.shape[1] != len(own) for matrix in (chance.matrix, *chance.robust) if not chance.function):
        raise InputError(
            f"The matrices of {name} need a column for each of the {len(own)} first-stage variables."
        )
    gain, floor = chance.row_gain, chance.log_gain * np.log(p)
    least = gain * law.quantiles(p)
    levels, logs = grown.columns(f"{name}.level", least, np.inf, law.size), each[:0]
    if not chance.function:
        cells = chance.matrix.tocoo()
        lower, data = -gain * chance.offset, gain[cells.row] * cells.data
        upper = lower if chance.affine else np.inf
        grown.rows(name, lower, upper, law.size, (data, cells.row, own[cells.col]), (-1, each, levels))
    if isinstance(law, Finite):
        missed = grown.columns(f"{name}.missed", 0, 1, len(law.weights), integer=True)
        scenario, row = np.nonzero(gain * law.scenarios > least)
        need, new = gain[row] * law.scenarios[scenario, row], np.arange(len(row))
        grown.rows(
            f"{name}.met",
            need,
            np.inf,
            len(row),
            (1, new, levels[row]),
            (need - least[row], new, missed[scenario]),
        )
        # In units of the smallest probability, so that the solver's tolerance cannot hide a scenario.
        unit = max(law.weights[law.weights > 0].min(), 1e-6)
        grown.rows(f"{name}.risk", -np.inf, (1 - p + 1e-9) / unit, 1, (law.weights / unit, 0, missed))
    elif isinstance(law, Copula):
        logs = grown.columns(f"{name}.log", floor, 0, law.size)
        terms = grown.columns(f"{name}.term", floor, 0, len(law.parameters))
        term, row = np.nonzero(law.parameters)
        new = np.arange(len(row))
        grown.rows(
            f"{name}.least",
            0,
            np.inf,
            len(row),
            (law.parameters[term, row], new, logs[row]),
            (-1, new, terms[term]),
        )
        grown.rows(f"{name}.risk", floor, np.inf, 1, (1, 0, terms))
    risk_row = len(grown.problem.core.row_lower) - 1 if isinstance(law, Copula) else None
    first = np.flatnonzero(grown.problem.column_stage == 0)
    return ChanceConstraint(
        name, chance, np.searchsorted(first, levels), np.searchsorted(first, logs), risk_row
    )


def convex(
    problem: Model | StochasticProgram,
    *,
    objective: Function | None = None,
    constraints: Iterable[Function | Chance] | Mapping[str, Function | Chance] = (),
    start: ArrayLike | None = None,
    exact: bool = True,
) -> StochasticProgram:
    """Return a model, or a two-stage problem, with a convex `objective` and `constraints` on its first stage.

    A function takes x, and returns its value and a subgradient. The objective is added to a cost, or taken
    from a profit. A constraint's function may not exceed zero. A dictionary names the constraints.
    `start` is a first x, which need not be feasible. Set `exact` to False if the objective has errors.
    """
    base = deterministic(problem) if isinstance(problem, Model) else problem
    if (
        not isinstance(base, StochasticProgram)
        or base.stages > 2
        or base.graph
        or base.convex
        or base.coupling
    ):
        raise InputError("convex takes a model, or a two-stage problem from read() or two_stage(), once.")
    base = unsubstituted(base)  # the methods for convex functions keep the model as it is written
    listed = list(constraints) if isinstance(constraints, Iterable) else [constraints]
    named = (
        dict(constraints)
        if isinstance(constraints, Mapping)
        else {f"c{k}": own for k, own in enumerate(listed)}
    )
    if not all(callable(own) or isinstance(own, Chance) for own in named.values()) or not (
        objective is None or callable(objective)
    ):
        raise InputError("The objective must be a function, and each constraint a function or a Chance.")
    if not flag("exact", exact) and (named or base.stages > 1 or base.core.integer.any()):
        raise InputError(
            "exact=False is for an objective over a linear model, with no integers or other constraints."
        )
    names, grown = base.plan_names, _Growing(base)
    own = np.flatnonzero(base.column_stage == 0)[: len(names)]
    chance_constraints = [
        _chance_constraint(grown, str(name), chance, own)
        for name, chance in named.items()
        if isinstance(chance, Chance)
    ]
    functions: dict[str, Any] = {
        str(name): function for name, function in named.items() if not isinstance(function, Chance)
    }
    hidden, first = (
        len(grown.problem.core.cost) - len(base.core.cost),
        None if start is None else vector_of(start, "start", names),
    )
    return replace(
        grown.problem,
        convex=Convex(len(names), objective, functions, chance_constraints, hidden, first, exact),
    )
