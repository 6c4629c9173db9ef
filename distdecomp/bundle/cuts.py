"""Cuts, and the store that holds a cutting-plane model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array, vstack

from distdecomp.arrays import Bools, Floats, Ints

FEASIBILITY = -1  # the group of cuts that bound the domain, not a function

_MOST_AT_ONCE = 2000  # cuts taken from one pass, those that gain most first

Matrix: TypeAlias = Floats | csr_array


@dataclass(frozen=True)
class Cuts:
    """``constant + slope @ x`` lies below the function of each cut's `group`.

    In the group FEASIBILITY it is at most zero at every feasible x, and `source` says why.
    Slopes are dense or sparse, whichever suits the oracle.
    """

    slope: Matrix
    constant: Floats
    group: Ints
    source: np.ndarray

    @classmethod
    def through(
        cls, x: Floats, value: Floats, slope: Matrix, group: Ints, source: Sequence[str] = ()
    ) -> "Cuts":
        """Return the cuts that have these values at x."""
        return cls(slope, value - slope @ x, group, np.array(source or [""] * len(group), dtype=object))

    @classmethod
    def none(cls, size: int) -> "Cuts":
        return cls(np.empty((0, size)), np.empty(0), np.empty(0, dtype=np.int64), np.empty(0, dtype=object))

    def arrays(self, prefix: str) -> dict[str, np.ndarray]:
        """Return the cuts as plain arrays, whose names start with `prefix`."""
        own = {"constant": self.constant, "group": self.group, "source": self.source.astype(str)}
        if isinstance(slope := self.slope, np.ndarray):
            own["slope"] = slope
        else:
            own |= {"data": slope.data, "indices": slope.indices, "indptr": slope.indptr}
        return {prefix + name: array for name, array in own.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], prefix: str, size: int) -> "Cuts":
        own = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
        slope = own.get("slope")
        if slope is None:
            slope = csr_array((own["data"], own["indices"], own["indptr"]), shape=(len(own["group"]), size))
        return cls(slope, own["constant"], own["group"], own["source"].astype(object))

    def __len__(self) -> int:
        return len(self.group)

    def __getitem__(self, index: Ints | Bools) -> "Cuts":
        return Cuts(self.slope[index], self.constant[index], self.group[index], self.source[index])

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts.join([self, other])

    @staticmethod
    def join(parts: Sequence["Cuts"]) -> "Cuts":
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        slopes = [part.slope for part in parts]
        dense = all(isinstance(slope, np.ndarray) for slope in slopes)
        slope = np.vstack(slopes) if dense else vstack([csr_array(slope) for slope in slopes], format="csr")
        rest = (np.concatenate([getattr(p, name) for p in parts]) for name in ("constant", "group", "source"))
        return Cuts(slope, *rest)

    def at(self, x: Floats) -> Floats:
        return self.constant + self.slope @ x

    def highest(self, values: Floats, groups: int) -> Floats:
        """Return the largest of `values` in each group, with the FEASIBILITY group last."""
        top = np.full(groups + 1, -np.inf)
        np.maximum.at(top, self.group, values)
        return top

    def leaders(self, points: Floats, groups: int, noise: float) -> tuple[Floats, Ints]:
        """Return the top value, and the first cut within `noise` of it, by group and point
        (FEASIBILITY last)."""
        top, leader = (
            np.full((groups + 1, len(points)), -np.inf),
            np.zeros((groups + 1, len(points)), dtype=np.int64),
        )
        for group in np.unique(self.group):
            own = np.flatnonzero(self.group == group)
            for first in range(0, len(points), 512):
                values = self.constant[own] + points[first : first + 512] @ self.slope[own].T
                top[group, first : first + 512] = highest = values.max(axis=1)
                near = values >= (highest - noise - 1e-13 * np.abs(highest))[:, None]
                leader[group, first : first + 512] = own[near.argmax(axis=1)]
        return top, leader

    def blend(self, weight: Floats, into: Ints, group: Ints) -> "Cuts":
        """Return new cuts in the groups `group`. Cut i counts `weight[i]` times in new cut `into[i]`."""
        mix = csr_array((weight, (into, np.arange(len(self)))), shape=(len(group), len(self)))
        return Cuts(mix @ self.slope, mix @ self.constant, group, np.full(len(group), "", dtype=object))


class CutStore:
    """The cuts of a sum of `groups` convex functions. Each has a serial number and counts its idle steps."""

    def __init__(self, size: int, groups: int) -> None:
        self.groups = groups
        self.cuts = Cuts.none(size)
        self.serial = np.empty(0, dtype=np.int64)
        self.idle = np.empty(0, dtype=np.int64)
        self._issued = 0
        self.selected = 0  # how many cuts the last selection kept

    def values(self, x: Floats) -> Floats:
        """Return the model of each group at x: -inf where it has no cut."""
        return self.cuts.highest(self.cuts.at(x), self.groups)[:-1]

    @property
    def complete(self) -> bool:
        return bool(np.bincount(self.cuts.group + 1, minlength=self.groups + 1)[1:].all())

    def add(self, cuts: Cuts, x: Floats, noise: float = 0.0) -> int:
        """Add the cuts that raise the model at x by more than `noise`, and return how many did."""
        held, offered = self.cuts.at(x), cuts.at(x)
        top = self.cuts.highest(held, self.groups)
        self.idle[(held >= top[self.cuts.group] - noise) & (self.cuts.group != FEASIBILITY)] = 0
        useful = offered - noise - 1e-13 * np.abs(offered) > top[cuts.group]
        for i in np.flatnonzero(cuts.group == FEASIBILITY):
            useful[i] = not np.isclose(
                held[self.cuts.group == FEASIBILITY], offered[i], rtol=1e-12, atol=1e-12
            ).any()
        self.extend(cuts[useful])
        return int(useful.sum())

    def add_at(self, cuts: Cuts, points: Floats, at: Ints, noise: float) -> int:
        """Like `add`, for dense cuts made at `points[at]`. Of cuts that are nearly alike, one is added."""
        held = self.cuts.leaders(points, self.groups, 0)[0][cuts.group, at]
        offered, fence = (
            cuts.constant + np.einsum("ij,ij->i", cuts.slope, points[at]),
            cuts.group == FEASIBILITY,
        )
        gain = (
            offered
            - 1e-13 * np.abs(offered)
            - np.where(fence, np.maximum(held, 0) * (1 + 1e-9) + 1e-9, held + min(noise, 1e300))
        )
        useful = np.flatnonzero(gain > 0)
        if len(points) > 1 and len(useful):
            useful = useful[np.argsort(-gain[useful], kind="stable")[:_MOST_AT_ONCE]]
            places, place = np.unique(at[useful], return_inverse=True)
            leader = cuts[useful].leaders(
                points[places], self.groups, min(noise / 2, 1e-7 if fence.any() else noise)
            )[1]
            useful = useful[np.unique(leader[cuts.group[useful], place])]
        if len(useful):
            self.extend(cuts[useful])
        return len(useful)

    def select(self, points: Floats) -> None:
        """Keep the feasibility cuts, and those that are the highest of their group at one of the points."""
        top, leader = self.cuts.leaders(points, self.groups, 0)
        mask = self.cuts.group == FEASIBILITY
        mask[leader[np.isfinite(top)]] = True
        self.keep(mask)
        self.selected = len(self.cuts)

    def extend(self, cuts: Cuts) -> None:
        self.cuts += cuts
        self.serial = np.append(self.serial, self._issued + np.arange(len(cuts)))
        self.idle = np.append(self.idle, np.zeros(len(cuts), dtype=np.int64))
        self._issued += len(cuts)

    def keep(self, mask: Bools) -> None:
        if not mask.all():
            self.cuts, self.serial, self.idle = self.cuts[mask], self.serial[mask], self.idle[mask]

    def age(self, patience: int, allowance: int) -> None:
        """Count a step, and drop cuts idle for over `patience` while more than `allowance` are held."""
        self.idle += 1
        if len(self.idle) > allowance:
            limit = max(patience, np.partition(self.idle, allowance)[allowance])
            self.keep((self.idle <= limit) | ((self.cuts.group == FEASIBILITY) & (self.idle <= 50 * limit)))

    def compress(self, multiplier: Floats, most: int) -> None:
        """Leave room for one more cut in each group, out of `most`.

        The cuts with the largest multipliers stay. The rest give way to the group's aggregate cut, which
        alone reproduces the last proximal step (Moraes, Bruno and de Oliveira, Remark 4.2).
        """
        group = self.cuts.group
        count = np.bincount(group + 1, minlength=self.groups + 1)
        full = (count[group + 1] >= most) & (group != FEASIBILITY)
        if not full.any():
            return
        order = np.lexsort((-multiplier, group))
        rank = np.empty(len(group), dtype=np.int64)
        rank[order] = np.arange(len(group)) - (np.cumsum(count) - count)[group[order] + 1]
        crowded, into = np.unique(group[full], return_inverse=True)
        weight = np.maximum(multiplier[full], 0) + 1e-15
        aggregate = self.cuts[full].blend(weight / np.bincount(into, weight)[into], into, crowded)
        self.keep(~full | (rank < most - 2))
        self.extend(aggregate)
