"""Two-stage programs: the bundle loop on the expected recourse cost, then a search if there are integers."""

from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.cuts import FEASIBILITY, Cuts
from distdecomp.bundle.inexact import step_rule
from distdecomp.bundle.loop import iterate
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.oracle import Answer
from distdecomp.bundle.rules import Rule
from distdecomp.engines.base import Stopped
from distdecomp.errors import SolverError
from distdecomp.methods.diagnosis import NoOptimum, infeasible
from distdecomp.methods.integer_search import Search
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.spread import Spread
from distdecomp.methods.unboundedness import FAR, Diverging, settle
from distdecomp.oracles.integer_recourse import IntegerWorker, excess
from distdecomp.oracles.recourse import RecourseOracle
from distdecomp.oracles.worker import RecourseWorker
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import TwoStage, pattern, two_stage
from distdecomp.problems.transforms.extensive import extensive_form
from distdecomp.problems.transforms.variants import mean_value
from distdecomp.solvers.cancel import Cancelled
from distdecomp.solvers.highs import Highs, Status

_LARGE_CORE = 30_000  # nonzeros
_ROOT_GAP = 1e-2  # to which the linear relaxation is solved before a search
_UNPRICED_SECONDS = 10.0  # a run longer than this keeps a plan of known cost at hand


