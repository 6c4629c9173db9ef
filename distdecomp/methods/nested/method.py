"""Nested Benders decomposition (Birge, 1985), with the subtree grouping of Cerisola and Ramos."""

import math

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.methods.diagnosis import no_feasible_plan
from distdecomp.methods.extensive import solve_extensive
from distdecomp.methods.nested.assessment import illustrated
from distdecomp.methods.nested.integer_tree import IntegerTree
from distdecomp.methods.nested.node_table import walk_table
from distdecomp.methods.nested.oracle import TreeOracle
from distdecomp.methods.nested.passes import InsideHull, Passes
from distdecomp.methods.nested.traversals import TRAVERSALS, linear_fastpass, printed_fastpass
from distdecomp.methods.nested.visits import Mode, VisitOptions
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.methods.unboundedness import minimise_or_prove_unbounded
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.graph import Graph, build_graph, default_roots
from distdecomp.problems.structure.graph_of_policy import graph_of_policy
from distdecomp.problems.transforms.sampling import require_enumerable
from distdecomp.problems.transforms.variants import with_plan
from distdecomp.records import Columns
from distdecomp.stopping import Stopped
from distdecomp.work import Count

_GROUPS = 20
_INTEGER_GROUPS = 1000  # a Lagrangian cut costs so much that none is summed with others
_ALL_GROUPS = 10**9  # more than any node has children. Checkpoints hold this number
_SUBPROBLEM_SIZE = 20_000  # numbers; up to here a solve costs less than the iterations that a split would add
_PERIODS_LISTED = 12


def solve_nested(problem: StochasticProgram, context: Context) -> Solution:
    """Minimise over a tree that is small enough to walk."""
    try:
        require_enumerable(problem)
    except InputError as error:
        other_way = "" if problem.graph else " Or use method=sddp, which needs only each stage's outcomes."
        raise InputError(f"{error}{other_way}") from None
    return minimise_or_prove_unbounded(
        problem, context, _with_integers if problem.core.integer.any() else _linear
    )


def first_stages(problem: StochasticProgram, context: Context, subproblem_size: int) -> list[int]:
    """Return the stages at which subproblems start: as asked, as in the checkpoint, or by their size.

    Users count periods from 1. From here on, stages count from 0.
    """
    asked, saved = context.settings.roots, context.checkpoint.saved
    if problem.goes_by_nodes:
        if asked is not None and (problem.graph or asked != list(range(1, problem.stages + 1))):
            owner = "A policy graph" if problem.graph else "Nested CVaR"
            raise InputError(f"{owner} has a subproblem for each node. Remove method.roots.")
        return list(range(problem.stages))
    if asked is None:
        return saved["roots"].tolist() if "roots" in saved else default_roots(problem, subproblem_size)
    if asked[-1] > problem.stages:
        raise InputError(f"method.roots names period {asked[-1]}, but the model has {problem.stages}.")
    return [period - 1 for period in asked]


def load_tree(
    problem: StochasticProgram, context: Context, roots: list[int], usual_groups: int
) -> TreeOracle:
    """Build the graph and load the workers, with the cuts of an earlier run if they fit."""
    saved = context.checkpoint.saved if "roots" in context.checkpoint.saved else {}
    if problem.nested_risk:
        if context.settings.groups not in (None, 1):
            raise InputError(
                "Nested CVaR weighs all the children of a node in one cut. Remove method.groups."
            )
        usual_groups = 1
    groups = context.settings.cut_groups(
        int(saved["groups"]) if saved else usual_groups, everything=_ALL_GROUPS
    )
    graph = graph_of_policy(problem) if problem.graph else build_graph(problem, roots)
    oracle = TreeOracle(graph, context.workers, groups, context.progress)
    context.log.note(_description(graph))
    if saved and saved["roots"].tolist() == roots and saved["groups"] == groups:
        oracle.cuts.restore(saved)
    shape = {"roots": np.array(roots), "groups": np.array(groups)}
    context.checkpoint.track(lambda: oracle.cuts.arrays() | shape)
    return oracle


