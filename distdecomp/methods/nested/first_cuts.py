"""The first cuts of a policy graph, without which it has no bound.

A cut needs a bound from every child, and a child has one only if its own cost-to-go function has a cut.
Sampled paths may miss a rare node for long, and a cycle has no last node to start from. Other codes ask the
user for a bound on the future cost.
"""

import math

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.methods.nested.layers import ROOT, Branches
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.sampling import cut_at
from distdecomp.methods.nested.state_prices import affine_bounds
from distdecomp.methods.nested.visits import VisitStatus


def make_first_cuts(passes: Passes) -> None:
    """Give every cost-to-go function a cut, unless some node turns out to need feasibility cuts first."""
    if passes.oracle.graph.is_cyclic:
        _bound_the_cycles(passes)
    else:
        _cover(passes)
    passes.visit(passes.oracle.topology.layer(ROOT), passes.options)


def _cover(passes: Passes) -> None:
    """Go forward to one state of each function, and then back with cuts."""
    topology = passes.oracle.topology
    state_of: dict[int, Floats] = {0: ROOT.state[0]}
    trail = []
    for functions in (ROOT.cost_to_go, *topology.ranks):
        if not (reached := [function for function in functions.tolist() if function in state_of]):
            continue
        trail.append(Branches(np.array(reached), np.array([state_of[function] for function in reached])))
        layer = topology.layer(trail[-1])
        passes.visit(layer, passes.options)
        leaves = topology.leaves_of(layer)
        passed = leaves.branches[layer.found.has_plan[leaves.visit]]
        state_of = dict(zip(passed.cost_to_go.tolist(), passed.state, strict=True)) | state_of
    for branches in reversed(trail[1:]):
        cut_at(passes, branches)


def _bound_the_cycles(passes: Passes) -> None:
    """Make cuts from a lower bound on each node's value that needs no cuts."""
    graph, topology = passes.oracle.graph, passes.oracle.topology
    if all(store.complete for store in passes.oracle.cuts.stores[1:]):
        return
    functions, size = topology.ranks[0], graph.levels[1].state
    layer = topology.layer(Branches(functions, np.zeros((len(functions), size))))
    found = layer.found
    found.value[:], found.slope[:] = affine_bounds(graph, layer)
    found.status[:] = VisitStatus.SOLVED
    passes.oracle.cuts.add(layer, noise=math.inf)
