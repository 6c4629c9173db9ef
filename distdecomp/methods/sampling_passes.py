"""Passes along sampled paths: to make cuts, and to simulate the policy that the cuts define."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.methods.passes import ROOT, Passes
from distdecomp.oracles.tree import Layer
from distdecomp.oracles.visits import BOXED, SOLVED


@dataclass(frozen=True)
class Stop:
    """Where paths are at one level: path `paths[i]` made visit `visit[i]` of the layer."""

    layer: Layer
    paths: Ints
    visit: Ints


def _pick(rng: np.random.Generator, weights: Floats, count: int) -> Ints:
    total = np.cumsum(weights if weights.any() else np.ones(len(weights)))
    return np.searchsorted(total, rng.random(count) * total[-1], side="right")


def follow_paths(
    passes: Passes,
    rng: np.random.Generator,
    count: int,
    data: Sequence[Floats] | None = None,
    **options: Any,
) -> Iterator[Stop]:
    """Follow the policy along random paths, level by level. A path ends where it is infeasible.

    `data` gives each level's random values on each path, in place of drawing them.
    """
    oracle, graph = passes.oracle, passes.oracle.graph
    paths, visit = np.arange(count), np.zeros(count, dtype=np.int64)
    layer = oracle.layer(ROOT)
    for level in range(len(graph.levels)):
        passes.visit(layer, data=data[level][paths] if data and level else None, **options)
        yield Stop(layer, paths, visit)
        alive = np.isin(layer.found.status[visit], (SOLVED, BOXED))
        paths, visit = paths[alive], visit[alive]
        if level + 1 == len(graph.levels) or not len(paths):
            return
        leaf, child = layer.first_leaf[visit], np.zeros(len(paths), dtype=np.int64)
        for family in np.unique(layer.family[visit]):
            own = layer.family[visit] == family
            leaf[own] += _pick(rng, graph.families[family].leaves.weights, own.sum())
        branches = oracle.ahead(layer)[0][leaf]
        for future in np.unique(branches.future):
            own = branches.future == future
            child[own] = _pick(rng, graph.futures[future].probability, own.sum())
        layer, visit = oracle.layer(branches, child), np.arange(len(paths))


def simulate(passes: Passes, rng: np.random.Generator, count: int) -> Floats:
    """Return the policy's cost on each of `count` random paths: infinite where it is infeasible."""
    cost = np.zeros(count)
    for stop in follow_paths(passes, rng, count):
        cost[stop.paths] += stage_costs(stop)
    return cost


def stage_costs(stop: Stop) -> Floats:
    found = stop.layer.found
    return np.where(np.isin(found.status, (SOLVED, BOXED)), found.cost, np.inf)[stop.visit]


def sample_iteration(passes: Passes, rng: np.random.Generator, count: int) -> bool:
    """Go forward on a few paths, then back through every child of the states met. Say if any cut was new."""
    oracle, progress = passes.oracle, False
    root, *stops = follow_paths(passes, rng, count)
    for stop in reversed(stops):
        layer = oracle.layer(stop.layer.branches.distinct()[0])
        passes.visit(layer, plans=False, on_demand=passes.monitor.settings.oracle == "on_demand")
        progress |= bool(len(oracle.add_cuts(layer, passes.noise)))
    passes.visit(root.layer)
    return progress
