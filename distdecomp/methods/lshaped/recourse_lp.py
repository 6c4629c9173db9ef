"""Solving a batch of one piece's scenarios, one after another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.conflicts import MOST_NAMED
from distdecomp.methods.parametric import ParametricModel
from distdecomp.solvers.batch import Optima, Variants, Wanted
from distdecomp.solvers.highs import UNTESTED_FACTORS
from distdecomp.solvers.optimum import Basis, Status
from distdecomp.work import Count

_MOST_INFEASIBLE = 2  # in a batch; further ones would mostly repeat their cuts
_FEASIBLE_STREAK = 8  # feasible scenarios in a row, before the next is expected to be feasible too


@dataclass
class Solved:
    """Results for a batch, by position. Each `value` is a proven bound on the cost or on the violation.

    Each `dual` is as `ParametricModel` defines it. If the batch ended early, `count` is short.
    """

    value: Floats
    cost: Floats  # of the checked plan
    dual: Floats
    basis: np.ndarray  # of Basis or None
    count: int = 0
    unbounded: list[int] = field(default_factory=list)
    conflicting_rows: dict[int, tuple[str, ...]] = field(default_factory=dict)  # of the infeasible ones
    seconds: float = 0.0  # of the work clock

    @property
    def optimal(self) -> Ints:
        """The positions that have an optimum."""
        made, others = np.arange(self.count), [*self.unbounded, *self.conflicting_rows]
        return np.delete(made, others) if others else made


class RecourseLP:
    """One warm subproblem that takes on any of the scenarios in `data`. `name_of` names one by its row."""

    def __init__(self, parametric: ParametricModel, data: Floats, name_of: Callable[[int], str]) -> None:
        self.parametric = parametric
        self.data = data
        self.name_of = name_of
        self.subproblem = parametric.subproblem(name_of(0), fold=parametric.foldable)
        self.subproblem.configure(**UNTESTED_FACTORS)  # nearly every scenario brings a basis of its own
        self._wanted = Wanted(values=False, reduced_costs=bool(len(parametric.bounds)))
        self._suspicion = 0  # for how many more scenarios infeasibility is expected
        self._mean_basis: Basis | None = None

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
        variants = self.parametric.variants(subproblem, x, self.data[scenarios])
        variants = replace(variants, name_of=lambda position: self.name_of(int(scenarios[position])))
        solved = Solved(
            np.zeros(count),
            np.zeros(count),
            np.zeros((count, self.parametric.dual_size)),
            np.full(count, None),
        )
        is_stuck = False
        while (position := solved.count) < count and len(solved.conflicting_rows) < _MOST_INFEASIBLE:
            if not (on_optimum or self._suspicion or is_stuck):
                optima, is_stuck = subproblem.solve_many(variants, position, starts, deadline, self._wanted)
                if optima:
                    self._read_optima(optima, solved)
            elif self._solve_one(variants, starts[position], solved) is Status.OPTIMAL:
                is_stuck = False
                if on_optimum:
                    paused = work.clock()
                    on_optimum(position)
                    began += work.clock() - paused
            if solved.count and work.clock() > deadline:
                break
        solved.seconds = work.clock() - began
        work.count(Count.SUBPROBLEM_SOLVES, solved.count)
        return solved

    def mean_basis(self, x: Floats) -> Basis | None:
        """Return an optimal basis at x of the scenario with the mean data, or else the last such basis."""
        variants = self.parametric.variants(self.subproblem, x, self._mean_data)
        optima, _ = self.subproblem.solve_many(variants, 0, [self._mean_basis], wanted=self._wanted)
        if optima:
            self._mean_basis = optima.basis[0]
        return self._mean_basis

    @cached_property
    def _mean_data(self) -> Floats:
        """The mean of the scenarios' data, as one row."""
        return self.data.mean(axis=0, keepdims=True)

    def _solve_one(self, variants: Variants, start: Basis | None, solved: Solved) -> Status:
        """Solve the next scenario. While they are turning out infeasible, the violation tells sooner."""
        subproblem, position = self.subproblem, solved.count
        subproblem.load(variants, position)
        if start is not None:
            subproblem.start_from_basis(start)
        status = (
            Status.INFEASIBLE if self._suspicion and subproblem.violation().too_much else subproblem.solve()
        )
        self._suspicion = _FEASIBLE_STREAK if status is Status.INFEASIBLE else max(0, self._suspicion - 1)
        if status is Status.OPTIMAL:
            self._read_optima(Optima.of(position, subproblem.optimum), solved)
            return status
        solved.count += 1
        if status is Status.INFEASIBLE:
            self._read_violation(solved, position)
        else:
            solved.unbounded.append(position)
        return status

    def _read_optima(self, optima: Optima, solved: Solved) -> None:
        """Copy some answers into the batch's results."""
        at = optima.positions
        solved.count = at.stop
        solved.value[at] = optima.bound
        solved.cost[at] = optima.objective
        solved.dual[at] = self.parametric.dual(optima.row_duals, optima.reduced_costs)
        solved.basis[at] = optima.basis

    def _read_violation(self, solved: Solved, position: int) -> None:
        """Copy the violation of the scenario that is loaded into the batch's results."""
        violation, names = self.subproblem.violation(), self.parametric.model.row_names
        solved.value[position] = violation.amount
        if not violation.hopeless:
            solved.dual[position] = self.parametric.dual(violation.row_duals, violation.column_duals)
        rows = violation.conflicting_rows()[:MOST_NAMED].tolist() if names else []
        solved.conflicting_rows[position] = tuple(names[row] for row in rows) or ("bounds that cross",)
