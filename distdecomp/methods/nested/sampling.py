"""Passes along sampled paths: to make cuts, and to simulate the policy that the cuts define."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.methods.nested.layers import ROOT, Branches, Layer, positions_by_label
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.trial_states import TrialStates
from distdecomp.methods.nested.visits import Mode
from distdecomp.work import Count

_BELOW_ONE = np.nextafter(1.0, 0.0)
# In a cycle, a path may end once its discounts come to less than this:
_LEAST_SIMULATED_WEIGHT = 0.05  # so that the ends add little to the variance
_LEAST_TRAINED_WEIGHT = 0.2
_FEW_PATHS = 4  # so few are neither drawn again nor sorted
_LEAST_FAVOUR = 0.2  # of the mean, that every training path has


@dataclass(frozen=True)
class PathsAtLevel:
    """Where some paths are at one level: path `paths[i]` made visit `visit[i]` of the layer.

    The level starts at `stage`, from 0. Its costs count `weight` times in each path's, by its discounts.
    Paths that are given for a policy graph are all at one `node`.
    """

    layer: Layer
    paths: Ints
    visit: Ints
    stage: int
    weight: Floats
    node: str = ""

    @property
    def costs(self) -> Floats:
        """Each path's cost at this level: infinite where it is infeasible."""
        found = self.layer.found
        return np.where(found.has_plan, found.cost, np.inf)[self.visit]


def draw(rng: np.random.Generator, weights: Floats, count: int, *, stratified: bool) -> Ints:
    """Draw indices by their weights. Below a node that cannot happen, all are zero, and count as equal."""
    total = (weights if weights.any() else np.ones(len(weights))).cumsum()
    quantile = rng.random(count)
    if stratified and count > 1:
        quantile = np.minimum((rng.permutation(count) + quantile) / count, _BELOW_ONE)
    return total.searchsorted(quantile * total[-1], side="right")


def _next_layer(
    passes: Passes, rng: np.random.Generator, layer: Layer, visit: Ints, *, training: bool
) -> Layer:
    """Draw a leaf of each visit's subtree, and then a child of that leaf."""
    graph, families = passes.oracle.graph, layer.family[visit]
    leaf, function = layer.first_leaf[visit], np.empty(len(visit), dtype=np.int64)
    for own in positions_by_label(families):
        family = graph.families[families[own[0]]]
        drawn = draw(rng, family.leaves.weights, len(own), stratified=training)
        leaf[own] += drawn
        function[own] = family.costs_to_go[drawn]
    child = np.empty(len(visit), dtype=np.int64)
    for own in positions_by_label(function):
        number = function[own[0]]
        chances = (
            passes.oracle.cuts.training_chances(number) if training else graph.costs_to_go[number].probability
        )
        child[own] = draw(rng, chances, len(own), stratified=training)
    return passes.oracle.topology.layer(Branches(function, layer.found.passed[leaf]), child)


def follow_paths(
    passes: Passes,
    rng: np.random.Generator,
    count: int,
    *,
    data: Sequence[Floats] | None = None,
    detail: bool = False,
    training: bool = False,
) -> Iterator[PathsAtLevel]:
    """Follow the policy along `count` random paths, level by level. A path ends where it is infeasible.

    `data` gives each level's random values on each path, in place of those that are drawn. `training` paths
    are no fair sample: they spread evenly over each level's outcomes, as in a Latin hypercube, and crowd
    where the cost is steep.
    """
    graph, topology = passes.oracle.graph, passes.oracle.topology
    options = replace(passes.options, detail=detail)
    paths, visit, weight = np.arange(count), np.zeros(count, dtype=np.int64), np.ones(count)
    layer, favour = topology.layer(ROOT), np.ones(count)
    for depth in itertools.count():
        visit_layer = passes.visit if training else passes.visit_all
        visit_layer(layer, options, data=data[depth][paths] if data and depth else None)
        yield PathsAtLevel(layer, paths, visit, graph.stage_at(depth), weight)
        goes_on = layer.found.has_plan[visit] & (topology.leaves[layer.family[visit]] > 0)
        if graph.is_cyclic:
            survives, weight = _roulette(
                rng, weight, _LEAST_TRAINED_WEIGHT if training else _LEAST_SIMULATED_WEIGHT
            )
            goes_on &= survives
        if not goes_on.any():
            return
        if training and len(layer) > _FEW_PATHS and goes_on.all() and np.isfinite(layer.found.value).all():
            visit, favour = _drawn_by_steepness(rng, layer, favour)
            weight = weight[visit]
        layer = _next_layer(passes, rng, layer, visit[goes_on], training=training)
        paths, visit, favour = paths[goes_on], np.arange(len(layer)), favour[goes_on]
        weight = weight[goes_on] * topology.discount[layer.branches.cost_to_go]


