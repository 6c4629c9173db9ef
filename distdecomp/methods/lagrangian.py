"""Price decomposition: the bundle loop on the Lagrangian dual, then the recovery of a plan (Sagastizábal)."""

import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.inexact import step_rule
from distdecomp.bundle.loop import iterate
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.oracle import Answer
from distdecomp.bundle.rules import Rule
from distdecomp.engines.base import Stopped
from distdecomp.errors import InputError, SolverError
from distdecomp.methods.augmented import Augmented
from distdecomp.methods.completion import publish_prices
from distdecomp.methods.diagnosis import NoOptimum, infeasible, unbounded
from distdecomp.methods.extensive import solve_extensive
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.recovery import Recovery, ScenarioRecovery
from distdecomp.oracles.prices import EmptyBlock, PriceOracle
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.blocks import Blocks, by_scenario, decompose, dual_domain
from distdecomp.solvers.cancel import Cancelled
from distdecomp.solvers.highs import Highs, Status

_QUICK_LP, _AFFORDABLE_LP = 300_000, 5_000_000  # nonzeros
_SUBGRADIENT_STEPS = 1000  # it has no test of its own for when to stop
_SETTLED = 2e-4  # the rise that a step promises, over the value
_SURE_GAP = 3e-5
_DUAL_SHARE = 0.7  # of a time limit; the rest is for a plan
_RUNAWAY = 1e9  # prices this many times the first ones mean that the dual has no maximum


def _first_prices(problem: StochasticProgram, blocks: Blocks, monitor: Monitor) -> Floats:
    """Return the duals of the linear relaxation, unless that is too large or an application knows better."""
    model, coupling, prices = blocks.model, blocks.coupling, np.zeros(len(blocks.priced_rows))
    if coupling.prices is not None:
        prices[: len(coupling.rows)] = coupling.prices
    if coupling.functions or model.matrix.nnz > (_AFFORDABLE_LP if coupling.prices is None else _QUICK_LP):
        return prices
    relaxation = Highs(model.relaxed(), "the linear relaxation", presolve="on")
    try:
        status = relaxation.solve()
    except SolverError as error:  # it is only a start
        monitor.note(f"{error} Going on without its prices.")
        return prices
    if status is Status.OPTIMAL:
        monitor.improve(bound=relaxation.objective)
        return relaxation.row_duals()[blocks.priced_rows]
    if coupling.linear:
        solve_extensive(problem, monitor)  # for the verdict and its reason
    elif status is Status.INFEASIBLE:
        raise infeasible(model, lambda row: f"the model: {model.row_names[row]}")
    return prices


