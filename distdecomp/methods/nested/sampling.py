"""Passes along sampled paths: to make cuts, and to simulate the policy that the cuts define."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.methods.nested.layers import ROOT, Branches, Layer, positions_by_label
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.trial_states import TrialStates
from distdecomp.work import Count

_BELOW_ONE = np.nextafter(1.0, 0.0)


@dataclass(frozen=True)
class PathsAtLevel:
    """Where some paths are at one level: path `paths[i]` made visit `visit[i]` of the layer."""

    layer: Layer
    paths: Ints
    visit: Ints

    @property
    def costs(self) -> Floats:
        """Each path's cost at this level: infinite where it is infeasible."""
        found = self.layer.found
        return np.where(found.has_plan, found.cost, np.inf)[self.visit]


def _draw(rng: np.random.Generator, weights: Floats, count: int, *, stratified: bool) -> Ints:
    """Draw indices by their weights. Below a node that cannot happen, all are zero, and count as equal."""
    total = (weights if weights.any() else np.ones(len(weights))).cumsum()
    quantile = rng.random(count)
    if stratified and count > 1:
        quantile = np.minimum((rng.permutation(count) + quantile) / count, _BELOW_ONE)
    return total.searchsorted(quantile * total[-1], side="right")


def _next_layer(
    passes: Passes, rng: np.random.Generator, layer: Layer, visit: Ints, *, stratified: bool
) -> Layer:
    """Draw a leaf of each visit's subtree, and then a child of that leaf."""
    graph, families = passes.oracle.graph, layer.family[visit]
    leaf, function = layer.first_leaf[visit], np.empty(len(visit), dtype=np.int64)
    for own in positions_by_label(families):
        family = graph.families[families[own[0]]]
        drawn = _draw(rng, family.leaves.weights, len(own), stratified=stratified)
        leaf[own] += drawn
        function[own] = family.costs_to_go[drawn]
    child = np.empty(len(visit), dtype=np.int64)
    for own in positions_by_label(function):
        probability = graph.costs_to_go[function[own[0]]].probability
        child[own] = _draw(rng, probability, len(own), stratified=stratified)
    return passes.oracle.topology.layer(Branches(function, layer.found.passed[leaf]), child)


def follow_paths(
    passes: Passes,
    rng: np.random.Generator,
    count: int,
    *,
    data: Sequence[Floats] | None = None,
    detail: bool = False,
    stratified: bool = False,
) -> Iterator[PathsAtLevel]:
    """Follow the policy along `count` random paths, level by level. A path ends where it is infeasible.

    `data` gives each level's random values on each path, in place of those that are drawn. `stratified`
    paths spread evenly over each level's outcomes, as in a Latin hypercube, and so are not independent.
    """
    options = replace(passes.options, detail=detail)
    paths, visit = np.arange(count), np.zeros(count, dtype=np.int64)
    layer = passes.oracle.topology.layer(ROOT)
    for level in range(passes.levels):
        passes.visit(layer, options, data=data[level][paths] if data and level else None)
        yield PathsAtLevel(layer, paths, visit)
        alive = layer.found.has_plan[visit]
        paths = paths[alive]
        if level + 1 == passes.levels or not len(paths):
            return
        layer = _next_layer(passes, rng, layer, visit[alive], stratified=stratified)
        visit = np.arange(len(paths))


def simulate(passes: Passes, rng: np.random.Generator, count: int) -> Floats:
    """Return the policy's cost on each of `count` random paths: infinite where it is infeasible."""
    costs = np.zeros(count)
    for at_level in follow_paths(passes, rng, count):
        costs[at_level.paths] += at_level.costs
    return costs


def sampled_pass(
    passes: Passes, rng: np.random.Generator, count: int, trial: TrialStates | None = None
) -> None:
    """Go forward on some paths, then back through every child of their states, or of `trial` ones nearby.

    This is one iteration of SDDP. Its cuts are valid wherever the paths went, since each is a mean over all
    the children.
    """
    work.count(Count.SAMPLED_PASSES)
    root, *later = follow_paths(passes, rng, count, stratified=True)
    only_cuts = replace(passes.options, plans=False, on_demand=passes.context.on_demand)
    for at_level in reversed(later):
        branches = at_level.layer.branches.distinct()[0]
        layer = passes.oracle.topology.layer(trial.near(branches) if trial else branches)
        passes.visit(layer, only_cuts)
        passes.add_cuts(layer)
    passes.visit(root.layer, passes.options)
