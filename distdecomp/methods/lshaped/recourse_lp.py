"""Solving a batch of one piece's scenarios, one after another."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.conflicts import MOST_NAMED
from distdecomp.errors import SolverError
from distdecomp.methods.parametric import ParametricModel
from distdecomp.solvers.optimum import Basis, Status
from distdecomp.work import Count

_MOST_INFEASIBLE = 2  # in a batch; further ones would mostly repeat their cuts
_FEASIBLE_STREAK = 8  # feasible scenarios in a row, before the next is expected to be feasible too


@dataclass
class Solved:
    """Results for a batch, by position. Each `value` is a proven bound: on the cost, or else on the violation.

    Each `dual` is as `ParametricModel` defines it. `status` is short if the batch ended early.
    """

    value: Floats
    cost: Floats  # of the checked plan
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
        subproblem, count, began = self.subproblem, len(scenarios), work.clock()
        load_data = self.parametric.loader(subproblem, x, self.data[scenarios])
        solved = Solved(
            np.zeros(count), np.zeros(count), np.zeros((count, self.parametric.dual_size)), [None] * count
        )

        def load(position: int) -> None:
            subproblem.name = self.name_of(int(scenarios[position]))
            load_data(position)
            if (start := starts[position]) is not None:
                subproblem.start_from_basis(start)

        in_time = takewhile(lambda position: not position or work.clock() <= deadline, range(count))
        one_by_one = on_optimum or self._suspicion
        for position, status in (self._solve_singly if one_by_one else subproblem.solve_each)(in_time, load):
            if isinstance(status, SolverError):
                raise status
            self._suspicion = _FEASIBLE_STREAK if status is Status.INFEASIBLE else max(0, self._suspicion - 1)
            self._read(status, solved, position)
            if on_optimum and status is Status.OPTIMAL:
                paused = work.clock()
                on_optimum(position)
                began += work.clock() - paused
            if len(solved.conflicting_rows) >= _MOST_INFEASIBLE:
                break
        solved.seconds = work.clock() - began
        work.count(Count.SUBPROBLEM_SOLVES, len(solved.status))
        return solved

    def _solve_singly(
        self, positions: Iterable[int], load: Callable[[int], None]
    ) -> Iterator[tuple[int, Status]]:
        """Solve and check one at a time. While scenarios are turning out infeasible, the violation tells sooner."""
        subproblem = self.subproblem
        for position in positions:
            load(position)
            is_infeasible = self._suspicion and subproblem.violation().too_much
            yield position, Status.INFEASIBLE if is_infeasible else subproblem.solve()

    def _read(self, status: Status, solved: Solved, position: int) -> None:
        """Copy the answer of the last solve into the batch's results."""
        solved.status.append(status)
        if status is Status.OPTIMAL:
            optimum = self.subproblem.optimum
            solved.value[position] = optimum.bound
            solved.cost[position] = optimum.objective
            solved.dual[position] = self.parametric.dual(optimum.row_duals, optimum.reduced_costs)
            solved.basis[position] = optimum.basis
        elif status is Status.INFEASIBLE:
            violation, names = self.subproblem.violation(), self.parametric.model.row_names
            solved.value[position] = violation.amount
            if not violation.hopeless:
                solved.dual[position] = self.parametric.dual(violation.row_duals, violation.column_duals)
            rows = violation.conflicting_rows()[:MOST_NAMED].tolist() if names else []
            solved.conflicting_rows[position] = tuple(names[row] for row in rows) or ("bounds that cross",)
