"""Simulating a saved policy, with every decision and price along the way."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.methods.nested.assessment import policy_section, with_simulated_cost
from distdecomp.methods.nested.fans import Fans
from distdecomp.methods.nested.given_paths import follow_given
from distdecomp.methods.nested.layers import ROOT
from distdecomp.methods.nested.method import first_stages, load_tree
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.path_table import path_table
from distdecomp.methods.nested.sampling import PathsAtLevel, follow_paths, path_costs
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Estimate, NoOptimum, Solution
from distdecomp.problems.entries import Kind
from distdecomp.problems.policy_graph import GivenPaths
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.graph import Graph
from distdecomp.problems.transforms.scaling import entry_factors
from distdecomp.records import Snapshot


def policy_start(policy: Snapshot) -> Snapshot:
    """Return the snapshot that a simulation starts from: the policy's cuts, without its plan or its work."""
    return Snapshot(
        "evaluate", math.inf, policy.bound, np.empty(0), iterations=0, solves=0, arrays=policy.arrays
    )


def simulate_policy(
    problem: StochasticProgram, context: Context, *, count: int, seed: int, given: Floats | GivenPaths | None
) -> Solution:
    """Follow `count` fresh paths, or those that are `given`. The context's checkpoint holds the policy."""
    oracle = load_tree(problem, context, first_stages(problem, context, subproblem_size=0), usual_groups=1)
    passes = Passes(problem, oracle, context, bounded=True)
    passes.bound = context.incumbent.bound
    passes = passes.for_simulation()
    count = count if given is None else len(given.nodes if isinstance(given, GivenPaths) else given)
    fans = Fans(passes)
    levels = list(fans.watch(_follow(passes, count, seed, given)))
    costs = path_costs(levels, count)
    solution = context.solution().with_tables(simulation=path_table(oracle.graph, levels, context.sign))
    if (table := fans.table()) is not None:
        solution = solution.with_tables(fans=table)
    if failed := np.count_nonzero(np.isinf(costs)):
        reason = f"The policy is infeasible on {failed} of {count} paths, whose cost is infinite."
        return solution.with_verdict(NoOptimum("infeasible", reason))
    context.end_iteration(serious=True)
    if given is not None:  # the bound holds for the model's own distribution only
        solution = replace(solution, bound=-math.inf)
    estimate = Estimate.of(costs)
    if isinstance(given, GivenPaths):
        estimate = Estimate.weighted(costs, given.probability)
    solution = solution.with_sections(policy=policy_section(context, solution.bound, estimate, count))
    return with_simulated_cost(solution, passes, estimate, count)


def _follow(
    passes: Passes, count: int, seed: int, given: Floats | GivenPaths | None
) -> Iterator[PathsAtLevel]:
    """Return the paths in detail. Those of a tree are given as rows of its random values, as minimised."""
    problem, data = passes.problem, None
    if isinstance(given, GivenPaths):
        passes.visit(passes.oracle.topology.layer(ROOT), passes.options)  # for the plan
        return follow_given(passes, given)
    if given is not None:
        data = _data_by_level(
            problem, passes.oracle.graph, given * entry_factors(problem.entries, problem.units)
        )
    # The last number keeps these paths apart from those that trained the policy with the same seed.
    return follow_paths(passes, np.random.default_rng([seed, 0, 1]), count, data=data, detail=True)


def _data_by_level(problem: StochasticProgram, graph: Graph, paths: Floats) -> list[Floats]:
    """Return each level's random values on some given paths."""
    random_within_a_level = any(len(level.origin) > len(level.leading) for level in graph.levels)
    if not graph.shared or random_within_a_level or len(problem.entries.of(Kind.OFFSET)):
        raise InputError("Given paths need independent stages, and a subproblem for each random stage.")
    return [paths[:, level.origin] for level in graph.levels]
