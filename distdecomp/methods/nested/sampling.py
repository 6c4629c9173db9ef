"""Passes along sampled paths: to make cuts, and to simulate the policy that the cuts define."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.methods.nested.layers import ROOT, Layer
from distdecomp.methods.nested.passes import Passes
from distdecomp.work import Count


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


def _draw(rng: np.random.Generator, weights: Floats, count: int) -> Ints:
    """Draw indices by their weights. Below a node that cannot happen, all are zero, and count as equal."""
    total = np.cumsum(weights if weights.any() else np.ones(len(weights)))
    return np.searchsorted(total, rng.random(count) * total[-1], side="right")


def _next_layer(passes: Passes, rng: np.random.Generator, layer: Layer, visit: Ints) -> Layer:
    """Draw a leaf of each visit's subtree, and then a child of that leaf."""
    graph, topology = passes.oracle.graph, passes.oracle.topology
    leaf = layer.first_leaf[visit]
    for family in np.unique(layer.family[visit]):
        own = layer.family[visit] == family
        leaf[own] += _draw(rng, graph.families[family].leaves.weights, own.sum())
    branches = topology.leaves_of(layer).branches[leaf]
    child = np.zeros(len(visit), dtype=np.int64)
    for function in np.unique(branches.cost_to_go):
        own = branches.cost_to_go == function
        child[own] = _draw(rng, graph.costs_to_go[function].probability, own.sum())
    return topology.layer(branches, child)


def follow_paths(
    passes: Passes,
    rng: np.random.Generator,
    count: int,
    *,
    data: Sequence[Floats] | None = None,
    detail: bool = False,
) -> Iterator[PathsAtLevel]:
    """Follow the policy along `count` random paths, level by level. A path ends where it is infeasible.

    `data` gives each level's random values on each path, in place of those that are drawn.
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
        layer = _next_layer(passes, rng, layer, visit[alive])
        visit = np.arange(len(paths))


def simulate(passes: Passes, rng: np.random.Generator, count: int) -> Floats:
    """Return the policy's cost on each of `count` random paths: infinite where it is infeasible."""
    costs = np.zeros(count)
    for at_level in follow_paths(passes, rng, count):
        costs[at_level.paths] += at_level.costs
    return costs


def sampled_pass(passes: Passes, rng: np.random.Generator, count: int) -> None:
    """Go forward on a few paths, then back through every child of the states that they met.

    This is one iteration of SDDP. Its cuts are valid wherever the paths went, since each is a mean over all
    the children.
    """
    work.count(Count.SAMPLED_PASSES)
    root, *later = follow_paths(passes, rng, count)
    only_cuts = replace(passes.options, plans=False, on_demand=passes.context.on_demand)
    for at_level in reversed(later):
        layer = passes.oracle.topology.layer(at_level.layer.branches.distinct()[0])
        passes.visit(layer, only_cuts)
        passes.add_cuts(layer)
    passes.visit(root.layer, passes.options)
