"""Two-stage linear programs: the bundle loop on the expected recourse cost."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.loop import iterate
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.oracle import Unbounded
from distdecomp.bundle.rules import RULES, Proximal, Rule
from distdecomp.errors import SolverError
from distdecomp.methods.diagnosis import NoOptimum, infeasible, unbounded
from distdecomp.methods.monitor import Monitor
from distdecomp.oracles.recourse import RecourseOracle
from distdecomp.oracles.shard import Techniques
from distdecomp.problems.extensive import extensive_form
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transform import costless, mean_value, recession
from distdecomp.problems.two_stage import TwoStage, two_stage
from distdecomp.solvers.highs import Highs, Status

_FAR = 1e4  # this many times the first feasible point's size, with no bound yet, and unboundedness is checked


def default_groups(method: str, split: TwoStage) -> int:
    """Return the number of cut groups at which the rule's master still costs little."""
    return {"proximal": 1000, "lshaped": 100, "trust_region": 100}.get(
        method, max(1, min(20, len(split.pieces)))
    )


def _mean_value_plan(problem: StochasticProgram, master: Master) -> Floats:
    """Return the first stage that suits the mean scenario, or any feasible one if there is no such plan."""
    if np.isfinite(problem.law.mean()[problem.entries.kind < 3]).all():
        highs = Highs(
            extensive_form(mean_value(problem)).model.relaxed(), "the mean-value problem", presolve="on"
        )
        if highs.solve() is Status.OPTIMAL:
            domain = master.domain
            return np.clip(highs.values()[: len(domain.cost)], domain.lower, domain.upper)
    return master.any_point()


def _rule(monitor: Monitor) -> Rule:
    return Proximal(monitor.settings.max_cuts) if monitor.method == "proximal" else RULES[monitor.method]()


def _why_infeasible(master: Master) -> NoOptimum:
    sources = [f"the first stage: {name}" for name in master.domain.row_names] + list(master.fences.source)
    return infeasible(replace(master.constraints(), names=master.domain.names), sources.__getitem__)


class _Diverging(Exception):
    """The points grow without limit, and there is no bound."""


def _minimise(
    problem: StochasticProgram, monitor: Monitor, techniques: Techniques, *, bounded: bool
) -> Master:
    settings, split = monitor.settings, two_stage(problem, split=techniques.pieces)
    blocks = sum(piece.law.count for piece in split.pieces)
    groups = (
        blocks if settings.groups == "all" else int(settings.groups or default_groups(monitor.method, split))
    )
    on_demand = settings.oracle == "on_demand"
    oracle = RecourseOracle(split, monitor.host.workers, groups, on_demand, monitor.progress, techniques)
    if not monitor.muted:
        monitor.note(
            f"Recourse: {len(split.pieces)} piece(s), {blocks} blocks, {oracle.groups} cut group(s)."
        )
    master = Master(split.first, oracle.groups, monitor.gap)
    solves, reach = monitor.solves, np.inf
    try:
        for turn in iterate(master, oracle, _rule(monitor), _mean_value_plan(problem, master)):
            monitor.solves = solves + oracle.solves
            monitor.improve(master.best, master.point, master.bound)
            monitor.record(master_seconds=turn.master_seconds, serious=turn.serious)
            size = np.abs(turn.x).max(initial=0)
            if turn.serious:
                reach = min(reach, _FAR * (1 + size))
            if not master.closed:
                monitor.check()
            if size > reach and master.bound == -np.inf and not bounded:
                raise _Diverging
    except Infeasible:
        raise _why_infeasible(master) from None
    finally:
        monitor.solves = solves + oracle.solves
    if master.point is None:
        raise SolverError(
            "Rounding keeps the feasibility cuts from reaching a feasible plan. Rescale the model."
        )
    return master


@contextmanager
def _aside(monitor: Monitor) -> Iterator[None]:
    monitor.muted = True
    try:
        yield
    finally:
        monitor.muted = False


def solve_two_stage(problem: StochasticProgram, monitor: Monitor, techniques: Techniques) -> None:
    try:
        _minimise(problem, monitor, techniques, bounded=False)
    except Unbounded:  # some scenario is unbounded wherever it is feasible
        with _aside(monitor):
            _minimise(costless(problem), monitor, techniques, bounded=True)
        raise unbounded() from None
    except _Diverging:
        monitor.note("The steps keep growing: looking for a direction of endless descent.")
        with _aside(monitor):
            steepest = _minimise(recession(problem), monitor, techniques, bounded=True).best
        if steepest < -1e-9 * max(1.0, np.abs(problem.core.cost).max()):
            raise unbounded() from None
        _minimise(problem, monitor, techniques, bounded=True)