class _Dual:
    def __init__(self, problem: StochasticProgram, blocks: Blocks, monitor: Monitor) -> None:
        settings, self._blocks, self._monitor = monitor.settings, blocks, monitor
        groups = len(blocks.parts) if settings.groups in (None, "all") else int(settings.groups or 1)
        self.oracle = PriceOracle(
            blocks, monitor.host.workers, groups, settings.oracle == "on_demand", monitor.progress
        )
        self.recovery = (
            Recovery(blocks, self.oracle, monitor)
            if problem.coupling
            else ScenarioRecovery(blocks, self.oracle, monitor, problem)
        )
        self._integer, self._rows = bool(blocks.model.integer.any()), len(blocks.coupling.rows)
        self._eager = problem.coupling is None
        self._noisy = not all(responder.exact for responder in blocks.coupling.functions)
        # Prices settle long after the value does, so the dual is solved more closely than the gap asks.
        gap = monitor.gap / (10 if self._integer or not blocks.coupling.linear else 1000)
        self.master = Master(dual_domain(blocks.easy), self.oracle.groups, gap)
        self.rule: Rule = step_rule(settings.rule or "proximal", settings.max_cuts, noisy=self._noisy)
        self._start = (
            monitor.saved["prices"]
            if "prices" in monitor.saved
            else self._completed(_first_prices(problem, blocks, monitor))
        )
        if "prices" in monitor.saved:
            self.oracle.points.restore(monitor.saved)
            known = np.flatnonzero(self.oracle.points.ray | (self.oracle.groups == len(blocks.parts)))
            self.master.store.extend(self.oracle.cuts(known, len(self._start), summed=False))
        # Without the linear relaxation's bound at hand, the dual goes on until it has surely passed that.
        self._hasty = self._integer and monitor.bound > -math.inf
        self.master.gap = gap if self._hasty else min(gap, _SURE_GAP)
        monitor.state = lambda: self.oracle.points.arrays() | {"prices": self._centre}
        self._turns = enumerate(iterate(self.master, self._ask, self.rule, self._start), 1)
        self._counted = 0  # of the oracle's solves

    def _completed(self, prices: Floats) -> Floats:
        """Return the point of the dual's domain that has these prices, or one near it."""
        domain = self.master.domain
        point = np.clip(np.pad(prices, (0, len(domain.cost) - len(prices))), domain.lower, domain.upper)
        point[len(prices) :] = -domain.matrix[:, len(prices) :].T @ np.maximum(
            0, domain.matrix @ point - domain.row_upper
        )
        try:
            return point if domain.violation(point) <= 1e-7 else self.master.nearest(point)
        except Infeasible:
            self.recovery.require_mixture()
            raise

    @property
    def _centre(self) -> Floats:
        return (
            self.master.point
            if self.master.point is not None
            else self.rule.centre
            if self.rule.started
            else self._start
        )

    @property
    def prices(self) -> Floats:
        return self._centre[: self._rows]

    def _ask(self, point: Floats, target: float, slack: float) -> Answer:
        master, bound = self.master, self._monitor.bound
        size = max(1.0, master.magnitude, abs(bound) if bound > -math.inf else 0.0)
        self.oracle.tolerance, self.oracle.widest = 0.2 * master.gap * size, 1e-3 * size
        answer = self.oracle(point, math.inf if self._noisy else target, slack)
        return replace(answer, upper=answer.lower) if self._noisy else answer

    def ascend(self, share: float) -> bool:
        """Go on with the bundle loop, with a third of the time for plans.

        Return False if it had to pause, at this share of the time limit.
        """
        monitor, master, oracle, limit = (
            self._monitor,
            self.master,
            self.oracle,
            self._monitor.settings.seconds,
        )
        due, far = 0.0, _RUNAWAY * (1 + np.abs(self._start).max(initial=0))
        for step, turn in self._turns:
            monitor.improve(bound=-math.inf if self._noisy else -master.best)
            # A plan is worth recovering once the prices have nearly settled.
            settled = self.rule.started and self.rule.fall < _SETTLED * master.magnitude and step > 2
            if self._hasty and monitor.seconds > due and (settled or self._eager or step % 25 == 0):
                began = monitor.seconds
                self.recovery.quick(self.prices)
                master.bound = min(max(master.bound, -self.recovery.ceiling), master.best)
                due = 3 * monitor.seconds - 2 * began
            monitor.solves, self._counted = monitor.solves + oracle.solves - self._counted, oracle.solves
            monitor.record(master_seconds=turn.master_seconds, serious=turn.serious)
            if master.closed or (self._hasty and monitor.closed):
                break
            if np.abs(turn.x).max(initial=0) > far:
                if not self._blocks.coupling.functions or far > _RUNAWAY**2:
                    break
                self.recovery.require_mixture()
                far *= _RUNAWAY  # the first prices were only a guess
            monitor.check()
            if limit is not None and monitor.seconds > share * limit:
                return False
            if (
                step >= _SUBGRADIENT_STEPS
                and monitor.settings.rule == "subgradient"
                and not monitor.settings.iterations
            ):
                break
        return True

    def responses(self) -> Floats:
        """Return the blocks' best points at the prices, with the easy columns as in the convexified plan."""
        blocks, points, known = self._blocks, self.oracle.points, self.recovery.convexified
        x = (
            np.clip(0 * blocks.model.cost, blocks.model.lower, blocks.model.upper)
            if known is None
            else known.copy()
        )
        for part, point in zip(blocks.parts, points.best(self.prices)[1].tolist(), strict=True):
            x[np.array(part.copies)] = points.x[point]
        return x

    def publish(self, problem: StochasticProgram) -> None:
        monitor, model, mixture = self._monitor, self._blocks.model, self.recovery.convexified
        publish_prices(
            monitor, [model.row_names[i] for i in self._blocks.coupling.rows.tolist()], self.prices
        )
        if mixture is not None:
            names = np.array(problem.plan_names, dtype=object)
            values = mixture if problem.coupling else mixture[self._blocks.easy_columns][: len(names)]
            monitor.tables["convexified"] = {"variable": names, "value": values + 0.0}
        value = -math.inf if self._noisy else min(-self.master.best, monitor.objective)
        monitor.sections["duality"] = monitor.sections.get("duality", {}) | {
            "dual_value": monitor.shown(value),
            "convexified_objective": monitor.shown(self.recovery.ceiling),
            "duality_gap": float(monitor.objective - value) if monitor.objective - value < math.inf else None,
        }


