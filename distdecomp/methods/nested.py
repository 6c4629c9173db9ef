"""Nested Benders decomposition (Birge, 1985), with the subtree grouping of Cerisola and Ramos."""

import numpy as np

from distdecomp.errors import InputError, SolverError
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.node_table import walk_table
from distdecomp.methods.passes import Entangled, Passes
from distdecomp.methods.traversals import IntegerTraversal, linear_fastpass
from distdecomp.methods.unboundedness import aside, settle
from distdecomp.oracles.tree import TreeOracle
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.graph import build_graph, default_roots
from distdecomp.problems.transforms.sampling import require_enumerable
from distdecomp.problems.transforms.variants import with_plan

_GROUPS, _INTEGER_GROUPS = 20, 1000  # a Lagrangian cut costs so much that none is summed with others
_SUBPROBLEM_SIZE = 20_000  # numbers; up to here a solve costs less than the iterations that a split would add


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


def prepare(
    problem: StochasticProgram,
    monitor: Monitor,
    groups: int,
    *,
    bounded: bool,
    roots: list[int] | None = None,
) -> Passes:
    """Build the graph and load the workers, with the cuts of an earlier run if there are any."""
    asked, saved = monitor.settings.groups, {} if monitor.muted else monitor.saved
    groups = 10**9 if asked == "all" else int(asked or (saved["groups"] if "roots" in saved else groups))
    graph = build_graph(problem, roots or _roots(problem, monitor))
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


def list_nodes(problem: StochasticProgram, monitor: Monitor) -> None:
    """Fill in the table of nodes for a two-stage plan that another method found."""
    fixed = with_plan(problem, monitor.values)
    with aside(monitor):
        passes = Passes(
            TreeOracle(build_graph(fixed, [0, 1]), monitor.host.workers, 1, monitor.progress),
            monitor,
            bounded=True,
        )
        walk = passes.forward(detail=True, mode="plan")
    if walk.cost < np.inf:
        walk.layers[0].found.duals[0] = None  # with the plan fixed, the first stage's rows have no price
        monitor.tables["nodes"] = walk_table(passes.oracle, walk)


def _with_integers(problem: StochasticProgram, monitor: Monitor, bounded: bool, traversal: str) -> Passes:
    """Solve the linear relaxation, then traverse. A level that cuts cannot keep feasible joins its parent."""
    roots = None
    while True:
        passes = prepare(problem, monitor, _INTEGER_GROUPS, bounded=bounded, roots=roots)
        try:
            with monitor.relaxation():
                linear_fastpass(problem, passes)
            getattr(IntegerTraversal(passes), traversal)()
        except Entangled as stuck:
            roots = passes.oracle.graph.roots
            monitor.note(
                f"A subproblem at period {roots.pop(stuck.level) + 1} is infeasible between feasible states, "
                "where no cut can reach. That period's subproblems are merged into their parents."
            )
        else:
            return passes


def solve_nested(problem: StochasticProgram, monitor: Monitor, traversal: str | None = None) -> None:
    try:
        require_enumerable(problem)
    except InputError as error:
        raise InputError(f"{error} Or use method=sddp, which needs only each stage's outcomes.") from None

    def minimise(problem: StochasticProgram, bounded: bool) -> float:
        if problem.core.integer.any():
            chosen = traversal or monitor.settings.traversal or "fastpass"
            passes = _with_integers(problem, monitor, bounded, "feasibility" if monitor.muted else chosen)
        else:
            linear_fastpass(problem, passes := prepare(problem, monitor, _GROUPS, bounded=bounded))
        if min(passes.objective, np.inf if monitor.muted else monitor.objective) == np.inf:
            raise SolverError(
                "Rounding keeps the feasibility cuts from reaching a feasible plan. Rescale the model."
            )
        return passes.objective

    settle(problem, monitor, minimise)
