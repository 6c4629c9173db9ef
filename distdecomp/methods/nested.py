"""Nested Benders decomposition (Birge, 1985), with the subtree grouping of Cerisola and Ramos."""

from dataclasses import replace
from typing import Any

import numpy as np

from distdecomp.errors import InputError, SolverError
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.node_table import walk_table
from distdecomp.methods.passes import Passes, Walk
from distdecomp.methods.sampling_passes import sample_iteration
from distdecomp.methods.unboundedness import aside, settle
from distdecomp.oracles.tree import TreeOracle
from distdecomp.problems.graph import build_graph, default_roots
from distdecomp.problems.sampling import require_enumerable
from distdecomp.problems.stochastic import StochasticProgram

_SUBPROBLEM_SIZE = 20_000  # numbers; up to here a solve costs less than the iterations that a split would add
_FRUITLESS = 3  # passes in a row without a new cut, before the gap is given up
_WARM_UP_FROM = 500  # scenarios of independent stages, at which sampled passes make the first cuts


def _roots(problem: StochasticProgram, monitor: Monitor) -> list[int]:
    asked = monitor.settings.roots
    if asked is None:
        return (
            monitor.saved["roots"].tolist()
            if "roots" in monitor.saved
            else default_roots(problem, _SUBPROBLEM_SIZE * (monitor.method != "sddp"))
        )
    if asked[-1] > problem.stages:
        raise InputError(f"method.roots names period {asked[-1]}, but the model has {problem.stages}.")
    return [period - 1 for period in asked]


def prepare(problem: StochasticProgram, monitor: Monitor, groups: int, *, bounded: bool) -> Passes:
    """Build the graph and load the workers, with the cuts of an earlier run if there are any."""
    asked, saved = monitor.settings.groups, {} if monitor.muted else monitor.saved
    groups = 10**9 if asked == "all" else int(asked or (saved["groups"] if "roots" in saved else groups))
    graph = build_graph(problem, _roots(problem, monitor))
    oracle = TreeOracle(graph, monitor.host.workers, groups, monitor.progress)
    if not monitor.muted:
        nodes = sum(len(family.data) for family in graph.families)
        periods = [root + 1 for root in graph.roots]
        shown = periods if len(periods) <= 12 else f"{len(periods)} periods"
        monitor.note(
            f"Subproblems: {nodes:,}, starting at {shown}"
            + ", with shared cuts." * graph.shared
            + "." * (not graph.shared)
        )
        if "roots" in saved and saved["roots"].tolist() == graph.roots and saved["groups"] == groups:
            oracle.restore(saved)
        monitor.state = lambda: oracle.arrays() | {"roots": np.array(graph.roots), "groups": np.array(groups)}
    return Passes(oracle, monitor, bounded=bounded)


def walk_forward(passes: Passes, **options: Any) -> Walk:
    """Make a whole forward pass, and keep its plan if it is the best."""
    monitor = passes.monitor
    detail = monitor.settings.nodes and not monitor.muted
    walk = passes.forward(detail=detail, **options)
    if detail and walk.cost < (monitor.objective if "nodes" in monitor.tables else np.inf):
        monitor.objective = np.inf  # an earlier run's plan may be better, but its nodes are not known
        monitor.tables["nodes"] = walk_table(passes.oracle, walk)
    passes.objective = min(passes.objective, walk.cost)
    monitor.improve(walk.cost, passes.plan)
    return walk


def closed(passes: Passes) -> bool:
    monitor = passes.monitor
    if not monitor.muted:
        return monitor.closed
    return passes.objective - passes.bound <= monitor.gap * max(1.0, abs(passes.objective)) < np.inf


def fastpass(problem: StochasticProgram, passes: Passes) -> None:
    """Go forward and backward through the whole tree until the gap is closed or no cut is new."""
    monitor, fruitless = passes.monitor, 0
    rng = np.random.default_rng(monitor.iterations)
    sampled = passes.oracle.graph.shared and problem.law.count >= _WARM_UP_FROM
    while fruitless < _FRUITLESS:
        # Shared cuts are far cheaper to make on a few paths. The whole tree is walked to price the plan.
        risen, spent = np.inf, passes.oracle.solves
        while sampled and risen > passes.noise and passes.oracle.solves - spent < problem.law.count / 2:
            before = passes.bound
            sample_iteration(passes, rng, 2)
            risen = passes.bound - before if before > -np.inf else np.inf
            monitor.record()
            monitor.check()
        best, radius = passes.objective, passes.oracle.radius
        walk = walk_forward(passes)
        progress = closed(passes) or passes.backward(walk.layers)
        fruitless = 0 if progress or passes.oracle.radius > radius else fruitless + 1
        monitor.record(serious=walk.cost < best)
        if closed(passes):
            return
        monitor.check()


def list_nodes(problem: StochasticProgram, monitor: Monitor) -> None:
    """Fill in the table of nodes for a two-stage plan that another method found."""
    first, lower, upper = problem.column_stage == 0, problem.core.lower.copy(), problem.core.upper.copy()
    lower[first] = upper[first] = monitor.values
    fixed = replace(problem, core=replace(problem.core, lower=lower, upper=upper))
    with aside(monitor):
        passes = Passes(
            TreeOracle(build_graph(fixed, [0, 1]), monitor.host.workers, 1, monitor.progress),
            monitor,
            bounded=True,
        )
        walk = passes.forward(detail=True)
    if walk.cost < np.inf:
        walk.layers[0].found.duals[0] = None  # with the plan fixed, the first stage's rows have no price
        monitor.tables["nodes"] = walk_table(passes.oracle, walk)


def solve_nested(problem: StochasticProgram, monitor: Monitor) -> None:
    try:
        require_enumerable(problem)
    except InputError as error:
        raise InputError(f"{error} Or use method=sddp, which needs only each stage's outcomes.") from None

    def minimise(problem: StochasticProgram, bounded: bool) -> float:
        passes = prepare(problem, monitor, 20, bounded=bounded)
        fastpass(problem, passes)
        if min(passes.objective, np.inf if monitor.muted else monitor.objective) == np.inf:
            raise SolverError(
                "Rounding keeps the feasibility cuts from reaching a feasible plan. Rescale the model."
            )
        return passes.objective

    settle(problem, monitor, minimise)
