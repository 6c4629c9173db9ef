"""From the blocks' points to a plan that can be run."""

import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Bools, Floats
from distdecomp.methods.diagnosis import NoOptimum, infeasible
from distdecomp.methods.hull import Hull, at_most, mixed_cost, over_answers
from distdecomp.methods.monitor import Monitor
from distdecomp.oracles.prices import PriceOracle
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.blocks import Blocks
from distdecomp.problems.structure.two_stage import first_stage
from distdecomp.solvers.highs import Highs, Status
from distdecomp.solvers.squared import with_squares

_LEAST_SECONDS = 10.0  # that a search near the convexified plan gets; else as long as the run has taken
_HIGHEST_PRICE = 1e15  # at which a function is asked how far it can go


class Recovery:
    """`convexified` is the latest mixture that meets the coupling rows, and `ceiling` its cost."""

    def __init__(self, blocks: Blocks, oracle: PriceOracle, monitor: Monitor) -> None:
        self._blocks, self._oracle, self._monitor = blocks, oracle, monitor
        self.convexified: Floats | None = None
        self.ceiling = math.inf

    def _hull(self, prices: Floats) -> Hull:
        hull = Hull(self._blocks, self._oracle.points, prices)
        if hull.weights is not None and hull.cost < math.inf:
            self.convexified, self.ceiling = hull.plan(hull.weights)[0], hull.cost
        return hull

    def offer(self, x: Floats, function_cost: float = 0.0) -> None:
        """Keep a plan if it is feasible."""
        model, squares = self._blocks.model, self._blocks.coupling.squares
        if not model.fractional(x).any():
            x = np.clip(np.where(model.integer, x.round(), x), model.lower, model.upper)
            cost = model.cost @ x + model.offset + function_cost + (0 if squares is None else squares @ x**2)
            if model.violation(x) <= 1e-6:
                self._monitor.improve(float(cost), x)

    def quick(self, prices: Floats) -> None:
        self._round(prices)

    def _round(self, prices: Floats) -> Hull:
        """Round the mixture. If that leaves a gap, keep only its integers and solve for the rest."""
        hull = self._hull(prices)
        if (weights := hull.dive()) is not None:
            x, function_cost = hull.plan(weights)
            self.offer(x, function_cost)
            if not (self._monitor.closed or self._blocks.coupling.functions):
                self.with_fixed(x, self._blocks.model.integer)
        return hull

    def with_fixed(self, x: Floats, fixed: Bools, seconds: float = math.inf) -> Status | None:
        """Solve the whole model with some integers at their values in x. None tells that time ran out."""
        model, monitor = self._blocks.model, self._monitor
        lower, upper = (np.where(fixed, x.round(), bound) for bound in (model.lower, model.upper))
        near = replace(model, lower=lower, upper=upper, integer=model.integer & ~fixed)
        solver = with_squares(
            near,
            self._blocks.coupling.squares,
            "the recovery of a plan",
            presolve="on",
            mip_rel_gap=monitor.gap / 2,
        )
        solver.configure(mip_feasibility_tolerance=1e-7)
        status = None
        try:
            with at_most(seconds):
                status = solver.refine()
        finally:
            if solver.has_solution:
                self.offer(solver.values())
        return status

    def _with_answers(self, seconds: float) -> None:
        """Solve the blocks that are models afresh, together with the choice among the functions' answers."""
        blocks, monitor = self._blocks, self._monitor
        model, width, squares = (
            over_answers(blocks, self._oracle.points),
            len(blocks.label),
            blocks.coupling.squares,
        )
        squares = None if squares is None else np.pad(squares, (0, len(model.cost) - width))
        solver = with_squares(
            model, squares, "the recovery of a plan", presolve="on", mip_rel_gap=monitor.gap / 2
        )
        solver.configure(mip_feasibility_tolerance=1e-8)
        try:
            with at_most(seconds):
                solver.refine()
        finally:
            if solver.has_solution:
                x, weights = np.split(solver.values(), [width])
                chosen = model.cost[width:] @ (weights.round() * model.integer[width:])
                self.offer(x, float(chosen) + mixed_cost(blocks, x))

    def require_mixture(self) -> None:
        """Raise `NoOptimum` unless mixtures of the functions' answers can meet the rows.

        The rows that fall short are priced ever higher, for as long as that draws answers which help.
        """
        blocks, oracle, price, least = self._blocks, self._oracle, 1.0, math.inf
        rows, names, own = blocks.coupling.rows, blocks.model.row_names, blocks.model
        if not blocks.coupling.functions or self.convexified is not None:
            return
        if Highs(replace(own.relaxed(), cost=0 * own.cost), "the rows").solve() is Status.INFEASIBLE:
            raise infeasible(own, lambda row: f"the model: {names[row]}")
        direction = np.zeros(len(rows))
        while price <= _HIGHEST_PRICE:
            self._monitor.progress(0, 1)
            oracle.ask_functions(price * direction)
            elastic = Highs(over_answers(blocks, oracle.points).elastic(rows), "the feasibility problem")
            if elastic.solve() is not Status.OPTIMAL or elastic.objective <= 1e-6:
                return
            price *= 1 if elastic.objective < (1 - 1e-3) * least else 10
            least, direction = elastic.objective, elastic.row_duals()[rows]
        short = ", ".join(names[row] for row in rows[np.abs(direction) > 1e-9][:8].tolist())
        raise NoOptimum(
            "infeasible",
            f"At no prices up to {_HIGHEST_PRICE:g} do the blocks' answers meet these rows: {short}.",
        )

    def _varying(self, x: Floats) -> Bools:
        """Return the columns in which any of a block's points differs from x."""
        varies, points = np.zeros(len(x), dtype=bool), self._oracle.points
        for number, point in zip(points.part.tolist(), points.x, strict=True):
            for columns in self._blocks.parts[number].copies:
                varies[columns] |= np.abs(point - x[columns]) > 1e-6
        return varies

    def rescue(self, prices: Floats) -> None:
        """Look briefly for any plan, in a run that was stopped without one."""
        monitor = self._monitor
        with monitor.grace(5.0):
            self.quick(prices)
        if monitor.objective == math.inf and not monitor.host.interrupted():
            with monitor.grace(), at_most(max(_LEAST_SECONDS, monitor.seconds)):
                self.thorough(prices)

    def thorough(self, prices: Floats) -> None:
        """Free the integers that the mixture leaves fractional, then those in which the points differ."""
        blocks, monitor, hull = self._blocks, self._monitor, self._round(prices)
        whole, seconds = blocks.model.integer, max(_LEAST_SECONDS, monitor.seconds)
        if blocks.coupling.functions:
            self.require_mixture()
            if not monitor.closed and (weights := hull.search(monitor.gap / 2, seconds)) is not None:
                self.offer(*hull.plan(weights))
            if not (monitor.closed or all(part.responder for part in blocks.parts)):
                self._with_answers(seconds)
            return
        if hull.weights is not None and whole.any():
            x = hull.plan(hull.weights)[0]
            torn = blocks.model.fractional(x) > 0
            for free in (torn, torn | self._varying(x)):
                if not monitor.closed:
                    self.with_fixed(x, whole & ~free, seconds)
        if (
            monitor.objective == math.inf
            and self.with_fixed(0 * blocks.model.cost, whole & False) is Status.INFEASIBLE
        ):
            raise NoOptimum("infeasible", "No choice of the blocks' own solutions meets the coupling rows.")


