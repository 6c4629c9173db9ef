"""Bellman residuals: how far the cuts fall short of what their own policy costs.

At a state x, let r(x) be the mean over all children of their plan's cost and cost-to-go, less the cuts' value
at x: the Bellman residual. The sum of r along a path telescopes, so its mean is the policy's cost less the
bound. A simulation estimates the same, but mostly measures the luck of its paths.

Under a risk measure, r has that in place of the mean, and the sum is only a guide. No bound rests on it.
"""

import math

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.methods.nested.layers import Branches, positions_by_label
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.sampling import follow_paths


def residual_sum(passes: Passes, rng: np.random.Generator, count: int) -> float:
    """Return the mean sum of the residuals along `count` paths: infinite if a child has no plan."""
    total = 0.0
    _, *later = follow_paths(passes, rng, count)
    for at_level in later:
        branches, entered = at_level.layer.branches.distinct()
        total += float(at_level.weight @ _residuals(passes, branches)[entered]) / count
    return total


def _residuals(passes: Passes, branches: Branches) -> Floats:
    """Return r at each branch."""
    topology = passes.oracle.topology
    layer = topology.layer(branches)
    passes.visit(layer, passes.options)
    if not layer.found.has_plan.all():
        return np.full(len(branches), math.inf)
    leaves = topology.leaves_of(layer)
    later = np.bincount(leaves.visit, leaves.probability * _by_cuts(passes, leaves.branches), len(layer))
    return topology.costs_to_go(layer, layer.found.cost + later) - _by_cuts(passes, branches)


def _by_cuts(passes: Passes, branches: Branches) -> Floats:
    """Return the cuts' value at each branch."""
    values = np.empty(len(branches))
    for own in positions_by_label(branches.cost_to_go):
        values[own] = passes.oracle.cuts.lower_bounds(branches.cost_to_go[own[0]], branches.state[own])
    return values
