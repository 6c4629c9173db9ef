"""Closing the gap between the cuts and the inner approximation.

Paths go where the two differ most, as in Baucke, Downward and Zakeri (2017), but at random, so that several
differ. Their states get cuts on the way back, and become points. With d states, the gap falls only about as
the points to the power -2/d. So the rounds end once their trend shows that the gap is out of reach.
"""

import math

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.methods.nested.corners import corners_of_policy
from distdecomp.methods.nested.inner import InnerApproximation
from distdecomp.methods.nested.layers import ROOT, Branches, Layer, positions_by_label
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.sampling import cut_at, draw
from distdecomp.work import Count

_FIRST_PATHS, _PATH_GROWTH, _MOST_PATHS = 24, 2, 1000  # fewer would cost as much, in the Python around them
_FIRST_PATHS_IN_A_CYCLE = 4  # where each leaves many points at every node
_GOOD_ROUND = 0.5  # a round that leaves more of the gap is followed by one with more paths
_NEGLIGIBLE_SHARE = 0.1  # of the gap: a path ends where less lies ahead of it
_LEAST_WEIGHT = 1e-3  # or in a cycle, where its discounts come to less
_LEAST_SECONDS = 3.0  # of the work clock, that the rounds always get. Or as long as the training took
_DOUBLINGS = 4  # of the work, within which the trend must close the gap for the rounds to go on
_DOUBLINGS_IF_ASKED = 7  # if the user has named the gap


def close_gap(passes: Passes, rng: np.random.Generator, useful_gap: float) -> None:
    """Give the incumbent proven costs, and raise its bound, until the two meet or will not.

    The relative `useful_gap` is worth reaching even if the one that is asked for is not.
    """
    context, incumbent = passes.context, passes.context.incumbent
    inner, trend = InnerApproximation(passes), _Trend(passes, useful_gap)
    paths = _FIRST_PATHS_IN_A_CYCLE if passes.oracle.graph.is_cyclic else _FIRST_PATHS
    gap = math.inf
    while True:
        corners = corners_of_policy(passes) if gap == math.inf else []
        trail = _guided_paths(passes, inner, rng, paths, gap)
        any_new_cut = any([cut_at(passes, branches) for branches in reversed(trail)])
        passes.visit(passes.oracle.topology.layer(ROOT), passes.options)
        any_new_point = any([inner.add(branches) for branches in (*corners, *trail)])
        inner.sweep()
        cost_before = incumbent.objective
        cost = inner.offer_root()
        context.end_iteration(serious=cost < cost_before)
        gap_before, gap = gap, cost - passes.bound
        may_gain = any_new_cut or any_new_point or gap < gap_before or passes.note_stall()
        if incumbent.closed or not may_gain or not trend.is_promising(gap):
            return
        if gap > _GOOD_ROUND * gap_before:
            paths = min(_PATH_GROWTH * paths, _MOST_PATHS)
        context.check_limits()


class _Trend:
    """The gap after each round, by the work that the rounds had taken."""

    def __init__(self, passes: Passes, useful_gap: float) -> None:
        self._passes = passes
        self._useful_gap = useful_gap
        self._began = work.clock()
        self._least_seconds = max(_LEAST_SECONDS, passes.context.limits.worked)
        self._doublings = _DOUBLINGS if passes.context.settings.gap is None else _DOUBLINGS_IF_ASKED
        self._gaps: list[tuple[float, float]] = []

    def is_promising(self, gap: float) -> bool:
        """Hear a round's gap. Say whether it would close soon, if it went on falling as of late."""
        seconds = work.clock() - self._began
        self._gaps.append((seconds, gap))
        earlier = [(then, own) for then, own in self._gaps if then <= seconds / 2]
        if seconds < self._least_seconds or not earlier:
            return True
        then, earlier_gap = earlier[-1]
        if gap == math.inf:
            return False
        left_by_a_doubling = (gap / earlier_gap) ** (1 / math.log2(seconds / then))
        tolerance = self._passes.context.incumbent.tolerance(self._passes.magnitude)
        useful = self._useful_gap * self._passes.magnitude
        aim = max(tolerance, useful) if gap > useful else tolerance
        return gap * left_by_a_doubling**self._doublings <= aim


def _guided_paths(
    passes: Passes, inner: InnerApproximation, rng: np.random.Generator, count: int, gap: float
) -> list[Branches]:
    """Follow the cuts' policy on some paths, and return the branches that they entered, level by level."""
    work.count(Count.SAMPLED_PASSES)
    topology, incumbent = passes.oracle.topology, passes.context.incumbent
    negligible = _NEGLIGIBLE_SHARE * (gap if gap < math.inf else incumbent.tolerance(passes.magnitude))
    least_weight = passes.oracle.graph.is_cyclic * (_LEAST_WEIGHT if gap < math.inf else _NEGLIGIBLE_SHARE)
    branches, entered, weight = ROOT, np.zeros(count, dtype=np.int64), np.ones(count)
    trail: list[Branches] = []
    while True:
        layer = topology.layer(branches)
        passes.visit(layer, passes.options)
        gaps = _gaps(passes, layer, inner.visit(branches).found.value)
        goes_on = (weight * np.bincount(layer.branch, gaps)[entered] > negligible) & (weight > least_weight)
        if not goes_on.any():
            return trail
        visit = _drawn_by_gap(rng, layer, gaps, entered[goes_on])
        following = topology.leaves_of(layer).branches[layer.first_leaf[visit]]
        weight = weight[goes_on] * topology.discount[following.cost_to_go]
        branches, entered = following.distinct()
        trail.append(branches)


def _gaps(passes: Passes, layer: Layer, upper: Floats) -> Floats:
    """Return what each visit adds to its branch's gap. That is zero where no path can go on."""
    topology, found = passes.oracle.topology, layer.found
    can_go_on = found.has_plan & (topology.leaves[layer.family] > 0)
    difference = np.where(can_go_on, np.maximum(upper - found.value, 0), 0)
    is_unknown = difference == np.inf
    return np.where(
        is_unknown, np.inf, topology.risk_probabilities(layer, upper) * np.where(is_unknown, 0, difference)
    )


def _drawn_by_gap(rng: np.random.Generator, layer: Layer, gaps: Floats, entered: Ints) -> Ints:
    """Draw a visit for each path, among those of its branch. Infinite gaps come first, by probability."""
    drawn = np.empty(len(entered), dtype=np.int64)
    for paths in positions_by_label(entered):
        visits = np.arange(*layer.branch.searchsorted(entered[paths[0]] + np.arange(2)))
        if (is_unknown := gaps[visits] == np.inf).any():
            visits = visits[is_unknown]
        weights = layer.probability[visits] if is_unknown.any() else gaps[visits]
        drawn[paths] = visits[draw(rng, weights, len(paths), stratified=True)]
    return drawn
