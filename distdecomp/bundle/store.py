"""The cuts of a cutting-plane model: which come in, and which go."""

import numpy as np

from distdecomp import work
from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.cuts import FEASIBILITY, Cuts
from distdecomp.work import Count

_ROUNDING = 1e-13  # of a cut's value, relative to its size
_SAME_VIOLATION = 1e-12  # two feasibility cuts whose values at a point are this near count as one
_DEEPER = 1e-9  # by which a feasibility cut must pass those held, absolutely and relatively
_ALIKE_FEASIBILITY = 1e-7  # the most by which cuts may differ and be alike, if some are feasibility cuts
_MOST_AT_ONCE = 2000  # cuts taken from one pass, those that gain most first
_VALUES_AT_ONCE = 1 << 16  # of cuts at points, so that they stay in the processor's cache
_FEASIBILITY_PATIENCE = 50  # times that of other cuts, since losing one costs a whole infeasible step
_LEAST_WEIGHT = 1e-15  # in an aggregate cut, so that the weights never sum to zero


class CutStore:
    """The cuts of a sum of `groups` convex functions of `size` variables.

    Each cut has a `serial` number, by which an LP can follow the store, and counts its `idle` steps.
    Dropping a cut never makes the model invalid, only weaker.
    """

    def __init__(self, size: int, groups: int) -> None:
        self.groups = groups
        self.cuts = Cuts.none(size)
        self.serial = np.empty(0, dtype=np.int64)
        self.idle = np.empty(0, dtype=np.int64)
        self.last_selection = 0  # how many cuts `keep_dominant` last kept
        self._issued = 0

    @classmethod
    def of(cls, cuts: Cuts, groups: int) -> "CutStore":
        """Return a store that holds these cuts."""
        store = cls(cuts.slope.shape[1], groups)
        store.extend(cuts)
        return store

    @property
    def complete(self) -> bool:
        """Whether every group has a cut, so that the model is finite."""
        optimality = self.cuts.group[~self.cuts.is_feasibility]
        return bool(np.bincount(optimality, minlength=self.groups).all())

    @property
    def feasibility_cuts(self) -> Cuts:
        """The cuts that bound the domain."""
        return self.cuts[self.cuts.is_feasibility]

    def values(self, x: Floats) -> Floats:
        """Return the model of each group at x: -inf where it has no cut."""
        return self.cuts.highest(self.cuts.at(x), self.groups)[:FEASIBILITY]

    def values_at(self, points: Floats) -> Floats:
        """Like `values`, for dense cuts: by group and point."""
        return _dominant(self.cuts, points, self.groups, 0.0)[0][:FEASIBILITY]

    def extend(self, cuts: Cuts) -> None:
        """Add cuts, whether or not they are of use."""
        self.cuts += cuts
        self.serial = np.append(self.serial, self._issued + np.arange(len(cuts)))
        self.idle = np.append(self.idle, np.zeros(len(cuts), dtype=np.int64))
        self._issued += len(cuts)

    def add(self, cuts: Cuts, x: Floats, noise: float = 0.0) -> Cuts:
        """Add and return the cuts that raise the model at x by more than `noise`, or are new constraints."""
        held = self.cuts.at(x)
        top = self.cuts.highest(held, self.groups)
        self.mark_active((held >= top[self.cuts.group] - noise) & ~self.cuts.is_feasibility)
        offered = cuts.at(x)
        useful = offered - noise - _ROUNDING * np.abs(offered) > top[cuts.group]
        violations = held[self.cuts.is_feasibility]
        for cut in np.flatnonzero(cuts.is_feasibility):
            same = np.isclose(violations, offered[cut], rtol=_SAME_VIOLATION, atol=_SAME_VIOLATION)
            useful[cut] = not same.any()
        self.extend(added := cuts[useful])
        return added

    def add_at_points(self, cuts: Cuts, points: Floats, at: Ints, noise: float) -> Cuts:
        """Like `add`, for dense cuts that were made at `points[at]`. Of cuts nearly alike, one is added.

        An infinite `noise` admits only feasibility cuts, and the first cuts of a group.
        """
        held = _dominant(self.cuts, points, self.groups, 0.0)[0][cuts.group, at]
        offered = cuts.constant + np.einsum("ij,ij->i", cuts.slope, points[at])
        to_be_deeper = np.maximum(held, 0) * (1 + _DEEPER) + _DEEPER
        to_be_higher = held + min(noise, np.finfo(float).max / 2)  # finite, since `held` may be -inf
        needed = np.where(cuts.is_feasibility, to_be_deeper, to_be_higher)
        gain = offered - _ROUNDING * np.abs(offered) - needed
        useful = np.flatnonzero(gain > 0)
        if len(points) > 1 and len(useful):
            useful = useful[np.argsort(-gain[useful], kind="stable")[:_MOST_AT_ONCE]]
            places, place = np.unique(at[useful], return_inverse=True)
            alike = min(noise / 2, _ALIKE_FEASIBILITY) if cuts.is_feasibility.any() else noise / 2
            leader = _dominant(cuts[useful], points[places], self.groups, alike)[1]
            useful = useful[np.unique(leader[cuts.group[useful], place])]
        added = cuts[useful]
        if len(added):
            self.extend(added)
        return added

    def mark_active(self, active: Bools) -> None:
        """Set the idle steps of some cuts back to zero."""
        self.idle[active] = 0

    def keep(self, kept: Bools) -> None:
        """Drop the other cuts."""
        if not kept.all():
            self.cuts = self.cuts[kept]
            self.serial = self.serial[kept]
            self.idle = self.idle[kept]

    def keep_dominant(self, points: Floats, oldest: int = 0) -> None:
        """Keep feasibility cuts, so many of the `oldest`, and the highest of each group at each point.

        This is level 1 dominance (de Matos, Philpott and Finardi, 2015).
        """
        top, leader = _dominant(self.cuts, points, self.groups, 0.0)
        kept = self.cuts.is_feasibility
        kept[:oldest] = True
        kept[leader[np.isfinite(top)]] = True
        self.keep(kept)
        self.last_selection = len(self.cuts)

    def age(self, patience: int, allowance: int) -> None:
        """Count a step, and drop cuts idle for over `patience` while more than `allowance` are held."""
        self.idle += 1
        if len(self.idle) > allowance:
            limit = max(patience, np.partition(self.idle, allowance)[allowance])
            limits = np.where(self.cuts.is_feasibility, _FEASIBILITY_PATIENCE * limit, limit)
            self.keep(self.idle <= limits)

    def compress(self, multiplier: Floats, most: int, function: Ints | None = None) -> None:
        """Leave room for one more cut of each function, out of `most`.

        The cuts with the largest multipliers stay. The rest give way to the aggregate cut, the mean of all
        weighted by their multipliers. It is valid as any convex combination is, and alone it reproduces the
        last proximal step (Moraes, Bruno and de Oliveira, Remark 4.2).

        `function` labels the cuts that may be combined, and is negative for those that must stay. It is the
        group by default.
        """
        function = self.cuts.group if function is None else function
        label = np.unique(function, return_inverse=True)[1]
        sizes = np.bincount(label)
        crowded = (sizes[label] >= most) & (function >= 0)
        if not crowded.any():
            return
        order = np.lexsort((-multiplier, label))
        rank = np.empty(len(label), dtype=np.int64)  # within its function, by falling multiplier
        rank[order] = np.arange(len(label)) - (np.cumsum(sizes) - sizes)[label[order]]

        weight = np.maximum(multiplier[crowded], 0) + _LEAST_WEIGHT
        means = self.cuts[crowded].means(weight, label[crowded])
        self.keep(~crowded | (rank < most - 2))
        self.extend(means)
        work.count(Count.AGGREGATE_CUTS, len(means))