def _description(graph: Graph) -> str:
    """Return the log's line on the subproblems."""
    nodes = sum(len(family.data) for family in graph.families)
    if graph.policy:
        return f"Subproblems: {nodes:,}, with cuts for {len(graph.costs_to_go) - 1:,} cost-to-go functions."
    periods = [root + 1 for root in graph.roots]
    shown = periods if len(periods) <= _PERIODS_LISTED else f"{len(periods)} periods"
    return f"Subproblems: {nodes:,}, starting at {shown}{', with shared cuts' if graph.shared else ''}."


def _linear(problem: StochasticProgram, context: Context, *, bounded: bool) -> Solution:
    """Solve a tree of LPs."""
    oracle = load_tree(problem, context, first_stages(problem, context, _SUBPROBLEM_SIZE), _GROUPS)
    passes = Passes(problem, oracle, context, bounded=bounded)
    try:
        linear_fastpass(passes)
    except Stopped:
        return passes.solution(stopped=True)
    return _concluded(passes)


def _with_integers(problem: StochasticProgram, context: Context, *, bounded: bool) -> Solution:
    """Solve the linear relaxation, then traverse.

    Cerisola and Ramos assume that cuts can keep every node feasible. A state between feasible ones cannot be
    cut off, so we then merge that level into its parents, and start again.
    """
    roots = first_stages(problem, context, _SUBPROBLEM_SIZE)
    name = context.settings.traversal or "fastpass"
    traverse = printed_fastpass if context.settings.printed and name == "fastpass" else TRAVERSALS[name]
    work.show_even_if_zero(Count.LAGRANGIAN_ITERATIONS, Count.INFEASIBLE_SUBPROBLEMS)
    node_table = None
    while True:
        oracle = load_tree(problem, context, roots, _INTEGER_GROUPS)
        passes = Passes(problem, oracle, context.relaxation(), bounded=bounded)
        passes.node_table = node_table
        try:
            if traverse is not printed_fastpass:
                linear_fastpass(passes)
            passes = passes.continued_in(context)
            traverse(IntegerTree(passes))
        except Stopped:
            return passes.continued_in(context).solution(stopped=True)
        except InsideHull as stuck:
            if problem.goes_by_nodes:
                return _solved_whole(problem, context)
            context.log.note(
                f"A subproblem at period {roots[stuck.level] + 1} is infeasible between feasible states, "
                "where no cut can reach. That period's subproblems are merged into their parents."
            )
            work.count(Count.METHOD_FALLBACKS)
            roots = roots[: stuck.level] + roots[stuck.level + 1 :]
            node_table = passes.node_table
        else:
            return _concluded(passes)


def _solved_whole(problem: StochasticProgram, context: Context) -> Solution:
    """Turn to the extensive form, where cuts cannot keep the nodes feasible and those cannot be merged."""
    context.log.warn(
        "A subproblem is infeasible between feasible states, where no cut can reach, so the model is solved "
        "whole. For a policy, give it a slack with a penalty, or make its state binary."
    )
    work.count(Count.METHOD_FALLBACKS)
    return solve_extensive(problem, context.for_method("extensive"))


def _concluded(passes: Passes) -> Solution:
    """Return the solution of passes that ended by themselves, which must have a plan."""
    if not passes.context.incumbent.has_plan:
        raise no_feasible_plan()
    if not passes.problem.goes_by_nodes:
        return passes.solution()
    return illustrated(passes, np.random.default_rng(passes.context.settings.seed or 0))


def nodes_of_plan(problem: StochasticProgram, plan: Floats, context: Context) -> Columns | None:
    """Return the table of nodes for a two-stage plan that another method found. `context` is auxiliary."""
    graph = build_graph(with_plan(problem, plan), [0, 1])
    oracle = TreeOracle(graph, context.workers, 1, context.progress)
    walk = Passes(problem, oracle, context, bounded=True).walk(VisitOptions(Mode.PLAN, detail=True))
    if walk.cost == math.inf:
        return None
    walk.layers[0].found.duals[0] = None  # with the plan fixed, the first stage's rows have no price
    return walk_table(problem, graph, walk, context.sign)
