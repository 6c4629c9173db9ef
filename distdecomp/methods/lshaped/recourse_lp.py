"""Solving a batch of one piece's scenarios, one after another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.conflicts import MOST_NAMED
from distdecomp.methods.parametric import ParametricModel
from distdecomp.solvers.feasibility import TOLERATED
from distdecomp.solvers.highs import Status
from distdecomp.solvers.subproblem import Basis
from distdecomp.work import Count

_MOST_INFEASIBLE = 2  # in a batch; further ones would mostly repeat their cuts
_FEASIBLE_STREAK = 8  # feasible scenarios in a row, before the next is expected to be feasible too


@dataclass
class Solved:
    """Results for a batch, by position. An infeasible scenario has its least violation in place of a cost.

    Each `dual` is as `ParametricModel` defines it. `status` is short if the batch ended early.
    """

    value: Floats
    dual: Floats
    basis: list[Basis]
    status: list[Status] = field(default_factory=list)
    conflicting_rows: dict[int, tuple[str, ...]] = field(default_factory=dict)  # of the infeasible ones
    seconds: float = 0.0  # of the work clock


class RecourseLP:
    """One warm subproblem that takes on any of the scenarios in `data`. `name_of` names one by its row."""

    def __init__(self, parametric: ParametricModel, data: Floats, name_of: Callable[[int], str]) -> None:
        self.parametric = parametric
        self.data = data
        self.name_of = name_of
        self.subproblem = parametric.subproblem(name_of(0), fold=parametric.foldable)
        self._suspicion = 0  # for how many more scenarios infeasibility is expected

    def solve(
        self,
        x: Floats,
        scenarios: Ints,
        starts: Sequence[Basis | None],
        deadline: float,
        on_optimum: Callable[[int], None] | None = None,
    ) -> Solved:
        """Solve some scenarios at x, from the bases in `starts` where there are any.

        It ends once the work clock passes `deadline`, or after a few infeasible ones. `on_optimum` is called
        with a position in the batch while `subproblem` still holds that optimum.
        """
        subproblem, count = self.subproblem, len(scenarios)
        load = self.parametric.loader(subproblem, x, self.data[scenarios])
        solved = Solved(np.zeros(count), np.zeros((count, self.parametric.dual_size)), [None] * count)
        for position, (scenario, start) in enumerate(zip(scenarios.tolist(), starts, strict=True)):
            began = work.clock()
            subproblem.name = self.name_of(scenario)
            load(position)
            if start is not None:
                subproblem.start_from_basis(start)
            status = self._solve_loaded()
            self._read(status, solved, position)
            solved.seconds += work.clock() - began
            if on_optimum and status is Status.OPTIMAL:
                on_optimum(position)
            if work.clock() > deadline or len(solved.conflicting_rows) >= _MOST_INFEASIBLE:
                break
        work.count(Count.SUBPROBLEM_SOLVES, len(solved.status))
        return solved

    def _solve_loaded(self) -> Status:
        """Solve. While scenarios are turning out infeasible, the violation is the quicker way to tell."""
        subproblem = self.subproblem
        if self._suspicion and subproblem.violation().amount > TOLERATED:
            status = Status.INFEASIBLE
        else:
            status = subproblem.solve()
        self._suspicion = _FEASIBLE_STREAK if status is Status.INFEASIBLE else max(0, self._suspicion - 1)
        return status

    def _read(self, status: Status, solved: Solved, position: int) -> None:
        """Copy the answer of the last solve into the batch's results."""
        solved.status.append(status)
        if status is Status.OPTIMAL:
            optimum = self.subproblem.optimum
            solved.value[position] = optimum.objective
            solved.dual[position] = self.parametric.dual(optimum.row_duals(), optimum.reduced_costs)
            solved.basis[position] = optimum.basis
        elif status is Status.INFEASIBLE:
            violation, names = self.subproblem.violation(), self.parametric.model.row_names
            solved.value[position] = violation.amount
            if not violation.hopeless:
                solved.dual[position] = self.parametric.dual(
                    violation.row_duals, lambda: violation.column_duals
                )
            rows = violation.conflicting_rows()[:MOST_NAMED].tolist() if names else []
            solved.conflicting_rows[position] = tuple(names[row] for row in rows) or ("bounds that cross",)
