"""The minimisation of an augmented Lagrangian, over the whole model or over one block of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.errors import SolverError
from distdecomp.problems.model import Model
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.squared import Squared
from distdecomp.work import Count


@dataclass(frozen=True, eq=False)
class Subsystem:
    """Some columns with their own rows, and last the coupling rows `tied`, by their places among all.

    Each of those may fall short by up to its `largest_shortfall`, either way.
    """

    model: Model
    squares: Floats
    tied: Ints
    largest_shortfall: Floats
    sharp: bool


class Minimiser(NamedTuple):
    """A subsystem's best x, or None if it has no feasible one, and a proven bound on its value."""

    x: Floats | None
    bound: float


class _Penalised:
    """A subsystem with the shortfall s as two columns for each coupling row, s+ and s-."""

    def __init__(self, subsystem: Subsystem) -> None:
        model, tied = subsystem.model, len(subsystem.tied)
        height, width = model.matrix.shape
        self._subsystem = subsystem
        self._rows = np.arange(height - tied, height)
        self._slacks = width + np.arange(2 * tied)
        with_slacks = model.with_columns(np.zeros(2 * tied), 0.0, np.tile(subsystem.largest_shortfall, 2))
        with_slacks = replace(with_slacks, matrix=model.elastic(self._rows).matrix)
        self._squared_slacks = self._slacks[:0] if subsystem.sharp else self._slacks
        squared = np.append(np.flatnonzero(subsystem.squares), self._squared_slacks)
        self._solver = Squared(with_slacks, squared, "the augmented Lagrangian")

    def solve(self, others: Floats, prices: Floats, penalty: float, gap: float) -> Minimiser:
        """Minimise, given what the `others` put into the coupling rows."""
        subsystem, solver, rows = self._subsystem, self._solver, self._rows
        model, own_prices = subsystem.model, prices[subsystem.tied]
        solver.set_row_bounds(rows, model.row_lower[rows] - others, model.row_upper[rows] - others)
        solver.set_costs(
            self._slacks, np.append(own_prices, -own_prices) + (penalty if subsystem.sharp else 0.0)
        )
        own_squares = subsystem.squares[subsystem.squares > 0]
        solver.set_weights(np.append(own_squares, np.full(len(self._squared_slacks), penalty / 2)))
        solver.allow_gap(gap / 2)
        work.count(Count.SUBPROBLEM_SOLVES)
        status = solver.refine(gap / 2)
        if status is Status.UNBOUNDED:
            raise SolverError("The augmented Lagrangian is unbounded. Bound the blocks' variables.")
        if status is Status.INFEASIBLE:
            return Minimiser(None, math.inf)
        return Minimiser(model.rounded(solver.own_values()[: len(model.cost)]), solver.optimum.bound)


class AugmentedWorker:
    """Has some of the subsystems."""

    def __init__(self, subsystems: Sequence[Subsystem]) -> None:
        self._solvers = [_Penalised(subsystem) for subsystem in subsystems]

    def solve(self, others: Sequence[Floats], prices: Floats, penalty: float, gap: float) -> list[Minimiser]:
        """Minimise each subsystem, given what the `others` put into its coupling rows."""
        return [
            solver.solve(own, prices, penalty, gap) for solver, own in zip(self._solvers, others, strict=True)
        ]
