"""Primal recovery: from the blocks' columns to a plan that can be run.

The convexified plan meets the coupling rows, but may not be feasible in the blocks. The blocks' own answers
are, but may not meet the rows. Sagastizábal (section 4.1) leaves the way between them to heuristics. These
are ours. Each plan is checked against the whole model, so a poor heuristic costs only quality.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array, eye_array

from distdecomp import work
from distdecomp.arrays import Bools, Floats
from distdecomp.conflicts import MOST_NAMED, Conflict
from distdecomp.methods.diagnosis import infeasible
from distdecomp.methods.lagrangian.columns import ColumnPool
from distdecomp.methods.lagrangian.function_blocks import declared_costs
from distdecomp.methods.lagrangian.oracle import PriceOracle
from distdecomp.methods.lagrangian.restricted_master import RestrictedMaster
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import NoOptimum
from distdecomp.problems.model import Model
from distdecomp.problems.structure.blocks import Blocks
from distdecomp.solvers.checks import Checker, Numbers, is_feasible
from distdecomp.solvers.feasibility import least_violation
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.squared import Squared, with_squares

_LEAST_SEARCH_SECONDS = 10.0  # of the work clock; otherwise a search gets as long as the run has taken
_LEAST_GAP = 1e-7  # of a search, as a difference of costs
_LONGER_SEARCH = 4  # times the first budget
_RESCUE_SECONDS = 5.0
_RESCUE_NONZEROS = 1_000_000  # a larger model cannot even be loaded in what a time limit leaves
_DIFFERENT = 1e-6  # two columns differ in a variable by more than this
_MIP_TOLERANCE = 1e-7  # so that a MIP's plan seldom needs its continuous part solved again
_WEIGHT_TOLERANCE = 1e-8  # finer, since an error in a weight is multiplied by a whole answer
_HIGHEST_PRICE = 1e15  # at which a function is asked how far it can go
_REAL_GAIN = 1e-3  # of the violation: if a round gains less, the prices rise tenfold


def no_choice_fits() -> NoOptimum:
    """Return the verdict on blocks that are each feasible, and cannot meet the rows together."""
    return NoOptimum("infeasible", "No choice of the blocks' own solutions meets the coupling rows.")


def infeasible_model(model: Model) -> NoOptimum:
    """Return the verdict on a coupled model whose linear relaxation is infeasible."""
    return infeasible(model, lambda row: Conflict("the model", (model.row_names[row],)))


class Recovery:
    """`convexified` is the latest convex combination that meets the coupling rows, at `convexified_cost`."""

    def __init__(self, blocks: Blocks, oracle: PriceOracle, context: Context) -> None:
        self._blocks = blocks
        self._oracle = oracle
        self._context = context
        self._incumbent = context.incumbent
        self._checker = Checker(blocks.model.matrix)
        self.convexified: Floats | None = None
        self.convexified_cost = math.inf

    def offer(self, x: Floats, function_cost: float = 0.0) -> None:
        """Give the incumbent a solution of the whole model, if it is feasible."""
        model, squares = self._blocks.model, self._blocks.coupling.squares
        if model.fractional(x).any():
            return
        if (plan := self._checker.plan(Numbers.of(model), x, model.integer)) is not None:
            x = plan
            squared_cost = 0 if squares is None else squares @ x**2
            self._incumbent.offer(float(model.cost @ x + model.offset + function_cost + squared_cost), x)

    def quick(self, prices: Floats) -> None:
        """Look for a plan at little cost, as the dual does now and then."""
        self._round_convexified(prices)

    def thorough(self, prices: Floats) -> None:
        """Round the convexified plan, and then search near it while the gap is open."""
        master = self._round_convexified(prices)
        seconds = self._search_seconds
        if self._blocks.coupling.functions:
            self._search_among_answers(master, seconds)
            return
        model = self._blocks.model
        if master.weights is not None and model.integer.any():
            self._search_near(master.plan(master.weights).x, seconds)
        if not self._incumbent.has_plan:
            status = self.solve_with_fixed(np.zeros_like(model.cost), np.zeros_like(model.integer))
            if status is Status.INFEASIBLE:
                raise no_choice_fits()

    def _search_near(self, x: Floats, seconds: float) -> None:
        """Free the integers that are fractional in x, and then also those in which the columns differ.

        The second search is large. If it gains and then runs out of time, it gets more, from its plan.
        """
        model, incumbent = self._blocks.model, self._incumbent
        fractional = model.fractional(x) > 0
        if not incumbent.closed:
            self.solve_with_fixed(x, model.integer & ~fractional, seconds)
        settled = model.integer & ~(fractional | self._varying(x))
        for budget in (seconds, _LONGER_SEARCH * seconds):
            before = incumbent.objective
            if incumbent.closed or self.solve_with_fixed(x, settled, budget) or incumbent.objective == before:
                return

    def rescue(self, prices: Floats) -> None:
        """Look briefly for a plan in a run that was stopped, and for longer if there is still none."""
        deadline = self._context.limits.deadline
        with deadline.grace(_RESCUE_SECONDS):
            self.quick(prices)
        too_late = not deadline.remaining and self._blocks.model.matrix.nnz > _RESCUE_NONZEROS
        if not (self._incumbent.has_plan or deadline.interrupted() or too_late):
            with deadline.grace(), work.at_most(self._search_seconds):
                self.thorough(prices)

    @property
    def _search_seconds(self) -> float:
        """The seconds of the work clock that one search may take."""
        return max(_LEAST_SEARCH_SECONDS, self._context.limits.worked)

    def _round_convexified(self, prices: Floats) -> RestrictedMaster:
        """Round the convexified plan. If that leaves a gap, keep only its integers and solve for the rest."""
        blocks = self._blocks
        master = RestrictedMaster(blocks, self._oracle.columns, prices)
        if master.weights is not None and master.cost < math.inf:
            self.convexified = master.plan(master.weights).x
            self.convexified_cost = master.cost
        if (weights := master.dive()) is not None:
            x, function_cost = master.plan(weights)
            self.offer(x, function_cost)
            if not (self._incumbent.closed or blocks.coupling.functions):
                self.solve_with_fixed(x, blocks.model.integer)
        return master

    def _varying(self, x: Floats) -> Bools:
        """Return the variables in which any of a block's columns differs from x."""
        varies, columns = np.zeros(len(x), dtype=bool), self._oracle.columns
        for number, column in zip(columns.part.tolist(), columns.x, strict=True):
            for variables in self._blocks.parts[number].copies:
                varies[variables] |= np.abs(column - x[variables]) > _DIFFERENT
        return varies

    def _solver(self, model: Model, feasibility_tolerance: float) -> Squared:
        """Return a solver for the whole model, or for one that has further columns."""
        squares = self._blocks.coupling.squares
        solver = with_squares(
            model,
            None if squares is None else np.pad(squares, (0, len(model.cost) - len(squares))),
            "the recovery of a plan",
            presolve="on",
            mip_feasibility_tolerance=feasibility_tolerance,
        )
        solver.allow_gap(_LEAST_GAP, self._incumbent.gap / 2)
        return solver

    def solve_with_fixed(self, x: Floats, fixed: Bools, seconds: float = math.inf) -> Status | None:
        """Solve the whole model with some integers at their values in x. None tells that time ran out."""
        model = self._blocks.model
        restricted = replace(
            model,
            lower=np.where(fixed, x.round(), model.lower),
            upper=np.where(fixed, x.round(), model.upper),
            integer=model.integer & ~fixed,
        )
        solver, plan = self._solver(restricted, _MIP_TOLERANCE), self._incumbent.plan
        if (
            solver.integer
            and self._blocks.coupling.linear
            and len(plan) == len(x)
            and is_feasible(restricted, plan)
        ):
            solver.start_from_point(plan)
        return solver.best_within(seconds, self.offer)

    def _search_among_answers(self, master: RestrictedMaster, seconds: float) -> None:
        """Choose among the columns. Then solve the blocks that are models afresh, beside that choice."""
        blocks, incumbent = self._blocks, self._incumbent
        self.require_feasible_combination()
        if not incumbent.closed and (weights := master.search(incumbent.gap / 2, seconds)) is not None:
            self.offer(*master.plan(weights))
        if incumbent.closed or all(part.responder for part in blocks.parts):
            return
        model, width = _over_answers(blocks, self._oracle.columns), len(blocks.model.cost)

        def offer(values: Floats) -> None:
            x, weights = np.split(values, [width])
            chosen_cost = model.cost[width:] @ (weights * model.integer[width:])
            self.offer(x, float(chosen_cost) + declared_costs(blocks, x))

        self._solver(model, _WEIGHT_TOLERANCE).best_within(seconds, offer)

    def require_feasible_combination(self) -> None:
        """Raise `NoOptimum` unless convex combinations of the functions' answers can meet the rows.

        This is phase 1 of column generation. A function cannot be asked to ignore its cost, so the duals of
        the violation are multiplied ever more, for as long as that draws answers which help.
        """
        blocks, model, rows = self._blocks, self._blocks.model, self._blocks.coupling.rows
        if not blocks.coupling.functions or self.convexified is not None:
            return
        if least_violation(model, "the rows").too_much:
            raise infeasible_model(model)
        price, direction, amount = 1.0, np.zeros(len(rows)), math.inf
        while price <= _HIGHEST_PRICE:
            self._oracle.ask_functions(price * direction)
            violation = least_violation(_over_answers(blocks, self._oracle.columns), "the answers", soft=rows)
            if violation.hopeless or not violation.too_much:
                return
            if violation.amount >= (1 - _REAL_GAIN) * amount:
                price *= 10
            amount, direction = violation.amount, violation.row_duals[rows]
        unmet = rows[np.isin(rows, violation.conflicting_rows())][:MOST_NAMED]
        names = ", ".join(model.row_names[row] for row in unmet.tolist())
        raise NoOptimum(
            "infeasible",
            f"At no prices up to {_HIGHEST_PRICE:g} do the blocks' answers meet these rows: {names}.",
        )


def _over_answers(blocks: Blocks, columns: ColumnPool) -> Model:
    """Return the whole model, in which each function takes one of its answers, or combines them if it may.

    The weights of the answers are the last columns. New rows set each function's x to their weighted sum.
    """
    model = blocks.model
    variables, answers, costs, unmixable = [], [], [], []
    for number, part in enumerate(blocks.parts):
        if part.responder is None:
            continue
        own = np.flatnonzero(columns.part == number)
        for copy in part.copies:
            variables.append(copy)
            answers.append(csr_array(np.reshape([columns.x[k] for k in own], (len(own), len(copy))).T))
            costs.append(columns.cost[own])
            unmixable.append(np.full(len(own), part.responder.cost is None))
    picks = eye_array(len(model.cost), format="csr")[np.concatenate(variables)]
    sums = block_diag([csr_array(np.ones((1, len(own)))) for own in costs])
    sides = np.append(np.zeros(picks.shape[0]), np.ones(len(costs)))
    rows = block_array([[-picks, block_diag(answers)], [None, sums]], format="csr")
    wider = model.with_columns(np.concatenate(costs), 0.0, 1.0).with_rows(rows, sides, sides)
    return replace(wider, integer=np.concatenate([model.integer, *unmixable]))
