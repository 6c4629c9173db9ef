"""LPs that are solved many times from a warm start, with each answer checked, alone or in a batch."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from distdecomp import work
from distdecomp.arrays import Bools, Floats
from distdecomp.errors import SolverError
from distdecomp.solvers.batch import Optima, Variants
from distdecomp.solvers.mirror import MirroredModel
from distdecomp.solvers.optimum import NO_PLAN, Basis, Hint, Optimum, Status
from distdecomp.solvers.routes import Routes, is_ray

_CHECKED_AT_ONCE = 64  # answers
_CHECKED_FLOATS = 1 << 15  # or fewer answers, so that their arrays stay in the processor's cache


class WarmLP(MirroredModel):
    """An LP whose every answer is checked. See `MirroredModel` for its arguments and its changes."""

    optimum = NO_PLAN  # of the last solve that had one

    def solve(self) -> Status:
        """Solve. After OPTIMAL, read `optimum`. Raise `SolverError` if no answer passes the checks."""
        hint = self._solver.hint()
        if hint.claim is Status.OPTIMAL:
            found = self._checker.check(self._numbers, hint.values, hint.row_duals)
            if found.exact:
                return self._accept(Optimum.of(found, self._first_model.offset, basis=hint.basis))
        return self._second_look(hint)

    def rough_answer(self) -> tuple[Floats, float] | None:
        """Return the solver's first values and a proven bound, if it has any. Nothing is refined.

        The values may break the rows, and the bound may be weak.
        """
        hint = self._solver.hint()
        if hint.claim is not Status.OPTIMAL:
            return None
        found = self._checker.check(self._numbers, hint.values, hint.row_duals)
        bound = float(found.bound + self._margins_given_back(found.row_duals)) + self._first_model.offset
        return (found.point.values, bound) if bound > -math.inf else None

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
        self, variants: Variants, first: int, starts: Sequence[Basis | None], deadline: float = math.inf
    ) -> tuple[Optima | None, bool]:
        """Solve some variants from the `first` on, each from its start, and check them all at once.

        It ends after a few dozen, or once the work clock passes `deadline`. It also ends before one with no
        optimum that passes the checks, and then says True: `load` and `solve` that one to learn why.
        """
        most = min(max(1, _CHECKED_FLOATS // (1 + sum(self._fixed_matrix.shape))), _CHECKED_AT_ONCE)
        solver, hints, position, is_stuck = self._solver, [], first, False
        try:
            for position in range(first, min(len(variants), first + most)):
                self._give(variants, position)
                if (start := starts[position]) is not None:
                    solver.start_from_basis(start)
                hint = solver.hint()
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
        positions, offset = slice(first, first + len(hints)), self._first_model.offset
        _, values, row_duals, bases = zip(*hints, strict=True)
        found = self._checker.check(
            variants.numbers(self._numbers, positions), np.array(values), np.array(row_duals)
        )
        bound = found.bound + self._margins_given_back(found.row_duals)
        duals = found.row_duals, found.reduced_costs
        return Optima(
            positions, found.cost + offset, bound + offset, found.point.values, *duals, list(bases)
        ), found.exact

    def _repairs(self, variants: Variants, position: int, refused: Hint) -> bool:
        """Go back to a variant whose answer was refused, and say whether another route finds its optimum."""
        self.load(variants, position)
        with suppress(SolverError):
            return self._second_look(refused) is Status.OPTIMAL
        return False
