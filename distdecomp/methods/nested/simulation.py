"""Simulating a saved policy, with every decision and price along the way."""

import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.methods.nested.method import first_stages, load_tree
from distdecomp.methods.nested.node_table import family_decisions
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.sampling import PathsAtLevel, follow_paths
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import NoOptimum, Solution
from distdecomp.methods.tables import stacked
from distdecomp.problems.entries import Kind
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.graph import Graph
from distdecomp.problems.transforms.scaling import entry_factors
from distdecomp.records import Columns, Snapshot


def policy_start(policy: Snapshot) -> Snapshot:
    """Return the snapshot that a simulation starts from: the policy's cuts, without its plan or its work."""
    return Snapshot(
        "evaluate", math.inf, policy.bound, np.empty(0), iterations=0, solves=0, arrays=policy.arrays
    )


def simulate_policy(
    problem: StochasticProgram, context: Context, *, count: int, seed: int, given: Floats | None
) -> Solution:
    """Follow `count` fresh paths, or those whose values, as minimised, are the rows of `given`.

    The context's checkpoint holds the policy.
    """
    oracle = load_tree(problem, context, first_stages(problem, context, subproblem_size=0), usual_groups=1)
    passes = Passes(problem, oracle, context, bounded=True)
    passes.bound = context.incumbent.bound
    passes.begin_simulation()
    data = None
    if given is not None:
        count = len(given)
        data = _data_by_level(problem, oracle.graph, given * entry_factors(problem.entries, problem.units))
    # The last number keeps these paths apart from those that trained the policy with the same seed.
    rng = np.random.default_rng([seed, 0, 1])
    costs, parts = np.zeros(count), []
    for at_level in follow_paths(passes, rng, count, data=data, detail=True):
        costs[at_level.paths] += at_level.costs
        parts += _rows(oracle.graph, at_level, context.sign)
    solution = context.solution().with_tables(simulation=stacked(parts))
    if failed := np.count_nonzero(np.isinf(costs)):
        reason = f"The policy is infeasible on {failed} of {count} paths, whose cost is infinite."
        return solution.with_verdict(NoOptimum("infeasible", reason))
    context.end_iteration(serious=True)
    if given is not None:  # the bound holds for the model's own distribution only
        solution = replace(solution, bound=-math.inf)
    return solution.simulated(passes.plan, costs)


def _data_by_level(problem: StochasticProgram, graph: Graph, paths: Floats) -> list[Floats]:
    """Return each level's random values on some given paths."""
    random_within_a_level = any(len(level.origin) > len(level.leading) for level in graph.levels)
    if not graph.shared or random_within_a_level or len(problem.entries.of(Kind.OFFSET)):
        raise InputError("Given paths need independent stages, and a subproblem for each random stage.")
    return [paths[:, level.origin] for level in graph.levels]


def _rows(graph: Graph, at_level: PathsAtLevel, sign: float) -> list[Columns]:
    """Return each path's cost at one level, then its decisions and prices if it is feasible."""
    layer, costs, count = at_level.layer, at_level.costs, len(at_level.paths)
    first_stage = graph.levels[layer.level].first
    label = np.full(count, "cost", dtype=object)
    cost_rows = {
        "path": at_level.paths + 1,
        "stage": np.full(count, first_stage + 1),
        "probability": np.ones(count),
        "kind": label,
        "name": label,
        "value": sign * costs + 0.0,
    }
    parts = [cost_rows]
    for family in np.unique(layer.family):
        own = np.isfinite(costs) & (layer.family[at_level.visit] == family)
        if own.any():
            form, plans = family_decisions(graph, layer, at_level.visit[own], sign)
            plan, node = plans.pop("plan"), plans.pop("node")
            place = {
                "path": at_level.paths[own][plan] + 1,
                "stage": form.node_stage[node] + first_stage,
                "probability": form.node_probability[node],
            }
            parts.append(place | plans)
    return parts
