"""Bounds from small LPs, in which most of a model's cuts are summed into one.

The aggregate cut is valid for any weights that are not negative and add up to one in each group. So the
weights may come from a quadratic step, though that proves nothing itself.
"""

from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.linear import LinearMaster
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import FEASIBILITY, Cuts
from distdecomp.problems.model import Model

_NEGLIGIBLE_WEIGHT = 1e-7  # of a cut, in a group whose weights sum to one
_TINY = 1e-300  # a weight that keeps a group's sum above zero


class AggregatedMaster:
    """Relaxations of the epigraph LP of a cut store. The one with a single aggregate cut is kept warm."""

    def __init__(self, domain: Model, store: CutStore) -> None:
        self._domain = domain
        self._store = store
        self._single = CutStore(len(domain.cost), 1)  # the feasibility cuts, and then the aggregate
        self._single_lp = LinearMaster(domain, self._single)
        self._feasibility_serial = store.serial[:0]  # in the store, of those feasibility cuts

    def minimum(self, multiplier: Floats, kept_apart: int, magnitude: float) -> float:
        """Return a bound on the model's minimum. `magnitude` is the objective's rough size.

        The `kept_apart` groups whose weight is most evenly spread keep their own cuts. At a vertex, no more
        groups than variables have a kink.
        """
        cuts = self._store.cuts
        weight = np.where(cuts.is_feasibility, 1.0, np.maximum(multiplier, _TINY))
        weight /= cuts.group_totals(weight)
        lp = self._with_groups_apart(weight, kept_apart) if kept_apart else self._with_one_cut(weight)
        return lp.solve(magnitude).value

    def _with_one_cut(self, weight: Floats) -> LinearMaster:
        """Return the warm LP, with a new aggregate of all groups and the store's feasibility cuts."""
        store, single = self._store, self._single
        feasibility = store.cuts.is_feasibility
        serial = store.serial[feasibility]
        still_held = np.isin(self._feasibility_serial, serial, assume_unique=True)
        kept = single.cuts.is_feasibility
        kept[kept] = still_held
        single.keep(kept)
        new = np.flatnonzero(feasibility)[np.count_nonzero(still_held) :]  # serial numbers rise
        single.extend(store.cuts[new] + _aggregate(store.cuts, weight * ~feasibility, 0))
        self._feasibility_serial = serial
        return self._single_lp

    def _with_groups_apart(self, weight: Floats, count: int) -> LinearMaster:
        """Return an LP in which the groups kept apart come first, and the aggregate of the others last."""
        cuts, groups = self._store.cuts, self._store.groups
        apart = np.argsort(cuts.highest(weight, groups)[:FEASIBILITY])[:count]
        last = len(apart)
        new_group = np.full(groups + 1, last)
        new_group[apart] = np.arange(last)
        new_group[FEASIBILITY] = FEASIBILITY
        summed = new_group[cuts.group] == last
        kept = cuts[~summed & (cuts.is_feasibility | (weight > _NEGLIGIBLE_WEIGHT))]
        small = replace(kept, group=new_group[kept.group]) + _aggregate(cuts, weight * summed, last)
        return LinearMaster(self._domain, CutStore.of(small, last + 1))


def _aggregate(cuts: Cuts, weight: Floats, group: int) -> Cuts:
    """Return the weighted sum of some cuts, as one cut of a group."""
    return Cuts.optimality((weight @ cuts.slope)[None], np.array([weight @ cuts.constant]), group)