def default_groups(method: str, split: TwoStage) -> int:
    """Return the number of cut groups at which the rule's master still costs little."""
    state = float(np.mean([len(piece.state) for piece in split.pieces] or [1]))
    # A step of these two takes a few dense products; the others pivot or factor entry by entry.
    most, entries = (250, 50_000) if method in ("proximal", "doubly_stabilized") else (100, 10_000)
    if method == "level":
        most = 30
    if split.first.integer.any():  # a search solves the master far more often than the recourse
        most = min(most, max(1, int(state) // 2))
    return max(min(len(split.pieces), 10 * most), min(most, int(entries / max(1.0, state))), 1)


def _first_plan(problem: StochasticProgram, split: TwoStage, master: Master, monitor: Monitor) -> Floats:
    """Return the first stage that suits the mean scenario, or any feasible one if there is no such plan."""
    if monitor.start is not None and not monitor.muted:
        return monitor.start
    if problem.core.matrix.nnz > _LARGE_CORE and len(split.pieces) > 1:  # as hard as the problem itself
        return master.any_point()
    highs = Highs(
        extensive_form(mean_value(problem)).model.relaxed(), "the mean-value problem", presolve="on"
    )
    with suppress(SolverError):  # a start is not worth failing for
        if highs.solve() is Status.OPTIMAL or highs.second_opinion() is Status.OPTIMAL:
            domain = master.domain
            return np.clip(highs.values()[: len(domain.cost)], domain.lower, domain.upper)
    return master.any_point()


def _why_infeasible(master: Master) -> NoOptimum:
    sources = [f"the first stage: {name}" for name in master.domain.row_names] + list(master.fences.source)
    return infeasible(replace(master.constraints(), names=master.domain.names), sources.__getitem__)


def _descend(
    master: Master,
    oracle: RecourseOracle,
    rule: Rule,
    start: Floats,
    monitor: Monitor,
    bounded: bool,
    spread: Spread,
) -> None:
    """Run the bundle loop under the run's limits."""
    solves, priced_at, reach = monitor.solves, 0, np.inf
    limit = monitor.settings.seconds
    patience = _UNPRICED_SECONDS if limit is None else min(_UNPRICED_SECONDS, limit / 3)

    def publish() -> None:
        monitor.solves = solves + oracle.solves
        monitor.improve(master.best, master.point, master.bound)

    def ask(x: Floats, target: float, slack: float) -> Answer:
        answer = oracle(x, target, slack)
        if master.linear_cost(x) + answer.upper < master.best and not (monitor.relaxed or monitor.muted):
            spread.from_oracle(oracle, x)
        return answer

    def price_centre() -> None:
        """Steps taken on guesses leave no plan to return. This gives one."""
        if rule.started and rule.value < master.best:
            answer = ask(rule.centre, np.inf, 0.0)
            master.learn(rule.centre, answer)
            rule.value = (
                master.linear_cost(rule.centre) + answer.upper if answer.upper < np.inf else rule.value
            )

    try:
        for turn in iterate(master, ask, rule, start):
            overdue = master.point is None or oracle.solves - priced_at > 8 * oracle.blocks
            if overdue and monitor.seconds > patience and not master.closed:
                price_centre()
                priced_at = oracle.solves
            publish()
            monitor.record(master_seconds=turn.master_seconds, serious=turn.serious)
            size = np.abs(turn.x).max(initial=0)
            if turn.serious:
                reach = min(reach, FAR * (1 + size))
            if not master.closed:
                monitor.check()
            if size > reach and master.bound == -np.inf and not bounded:
                raise Diverging
    except (Stopped, Cancelled):
        if not monitor.relaxed:
            with monitor.grace():
                price_centre()
        if rule.started:
            with monitor.grace():
                rule.prove()
        raise
    finally:
        publish()
        spread.publish(monitor)


def integer_state(problem: StochasticProgram) -> Ints | None:
    """Return the first-stage columns that the recourse depends on, if the recourse has integers."""
    first = problem.column_stage == 0
    if not problem.core.integer[~first].any():
        return None
    return np.flatnonzero(pattern(problem)[problem.row_stage > 0].sum(axis=0)[first])


def _minimise(problem: StochasticProgram, monitor: Monitor, bounded: bool) -> float:
    settings, techniques = monitor.settings, monitor.settings.techniques
    split = two_stage(problem, split=techniques.pieces)
    saved = {} if monitor.muted or "centre" not in monitor.saved else monitor.saved
    wanted = sum(piece.law.count for piece in split.pieces) if settings.groups == "all" else settings.groups
    groups = int(wanted or (saved["groups"] if saved else default_groups(monitor.method, split)))
    on_demand = settings.oracle == "on_demand"
    integer, state = bool(problem.core.integer.any()), integer_state(problem)
    worker = RecourseWorker if state is None else IntegerWorker
    oracle = RecourseOracle(
        split,
        monitor.host.workers,
        groups,
        on_demand,
        monitor.progress,
        replace(techniques, jumps=integer),
        worker,
    )
    master, rule = (
        Master(split.first, oracle.groups, max(monitor.gap, _ROOT_GAP * integer)),
        step_rule(monitor.method, settings.max_cuts),
    )
    try:
        start = saved["centre"] if saved else _first_plan(problem, split, master, monitor)
    except Infeasible:
        raise _why_infeasible(master) from None
    if not monitor.muted:
        monitor.note(
            f"Recourse: {len(split.pieces)} piece(s), {oracle.blocks} blocks, {oracle.groups} cut group(s)."
        )
        if saved:
            cuts = Cuts.from_arrays(saved, "cut_", len(start))
            master.store.extend(cuts if saved["groups"] == groups else cuts[cuts.group == FEASIBILITY])
        if not integer:
            master.best, master.bound = monitor.objective, monitor.bound
            master.point = monitor.values if monitor.objective < np.inf else None
        monitor.state = lambda: (
            master.store.cuts.arrays("cut_")
            | {
                "groups": np.array(groups),
                "centre": rule.centre if rule.started else start,
            }
        )
    try:
        with monitor.relaxation() if integer else nullcontext():
            _descend(master, oracle, rule, start, monitor, bounded, Spread(problem))
    except Infeasible:
        raise _why_infeasible(master) from None
    if oracle.moved:
        monitor.note(f"{oracle.moved} blocks were moved between workers to even out their loads.")
    if master.point is None:
        raise SolverError(
            "Rounding keeps the feasibility cuts from reaching a feasible plan. Rescale the model."
        )
    if not integer:
        return master.best
    best = Search(master, oracle, state, monitor).run()
    if not (monitor.muted or problem.whole):
        _list_costs(problem, oracle, monitor)
    return best


def _list_costs(problem: StochasticProgram, oracle: RecourseOracle, monitor: Monitor) -> None:
    """Go over a search's best plan again, for its cost in each scenario. The workers remember its MIPs."""
    spread, plan, whole = Spread(problem), monitor.values, integer_state(problem) is not None
    if oracle(plan, np.inf, 0.0).upper < np.inf and not (whole and oracle.moved):  # MIPs do not move
        if whole:
            gap = monitor.gap * max(1.0, abs(monitor.objective))
            excess(monitor.host.workers, oracle.hands, plan, gap, np.inf, lambda left: monitor.progress(0, 0))
        spread.from_oracle(oracle, plan)
        spread.publish(monitor)


def solve_two_stage(problem: StochasticProgram, monitor: Monitor) -> None:
    settle(problem, monitor, lambda problem, bounded: _minimise(problem, monitor, bounded))
