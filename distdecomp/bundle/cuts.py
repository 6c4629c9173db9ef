"""Cuts, and the store that holds a cutting-plane model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array, vstack

from distdecomp.arrays import Bools, Floats, Ints

FEASIBILITY = -1  # the group of cuts that bound the domain, not a function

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
        if not len(self) or not len(other):
            return self if len(self) else other
        if isinstance(self.slope, np.ndarray) and isinstance(other.slope, np.ndarray):
            slope: Matrix = np.vstack([self.slope, other.slope])
        else:
            slope = csr_array(vstack([csr_array(self.slope), csr_array(other.slope)]))
        rest = (
            np.append(getattr(self, name), getattr(other, name)) for name in ("constant", "group", "source")
        )
        return Cuts(slope, *rest)

    def at(self, x: Floats) -> Floats:
        return self.constant + self.slope @ x

    def highest(self, values: Floats, groups: int) -> Floats:
        """Return the largest of `values` in each group, with the FEASIBILITY group last."""
        top = np.full(groups + 1, -np.inf)
        np.maximum.at(top, self.group, values)
        return top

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
