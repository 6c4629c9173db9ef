"""The one class through which every LP and MIP is solved whose answer counts.

Scenarios, tree nodes, priced blocks, masters and the extensive form all come here. `WarmLP` checks an LP's
answers. This adds the least violation, from which feasibility cuts are made, and the checks on a MIP.
"""

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.errors import SolverError
from distdecomp.problems.model import Model
from distdecomp.solvers.checks import ROUNDING, Numbers
from distdecomp.solvers.feasibility import FeasibilityProblem, Violation, hopeless, least_violation
from distdecomp.solvers.integer_plans import Relaxation
from distdecomp.solvers.kernel import Kernel, suits_kernel
from distdecomp.solvers.optimum import NO_PLAN, Hint, Optimum, Status
from distdecomp.solvers.routes import proves_infeasible
from distdecomp.solvers.rows import Rows, without_optimality_cuts
from distdecomp.solvers.search import Gap, Search, closes, refutes
from distdecomp.solvers.warm import WarmLP
from distdecomp.stopping import Cancelled
from distdecomp.work import Count

_USUAL_GAP = Gap(1e-6, 1e-4)  # HiGHS's own
_KNOWN_PLANS = 16  # that a MIP remembers, to hold later bounds against
# A scaled MIP is always in doubt with an entry or a cost above these, or with costs too small to be seen.
_LARGEST_ENTRY, _LARGEST_COST, _LEAST_COST = 1e6, 1e8, 1e-6
_HIDDEN_SHARE = 0.1  # of the gap, that such small costs may be worth
# Our own search gets as long as HiGHS took, and at least these seconds of the work clock:
_SECONDS_FOR_A_VERDICT = 0.03
_SECONDS_IN_DOUBT = 0.3  # for a MIP that is badly scaled, or whose answer is wrong