def _dominant(cuts: Cuts, points: Floats, groups: int, noise: float) -> tuple[Floats, Ints]:
    """Return the highest value, and the first cut within `noise` of it, by group and point.

    FEASIBILITY is the last group.
    """
    top = np.full((groups + 1, len(points)), -np.inf)
    leader = np.zeros((groups + 1, len(points)), dtype=np.int64)
    if not len(cuts):
        return top, leader
    order = cuts.group.argsort(kind="stable")
    group, constant, slope = cuts.group[order], cuts.constant[order], cuts.slope[order]
    is_first = np.concatenate([[True], group[1:] != group[:-1]])
    starts, place = is_first.nonzero()[0], is_first.cumsum() - 1
    step = 1 + _VALUES_AT_ONCE // len(cuts)
    for first in range(0, len(points), step):
        some = slice(first, first + step)
        values = points[some] @ slope.T
        values += constant
        if len(starts) == 1:  # the same, but quicker
            top[group[0], some] = highest = values.max(axis=1)
            near = values >= (highest - noise - _ROUNDING * np.abs(highest))[:, None]
            leader[group[0], some] = near.argmax(axis=1)
            continue
        highest = np.maximum.reduceat(values, starts, axis=1)
        near = values >= (highest - noise - _ROUNDING * np.abs(highest))[:, place]
        top[group[starts], some] = highest.T
        leader[group[starts], some] = np.minimum.reduceat(np.where(near, order, len(cuts)), starts, axis=1).T
    return top, leader
