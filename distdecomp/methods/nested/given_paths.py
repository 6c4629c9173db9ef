"""Following a policy graph along paths that the user gives, whose noise need not be among its outcomes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distdecomp.methods.nested.layers import positions_by_label
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.sampling import PathsAtLevel
from distdecomp.problems.entries import Kind
from distdecomp.problems.policy_graph import GivenPaths
from distdecomp.problems.transforms.scaling import entry_factors


def follow_given(passes: Passes, given: GivenPaths) -> Iterator[PathsAtLevel]:
    """Yield the paths that are at each node, stage by stage. A path ends where it is infeasible.

    Its costs count in full: a path that is given has outlasted the chance of an end, which a discount is.
    """
    problem, graph, topology = passes.problem, passes.oracle.graph, passes.oracle.topology
    policy, options = graph.policy, replace(passes.options, detail=True)
    assert policy is not None and graph.family_of is not None
    sign = np.where(problem.entries.kind == Kind.COST, passes.context.sign, 1.0)
    factors = sign * entry_factors(problem.entries, problem.units)  # to the problem as it is solved
    states = np.tile(policy.initial / problem.units.column[policy.incoming[0]], (len(given.nodes), 1))
    remaining = np.array([len(path) for path in given.nodes])
    for stage in range(remaining.max()):
        going = np.flatnonzero(remaining > stage)
        nodes = np.array([given.nodes[path][stage] for path in going.tolist()], dtype=np.int64)
        for own in positions_by_label(nodes):
            paths, node = going[own], nodes[own[0]]
            layer = topology.layer_of_family(graph.family_of[node], states[paths])
            level, found = graph.levels[layer.level], layer.found
            data = np.array([given.data[path][stage] for path in paths.tolist()]) * factors[level.origin]
            passes.visit_all(layer, options, data)
            yield PathsAtLevel(
                layer, paths, np.arange(len(paths)), stage, np.ones(len(paths)), policy.nodes[node].name
            )
            remaining[paths[~found.has_plan]] = 0
            if len(found.passed):
                states[paths] = found.passed