class ScenarioRecovery(Recovery):
    """Prices first stages near the mean of those that the scenarios want."""

    def __init__(
        self, blocks: Blocks, oracle: PriceOracle, monitor: Monitor, problem: StochasticProgram
    ) -> None:
        super().__init__(blocks, oracle, monitor)
        self._first, self._columns = first_stage(problem), np.flatnonzero(problem.column_stage == 0)
        self._weights = problem.law.probabilities(np.arange(problem.law.count))
        self._tried: set[bytes] = set()

    def offer(self, x: Floats, function_cost: float = 0.0) -> None:
        self._price(x[len(x) - len(self._columns) :])

    def _price(self, plan: Floats) -> bool:
        """Price a first stage, unless it is known or infeasible. Say whether it was priced."""
        first, monitor, oracle = self._first, self._monitor, self._oracle
        plan = np.clip(np.where(first.integer, plan.round(), plan), first.lower, first.upper) + 0.0
        if plan.tobytes() in self._tried or first.violation(plan) > 1e-7:
            return False
        self._tried.add(plan.tobytes())
        order = (self._columns, plan, oracle.tolerance / len(self._weights))
        cost = sum(monitor.host.workers.call("cost_with", [order] * oracle.hands))
        oracle.solves += len(self._weights)
        monitor.improve(cost + self._blocks.model.offset, plan)
        return True

    def quick(self, prices: Floats) -> None:
        points, whole = self._oracle.points, self._first.integer
        chosen = points.best(prices)[1]
        if (chosen >= 0).all():
            wanted = np.array([points.x[k][self._columns] for k in chosen.tolist()])
            mean = self._weights @ wanted
            if not self._price(mean):
                self._price(np.where(whole, np.ceil(mean - 1e-9), mean))
            distance = np.abs((wanted - mean) / (1e-9 + np.ptp(wanted, axis=0))).sum(axis=1)
            for plan in wanted[np.argsort(distance, kind="stable")]:
                if self._price(plan):
                    break