class Subproblem(WarmLP):
    """An LP or MIP to minimise. See `MirroredModel` for the changes, and for the other arguments.

    `state` lists columns that are fixed by their bounds at each solve, whose distance from feasible values is
    then the violation.
    """

    def __init__(self, model: Model, name: str, *, state: Ints | None = None, **options: Any) -> None:
        super().__init__(model, name, **options)
        self.integer = bool(model.integer.any())
        self._state = state
        self._folds_violation = self._fold
        self._needs_presolve = options.get("presolve") == "on"
        self._feasibility: FeasibilityProblem | None = None
        self._violation: Violation | None = None  # of the model as it now stands, once it is known
        self._gap = _USUAL_GAP
        self._work_limit = math.inf
        self._known_plans: deque[Floats] = deque(maxlen=_KNOWN_PLANS)
        self._start: Floats | None = None

    def _change(self, **vectors: Floats) -> None:
        """Take in new numbers, which outdate the violation."""
        super()._change(**vectors)
        self._violation = None

    def add_rows(self, rows: Rows) -> None:
        """Append rows, such as cuts, over all the columns."""
        super().add_rows(rows)
        if self._feasibility:
            self._feasibility.add_rows(without_optimality_cuts(rows, self._thetas))

    def delete_added_rows(self, positions: Ints) -> None:
        """Remove some of the `added_rows`, by their places among those."""
        super().delete_added_rows(positions)
        if self._feasibility:
            self._feasibility.delete_added_rows(positions)

    def allow_gap(self, absolute: float, relative: float = 0.0) -> None:
        """Let a MIP stop within a difference of costs from its bound, or within a share of its cost."""
        self._gap = Gap(absolute, relative)

    def limit_work(self, seconds: float) -> None:
        """Let a MIP stop short of its gap after these nominal seconds, once it has a plan."""
        self._work_limit = seconds

    @property
    def reached_limit(self) -> bool:
        """Whether the last search ended at its limit of work."""
        return self.integer and self._solver.reached_limit

    def start_from_point(self, x: Floats) -> None:
        """Give a MIP's next solve a feasible point."""
        self._start = x
        self._known_plans.append(x)

    def solve(self) -> Status:
        """Solve. After OPTIMAL read `optimum`, and after an LP's INFEASIBLE read `violation()`."""
        return self._solve_mip() if self.integer else super().solve()

    # ---- Infeasible LPs ----

    def _second_look(self, hint: Hint) -> Status:
        """Give a presolved LP to the kernel, or else refine its answer. Its phase 1 would take far longer."""
        if not (self._needs_presolve and hint.claim is Status.OPTIMAL):
            return super()._second_look(hint)
        if suits_kernel(self._fixed_matrix) and self._finds_optimum(self._new_kernel(), self._numbers):
            return Status.OPTIMAL
        return self._solve_by_routes(hint)

    def _finds_optimum(self, kernel: Kernel, numbers: Numbers) -> bool:
        """Keep a kernel's optimum, if it has one, without the basis: that is of another solver or LP."""
        if self._ask(kernel, numbers) is not Status.OPTIMAL:
            return False
        self.optimum = self.optimum._replace(basis=None)
        return True

    def _settled(self, status: Status | None) -> Status | None:
        """Let the least violation decide on an LP that the kernel finds infeasible, or fails on."""
        if status in (Status.OPTIMAL, Status.UNBOUNDED):
            return status
        try:
            violation = self.violation()
        except SolverError:  # HiGHS may yet solve the LP itself
            return None
        return Status.INFEASIBLE if violation.too_much else self._solve_widened(violation, self._kernel)

    def _solve_widened(self, violation: Violation, kernel: Kernel | None) -> Status | None:
        """Widen the model's own rows by a tolerated violation. That is a relaxation, as in `Routes`."""
        if not kernel or self._state is not None:
            return None
        point, numbers = self.point(violation.values), self._numbers
        margin = ROUNDING * point.terms
        is_missed = (point.violation > 0) & (np.arange(len(margin)) < self._height)
        terms = float(np.abs(violation.row_duals) @ point.terms)
        if not is_missed.any() or proves_infeasible(point.violation[is_missed].sum() / 2, terms):
            return None  # it needs no widening, or the violation's bound is too weak to tell
        widened = numbers._replace(
            row_lower=np.minimum(numbers.row_lower, np.where(is_missed, point.activity - margin, np.inf)),
            row_upper=np.maximum(numbers.row_upper, np.where(is_missed, point.activity + margin, -np.inf)),
        )
        return Status.OPTIMAL if self._finds_optimum(kernel, widened) else None

    def _quick_verdict(self, claim: Status | None) -> Status | None:
        """Settle a claim of no optimum, by a certificate that is at hand or by the warm phase 1."""
        if claim is Status.INFEASIBLE and self.violation().too_much:
            return claim
        if claim is Status.INFEASIBLE and self._needs_presolve and suits_kernel(self._fixed_matrix):
            return self._solve_widened(self.violation(), self._new_kernel())
        return super()._quick_verdict(claim)

    def violation(self) -> Violation:
        """Return the least violation of the model as it now stands, with the duals for a feasibility cut."""
        if self._violation is None:
            self._violation = self._least_violation()
        return self._violation

    def _least_violation(self) -> Violation:
        """Solve the feasibility problem. If its rows without slacks cannot hold, give them slacks too."""
        if found := self._feasibility_problem().solve():
            return found
        if self._folds_violation:
            self._folds_violation = False
            self._feasibility = None
            return self._least_violation()
        model = self.model()
        if self._state is not None:
            is_state = np.isin(np.arange(len(model.cost)), self._state)
            first = self._first_model
            lower, upper = np.where(is_state, [first.lower, first.upper], [model.lower, model.upper])
            model = replace(model, lower=lower, upper=upper)
        return hopeless(
            least_violation(
                without_optimality_cuts(Rows.of(model), self._thetas).put_into(model), self.name
            ).row_duals,
            len(model.cost),
        )

    def _feasibility_problem(self) -> FeasibilityProblem:
        """Return the feasibility problem, brought up to date. Most subproblems never need one."""
        if self._feasibility is None:
            self._feasibility = FeasibilityProblem(
                self._first_model,
                self.name,
                state=self._state,
                random_entries=self._random_entries,
                fold=self._folds_violation,
                may_use_kernel=not self._is_too_hard,
            )
            if len(self.added_rows.lower):
                self._feasibility.add_rows(without_optimality_cuts(self.added_rows, self._thetas))
        self._feasibility.follow(self._numbers)
        return self._feasibility

    # ---- MIPs ----

    def best_so_far(self) -> Optimum:
        """Return the plan and the bound of a search that was cancelled. The cost is infinite if it has none.

        There is no time for a second look, so a bound that would need one is dropped.
        """
        if not self.integer:
            return NO_PLAN
        x, bound = self._solver.search_result()
        try:
            plan = self._best_plan(x)
        except Cancelled:  # as its continuous part was solved again
            plan = self._best_plan(None)
        stands = not (refutes(plan, bound) or self._is_badly_scaled(plan))
        return plan._replace(bound=min(bound, plan.objective) if stands else -math.inf)

    def _solve_mip(self) -> Status:
        """Take HiGHS's answer if its plan passes, no known plan refutes its bound, and it is well scaled."""
        solver, began = self._solver, work.clock()
        solver.rescale_costs(self._numbers.cost)
        solver.allow_gap(*self._gap)
        solver.limit_work(self._work_limit)
        if self._start is not None:
            solver.start_from(self._start)
            self._start = None
        claim = solver.solve()
        x, bound = solver.search_result() if claim is Status.OPTIMAL else (None, math.inf)
        plan = self._best_plan(x)
        badly_scaled = self._is_badly_scaled(plan)
        work.count(Count.LIMITED_MIPS, solver.reached_limit)
        is_as_asked = plan.objective < math.inf if solver.reached_limit else closes(plan, bound, self._gap)
        is_wrong = refutes(plan, bound) or (claim is Status.OPTIMAL and not is_as_asked)
        found: Optimum | Status = plan._replace(bound=min(bound, plan.objective))
        if claim is not Status.OPTIMAL or is_wrong or badly_scaled:
            work.count(Count.MIP_FALLBACKS, is_wrong or claim is None)
            seconds = max(
                work.clock() - began,
                _SECONDS_IN_DOUBT if is_wrong or badly_scaled else _SECONDS_FOR_A_VERDICT,
            )
            claimed_bound = bound if claim in (Status.OPTIMAL, Status.INFEASIBLE) else None
            search = Search(self._relaxation(), self._gap, plan, self._work_limit)
            found = search.solve(seconds, claimed_bound, ask_again=badly_scaled)
        if isinstance(found, Status):
            return found
        self.optimum = found
        self._known_plans.append(found.values)
        return Status.OPTIMAL

    def _best_plan(self, x: Floats | None) -> Optimum:
        """Return the best checked plan: from the solver's x, or an earlier one that is still feasible."""
        plans, integer = [NO_PLAN], self._first_model.integer
        if x is not None:
            # A gain too small for HiGHS to see may add up on the way to a far bound. An LP's checks see it.
            as_it_is = None if self._solver.has_far_bounds else self.as_plan(x, integer)
            plans.append(as_it_is or self._relaxation().with_integers_of(x))
        if self._known_plans:
            known = self._checker.point(self._numbers, np.array(self._known_plans))
            costs = np.where(known.feasible, known.values @ self._numbers.cost, np.inf)
            if costs.min() + self._first_model.offset < plans[-1].objective:
                plans.append(self.as_plan(known.values[costs.argmin()], integer) or NO_PLAN)
        return min(plans, key=lambda plan: plan.objective)

    def _relaxation(self) -> Relaxation:
        """Return the linear relaxation of the MIP as it now stands."""
        return Relaxation(self.model(), self.name, self._thetas)

    def _is_badly_scaled(self, plan: Optimum) -> bool:
        """Say whether the numbers span more than HiGHS's search can be trusted with."""
        numbers = self._numbers
        size = np.abs(numbers.cost) * self._solver.scale
        if self._checker.largest_entry > _LARGEST_ENTRY or size.max(initial=0) > _LARGEST_COST:
            return True
        hidden = np.flatnonzero((size > 0) & (size < _LEAST_COST))
        if not len(hidden) or plan.objective == math.inf:
            return False
        cost = numbers.cost[hidden]
        best = np.where(cost > 0, numbers.lower[hidden], numbers.upper[hidden])
        return bool(cost @ (plan.values[hidden] - best) > _HIDDEN_SHARE * self._gap.at(plan.objective))