def _drawn_by_steepness(rng: np.random.Generator, layer: Layer, favour: Floats) -> tuple[Ints, Floats]:
    """Draw again, among a layer's visits, those that the paths go on from. Return them, and their favour.

    Most of a cost-to-go function's error lies in the rare states where it is steep, such as droughts. A
    visit's favour is by how much its value changes over the spread of the states. Dividing by the `favour`
    that brought it here keeps the preference from compounding. Every visit keeps a chance, as SDDP needs.
    """
    steepness = np.abs(layer.found.slope) @ layer.branches.state.std(axis=0)
    wanted = steepness / steepness.mean() + _LEAST_FAVOUR if steepness.any() else np.ones(len(layer))
    visit = draw(rng, wanted / favour, len(layer), stratified=True)
    return visit, wanted[visit]


def _roulette(rng: np.random.Generator, weight: Floats, least: float) -> tuple[Bools, Floats]:
    """Say which paths go on, and with what weight.

    One below the `least` weight survives by the chance ``weight / least``, and then has that weight. So every
    path ends, and yet its expected cost is that of the infinite horizon.
    """
    return rng.random(len(weight)) * least < weight, np.maximum(weight, least)


def simulate(passes: Passes, rng: np.random.Generator, count: int) -> Floats:
    """Return the policy's cost on each of `count` random paths: infinite where it is infeasible."""
    return path_costs(follow_paths(passes, rng, count), count)


def path_costs(levels: Iterable[PathsAtLevel], count: int) -> Floats:
    """Return the sum of the costs along each of `count` paths."""
    costs = np.zeros(count)
    for at_level in levels:
        costs[at_level.paths] += at_level.weight * at_level.costs
    return costs


def sampled_pass(
    passes: Passes,
    rng: np.random.Generator,
    count: int,
    trial: TrialStates | None = None,
    mode: Mode = Mode.LP,
) -> None:
    """Go forward on some paths, then back through every child of their states, or of `trial` ones nearby.

    This is one iteration of SDDP. Its cuts, of the kind that `mode` names, are valid wherever the paths went,
    since each is a mean over all the children.
    """
    work.count(Count.SAMPLED_PASSES)
    root, *later = follow_paths(passes, rng, count, training=True)
    for at_level in reversed(later):
        branches = at_level.layer.branches.distinct()[0]
        # Of the integer cuts, only the Lagrangian kind can remove a state at which the LP is feasible.
        needs_phase_one = mode is Mode.STRENGTHENED and not at_level.layer.found.has_plan.all()
        kind = Mode.LAGRANGIAN if needs_phase_one else mode
        branches = trial.near(branches) if trial else branches
        cut_at(passes, _by_value(passes, branches), kind, on_demand=passes.context.on_demand)
    passes.visit(root.layer, passes.options)


def _by_value(passes: Passes, branches: Branches) -> Branches:
    """Sort branches by their cuts' value. Neighbours then have alike states, and share bases and duals.

    The value is only a key for that order, so the first branch's function serves for all.
    """
    if len(branches) <= _FEW_PATHS:
        return branches
    values = passes.oracle.cuts.lower_bounds(branches.cost_to_go[0], branches.state)
    return branches[np.lexsort((values, branches.cost_to_go))]


def cut_at(passes: Passes, branches: Branches, mode: Mode = Mode.LP, *, on_demand: bool = False) -> bool:
    """Visit every child of some branches, and make their cuts. Say whether any was new."""
    layer = passes.oracle.topology.layer(branches)
    passes.visit(layer, replace(passes.options, mode=mode, plans=False, on_demand=on_demand))
    return len(passes.add_cuts(layer, sampled=True)) > 0
