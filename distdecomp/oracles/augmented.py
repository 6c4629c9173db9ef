"""The proximal and the sharp augmented Lagrangian (Sagastizábal, sections 4.2 and 5.2).

With s the shortfall of the coupling rows, they add ``prices @ s + penalty * size(s)`` to the cost. Every
point x gives a cut in (prices, penalty). s stays in a box around zero, which keeps the bound valid.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import SolverError
from distdecomp.problems.model import Model
from distdecomp.solvers.highs import Status
from distdecomp.solvers.squared import Squared


@dataclass(frozen=True, eq=False)
class Subsystem:
    """Some columns with their own rows, and last the coupling rows `tied`, by their places among all."""

    model: Model
    squares: Floats
    tied: Ints
    reach: Floats
    sharp: bool


class _Penalised:
    def __init__(self, own: Subsystem) -> None:
        self._own, model, count = own, own.model, 2 * len(own.tied)
        self._rows, self._slacks = (
            np.arange(len(model.row_lower) - len(own.tied), len(model.row_lower)),
            len(model.cost) + np.arange(count),
        )
        wider = replace(
            model.elastic(self._rows),
            cost=np.append(model.cost, np.zeros(count)),
            upper=np.concatenate([model.upper, own.reach, own.reach]),
            integer=np.append(model.integer, np.zeros(count, dtype=bool)),
            offset=model.offset,
        )
        squared = np.append(np.flatnonzero(own.squares), self._slacks[: 0 if own.sharp else count])
        self._solver = Squared(wider, squared, "the augmented Lagrangian")

    def solve(
        self, prices: Floats, penalty: float, others: Floats, gap: float
    ) -> tuple[Floats | None, float]:
        own, solver, rows = self._own, self._solver, self._rows
        solver.set_row_bounds(rows, own.model.row_lower[rows] - others, own.model.row_upper[rows] - others)
        solver.set_costs(self._slacks, np.append(prices[own.tied], -prices[own.tied]) + penalty * own.sharp)
        solver.weigh(
            np.append(
                own.squares[own.squares > 0], np.full(0 if own.sharp else len(self._slacks), penalty / 2)
            )
        )
        solver.allow_gap(gap / 2)
        solver.tolerance = gap / 2
        if (status := solver.refine()) is Status.UNBOUNDED:
            raise SolverError("The augmented Lagrangian is unbounded. Bound the blocks' variables.")
        if status is Status.INFEASIBLE:
            return None, np.inf
        x = solver.values()[: len(own.model.cost)]
        return np.where(own.model.integer, x.round(), x), solver.bound


class AugmentedWorker:
    def __init__(self, subsystems: Sequence[Subsystem]) -> None:
        self._solvers = [_Penalised(own) for own in subsystems]

    def solve(
        self, prices: Floats, penalty: float, others: Sequence[Floats], gap: float
    ) -> list[tuple[Floats | None, float]]:
        """Return each subsystem's best x and a bound, given what the `others` put into its coupling rows."""
        return [
            solver.solve(prices, penalty, own, gap) for solver, own in zip(self._solvers, others, strict=True)
        ]
