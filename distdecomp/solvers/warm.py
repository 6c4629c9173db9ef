"""LPs that are solved many times from a warm start, with each answer checked, alone or in a batch."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from distdecomp import work
from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.errors import SolverError
from distdecomp.solvers.batch import EVERYTHING, Optima, Variants, Wanted
from distdecomp.solvers.checks import Numbers
from distdecomp.solvers.highs import Highs
from distdecomp.solvers.kernel import Kernel, is_kernel_basis
from distdecomp.solvers.mirror import MirroredModel
from distdecomp.solvers.optimum import NO_PLAN, Basis, Hint, Optimum, Status
from distdecomp.solvers.routes import Routes, is_ray
from distdecomp.work import Count

_CHECKED_AT_ONCE = 64  # answers
_CHECKED_FLOATS = 1 << 15  # or fewer answers, so that their arrays stay in the processor's cache


class WarmLP(MirroredModel):
    """An LP whose every answer is checked. See `MirroredModel` for its arguments and its changes."""

    optimum = NO_PLAN  # of the last solve that had one

    def solve(self) -> Status:
        """Solve. After OPTIMAL, read `optimum`. Raise `SolverError` if no answer passes the checks."""
        if status := self._solve_in_kernel():
            return status
        return self._judged(self._hint())

    def try_with(self, **options: Any) -> Status | None:
        """Solve afresh with these options of HiGHS. Return None, and change nothing, if it has no verdict."""
        work.count(Count.HIGHS_SOLVES)
        hint = Highs(self.model(), self.name, **self._options | options).hint()
        return None if hint.claim is None else self._judged(hint)

    def _judged(self, hint: Hint) -> Status:
        """Accept an answer of HiGHS that passes the checks, and have a second look at any other."""
        if hint.claim is Status.OPTIMAL:
            found = self._checker.check(self._numbers, hint.values, hint.row_duals)
            if found.exact:
                return self._accept(Optimum.of(found, self._first_model.offset, basis=hint.basis))
        return self._second_look(hint)

    def _solve_in_kernel(self) -> Status | None:
        """Return what the kernel has proven, or None if the LP is for HiGHS to solve."""
        if not (kernel := self._kernel):
            return None
        start, self._start_basis = self._start_basis, None
        status = self._ask(kernel, self._numbers, start)
        if self._leaves_if_outmatched(kernel):
            return None
        if (status := self._settled(status)) is None and kernel.hand_back():
            self._kernel = None
        return status

    def _leaves_if_outmatched(self, kernel: Kernel) -> bool:
        """Leave the LP to HiGHS for good if it is too hard for the kernel, and say whether it is."""
        if kernel.is_outmatched:
            kernel.hand_back()
            self._kernel, self._is_too_hard = None, True
        return self._is_too_hard

    def _ask(self, kernel: Kernel, numbers: Numbers, start: Basis | None = None) -> Status | None:
        """Return what a kernel proves of the LP with these numbers, and keep any optimum."""
        optima, is_stuck, verdict = kernel.solve(numbers, [start], EVERYTHING)
        if is_stuck:
            kernel.note_solves(verdict is not None)
            return verdict
        self.optimum = self._completed(optima).at(0)
        return Status.OPTIMAL

    def _settled(self, status: Status | None) -> Status | None:
        """Return the status that stands, now that the kernel has had its say."""
        return status

    def _hint(self) -> Hint:
        """Have HiGHS solve."""
        work.count(Count.HIGHS_SOLVES)
        return self._solver.hint()

    def basic_variables(self) -> Ints:
        """Return those of an `optimum` that has a basis, just after its `solve`. Rows come after columns."""
        if self._kernel and is_kernel_basis(self.optimum.basis):
            return self._kernel.basic_variables()
        return self._solver.basic_variables()

    def rough_answer(self) -> tuple[Floats, float] | None:
        """Return the solver's first values and a proven bound, if it has any. Nothing is refined.

        The values may break the rows, and the bound may be weak.
        """
        if status := self._solve_in_kernel():
            return (self.optimum.values, self.optimum.bound) if status is Status.OPTIMAL else None
        hint = self._hint()
        if hint.claim is not Status.OPTIMAL:
            return None
        found = self._checker.check(self._numbers, hint.values, hint.row_duals)
        bound = float(found.bound + self._margins_given_back(found.row_duals)) + self._first_model.offset
        return (found.point.values, bound) if bound > -math.inf else None

    def rough_values(self) -> Floats | None:
        """Return the values of HiGHS's first answer, if it claims an optimum. Nothing is checked."""
        hint = self._hint()
        return hint.values if hint.claim is Status.OPTIMAL else None

    def _accept(self, optimum: Optimum) -> Status:
        """Keep an optimum, with its bound for the cuts without their margins."""
        self.optimum = optimum._replace(
            bound=optimum.bound + float(self._margins_given_back(optimum.row_duals))
        )
        return Status.OPTIMAL

    def _quick_verdict(self, claim: Status | None) -> Status | None:
        """Return a claim of no optimum, if the solver has left its certificate."""
        if claim is not Status.UNBOUNDED or (ray := self._solver.ray()) is None:
            return None
        values = self._solver.values()
        is_feasible = len(values) == len(ray) and self.point(values).feasible
        return claim if is_feasible and is_ray(self.model(), ray) else None

    def _second_look(self, hint: Hint) -> Status:
        """Deal with an answer that was refused. One that is not feasible is taken to claim that none is."""
        is_infeasible = hint.claim is None or (
            hint.claim is Status.OPTIMAL and not self.point(hint.values).feasible
        )
        return self._quick_verdict(
            Status.INFEASIBLE if is_infeasible else hint.claim
        ) or self._solve_by_routes(hint)

    def _solve_by_routes(self, hint: Hint) -> Status:
        """Refine an answer, or solve again from nothing."""
        routes = Routes(
            self.model(),
            self.name,
            price=self._checker.price,
            side_terms=self._numbers.side_terms,
            thetas=self._thetas,
        )
        found = routes.solve(hint)
        self._solver.withhold_far_bounds()
        if hint.claim is None:
            self._solver.forget()
        return found if isinstance(found, Status) else self._accept(found)

    def solve_many(
        self,
        variants: Variants,
        first: int,
        starts: Sequence[Basis | None],
        deadline: float = math.inf,
        wanted: Wanted = EVERYTHING,
    ) -> tuple[Optima | None, bool]:
        """Solve and check some variants from the `first` on, each from its start. Any may be left loaded.

        It ends after some dozens or more, or once the work clock passes `deadline`. It also ends before one
        with no optimum that passes the checks, and then says True: `load` and `solve` that one to learn why.
        """
        if not self._kernel:
            return self._solve_many_by_highs(variants, first, starts, deadline)
        seconds = deadline - work.clock()
        optima, is_stuck, _ = self._kernel.solve(self._numbers, starts, wanted, variants, first, seconds)
        self._leaves_if_outmatched(self._kernel)
        return self._completed(optima) if len(optima.bound) else None, is_stuck

    def _completed(self, optima: Optima) -> Optima:
        """Return checked optima with the objective's constant, and bounds for cuts without their margins."""
        offset = self._first_model.offset
        given_back = self._margins_given_back(optima.row_duals) if self._cut_margin else 0.0
        return optima._replace(
            objective=optima.objective + offset, bound=optima.bound + (offset + given_back)
        )

    def _solve_many_by_highs(
        self, variants: Variants, first: int, starts: Sequence[Basis | None], deadline: float
    ) -> tuple[Optima | None, bool]:
        """Solve one after another, and then check them all at once."""
        most = min(max(1, _CHECKED_FLOATS // (1 + sum(self._fixed_matrix.shape))), _CHECKED_AT_ONCE)
        solver, hints, position, is_stuck = self._solver, [], first, False
        try:
            for position in range(first, min(len(variants), first + most)):
                variants.give(solver, position, *self._entry_places)
                if (start := starts[position]) is not None:
                    self.start_from_basis(start)
                hint = self._hint()
                if is_stuck := hint.claim is not Status.OPTIMAL:
                    break
                hints.append(hint)
                if work.clock() > deadline:
                    break
        finally:
            self._note_loaded(variants, position)
        if not hints:
            return None, True
        optima, exact = self._checked(variants, first, hints)
        for row in np.flatnonzero(~exact).tolist():
            if not self._repairs(variants, first + row, hints[row]):
                return optima.first(row) if row else None, True
            optima.put(row, self.optimum)
        return optima, is_stuck

    def _checked(self, variants: Variants, first: int, hints: Sequence[Hint]) -> tuple[Optima, Bools]:
        """Return what the checks make of some variants' hints, and which are exact."""
        positions = slice(first, first + len(hints))
        _, values, row_duals, bases = zip(*hints, strict=True)
        found = self._checker.check(
            variants.numbers(self._numbers, positions), np.array(values), np.array(row_duals)
        )
        vectors = found.point.values, found.row_duals, found.reduced_costs
        return self._completed(Optima(positions, found.cost, found.bound, *vectors, list(bases))), found.exact

    def _repairs(self, variants: Variants, position: int, refused: Hint) -> bool:
        """Go back to a variant whose answer was refused, and say whether another route finds its optimum."""
        self.load(variants, position)
        with suppress(SolverError):
            return self._second_look(refused) is Status.OPTIMAL
        return False