def _blocks(problem: StochasticProgram, monitor: Monitor) -> Blocks:
    settings = monitor.settings
    if problem.coupling is None and (problem.stages != 2 or problem.whole):
        raise InputError(
            "method=lagrangian needs coupling rows (problem.coupling), or two stages with scenarios."
        )
    model, coupling = (problem.core, problem.coupling) if problem.coupling else by_scenario(problem)
    if settings.augmented and (coupling.functions or not problem.coupling):
        raise InputError("method.augmented needs coupling rows, and blocks that are models, not functions.")
    if settings.jacobi and not settings.augmented:
        raise InputError("method.jacobi needs method.augmented=sharp or proximal.")
    blocks = decompose(model, coupling, easy_blocks=settings.techniques.easy_blocks)
    monitor.note(
        f"Blocks: {int(blocks.copies.sum()):,}, of which {len(blocks.parts):,} differ. "
        f"Coupling rows: {len(coupling.rows):,}. Columns kept in the master: {len(blocks.easy_columns):,}."
    )
    return blocks


def solve_lagrangian(problem: StochasticProgram, monitor: Monitor) -> None:
    blocks, settings, dual = _blocks(problem, monitor), monitor.settings, None
    rule = step_rule(settings.rule or "proximal", settings.max_cuts, noisy=bool(settings.jacobi))
    try:
        dual = _Dual(problem, blocks, monitor)
        timely = dual.ascend(_DUAL_SHARE)
        if not monitor.closed or dual.recovery.convexified is None:
            dual.recovery.thorough(dual.prices)
            monitor.record(serious=True)
        if not (timely or monitor.closed or settings.augmented):  # the plan left some time over
            timely = dual.ascend(math.inf)
            dual.recovery.thorough(dual.prices)
            monitor.record(serious=True)
        if settings.augmented and not monitor.closed:
            centre = Augmented(blocks, dual.recovery, monitor, dual.responses()).run(dual.prices, rule)
            monitor.sections["duality"] = {"penalty": float(centre[-1])}
    except EmptyBlock as empty:
        raise NoOptimum("infeasible", f"There is no feasible point of {empty}.") from None
    except Infeasible:  # no prices bound the blocks
        if dual:
            dual.recovery.require_mixture()
        raise unbounded() from None
    except (Stopped, Cancelled):
        if dual:
            dual.recovery.rescue(dual.prices)
            dual.publish(problem)
        raise
    dual.publish(problem)
    if monitor.objective == math.inf:
        monitor.note(
            "No choice among the blocks' answers meets the coupling rows, so there is no plan.", warning=True
        )
    if not timely and not monitor.closed:
        raise Stopped
