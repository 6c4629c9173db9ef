"""Cuts: what every oracle answers with, and every master keeps."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array, vstack

from distdecomp import work
from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.conflicts import Conflict
from distdecomp.work import Count

FEASIBILITY = -1  # the group of the cuts that bound a function's domain, and not its value
NO_BLOCK = -1  # the block of a cut that sums several

Matrix: TypeAlias = Floats | csr_array


@dataclass(frozen=True)
class Cuts:
    """Affine functions ``constant + slope @ x``, one in each row. Slopes are dense or sparse.

    The function to minimise is a sum of convex parts, called groups. An optimality cut lies below the
    part numbered `group`. A feasibility cut has the group FEASIBILITY, and is at most zero at every
    feasible x. It carries the number of the `block` that made it, and may carry the `conflict` behind it.
    Each oracle says how it numbers its blocks.
    """

    slope: Matrix
    constant: Floats
    group: Ints
    block: Ints
    conflict: np.ndarray  # of Conflict or None

    @classmethod
    def optimality(cls, slope: Matrix, constant: Floats, group: Ints | int = 0) -> "Cuts":
        """Return optimality cuts, in one group or each in its own."""
        count = len(constant)
        return cls(slope, constant, np.full(count, group), np.full(count, NO_BLOCK), np.full(count, None))

    @classmethod
    def feasibility(
        cls, slope: Matrix, constant: Floats, block: Ints | int, conflicts: Sequence[Conflict] = ()
    ) -> "Cuts":
        """Return feasibility cuts, from one block or each from its own."""
        count = len(constant)
        conflict = np.full(count, None)
        conflict[: len(conflicts)] = conflicts
        return cls(slope, constant, np.full(count, FEASIBILITY), np.full(count, block), conflict)

    @classmethod
    def none(cls, size: int) -> "Cuts":
        """Return no cuts, over `size` variables."""
        return cls.optimality(np.empty((0, size)), np.empty(0))

    @staticmethod
    def join(parts: Sequence["Cuts"]) -> "Cuts":
        """Return the cuts of all parts, in order. They are dense only if all the parts are."""
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        slopes = [part.slope for part in parts]
        if all(isinstance(slope, np.ndarray) for slope in slopes):
            stacked = np.vstack(slopes)
        else:
            stacked = vstack([csr_array(slope) for slope in slopes], format="csr")
        return Cuts(
            stacked,
            np.concatenate([part.constant for part in parts]),
            np.concatenate([part.group for part in parts]),
            np.concatenate([part.block for part in parts]),
            np.concatenate([part.conflict for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.group)

    def __getitem__(self, index: Ints | Bools) -> "Cuts":
        return Cuts(
            self.slope[index],
            self.constant[index],
            self.group[index],
            self.block[index],
            self.conflict[index],
        )

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts.join([self, other])

    @property
    def is_feasibility(self) -> Bools:
        """Which of the cuts are feasibility cuts."""
        return self.group == FEASIBILITY

    @property
    def conflicts(self) -> list[Conflict]:
        """The conflicts of those cuts that have one."""
        return [conflict for conflict in self.conflict if conflict is not None]

    def at(self, x: Floats) -> Floats:
        """Return each cut's value at x."""
        return self.constant + self.slope @ x

    def highest(self, values: Floats, groups: int) -> Floats:
        """Return the largest of `values` in each group. FEASIBILITY comes last, where its -1 indexes it."""
        top = np.full(groups + 1, -np.inf)
        np.maximum.at(top, self.group, values)
        return top

    def group_totals(self, values: Floats) -> Floats:
        """Return, for each cut, the sum of `values` over the cuts of its group."""
        label = self.group - FEASIBILITY  # from zero
        return np.bincount(label, values)[label].astype(float)

    def weighted_sums(self, weight: Floats, into: Ints, groups: Ints) -> "Cuts":
        """Return an optimality cut for each of `groups`. Cut i counts `weight[i]` times in cut `into[i]`."""
        mix = csr_array((weight, (into, np.arange(len(self)))), shape=(len(groups), len(self)))
        return Cuts.optimality(mix @ self.slope, mix @ self.constant, groups)

    def means(self, weight: Floats, function: Ints) -> "Cuts":
        """Return the weighted mean of each function's cuts. A row of `function` labels a cut.

        With positive weights that is a convex combination, and so a valid cut of the same function.
        """
        _, first, into = np.unique(function, axis=0, return_index=True, return_inverse=True)
        means = self.weighted_sums(weight / np.bincount(into, weight)[into], into, first)
        return replace(self[first], slope=means.slope, constant=means.constant)

    def count_as_work(self) -> None:
        """Count these cuts, by kind, in the result's `work`."""
        feasibility = int(np.count_nonzero(self.is_feasibility))
        work.count(Count.OPTIMALITY_CUTS, len(self) - feasibility)
        work.count(Count.FEASIBILITY_CUTS, feasibility)

    def arrays(self, prefix: str) -> dict[str, np.ndarray]:
        """Return the cuts as plain arrays for a checkpoint, with names that start with `prefix`."""
        arrays = {
            "constant": self.constant,
            "group": self.group,
            "block": self.block,
            "conflicts": packed_conflicts(self.conflict.tolist()),
        }
        if isinstance(self.slope, np.ndarray):
            arrays["slope"] = self.slope
        else:
            arrays |= {"data": self.slope.data, "indices": self.slope.indices, "indptr": self.slope.indptr}
        return {prefix + name: array for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], prefix: str, size: int) -> "Cuts":
        """Return the cuts, over `size` variables, that `arrays` stored under `prefix`."""
        own = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
        count = len(own["group"])
        slope = own.get("slope")
        if slope is None:
            slope = csr_array((own["data"], own["indices"], own["indptr"]), shape=(count, size))
        return cls(slope, own["constant"], own["group"], own["block"], _unpacked(own["conflicts"], count))

    def with_blocks(self, block_of: Callable[[Conflict], int]) -> "Cuts":
        """Look up the blocks that are missing, as in a checkpoint of format version 1."""
        block = self.block.copy()
        for cut in np.flatnonzero(block == NO_BLOCK):
            if self.conflict[cut] is not None:
                block[cut] = block_of(self.conflict[cut])
        return replace(self, block=block)


def packed_conflicts(conflicts: Sequence[Conflict | None]) -> np.ndarray:
    """Return JSON that maps the number of each cut with a conflict to its chain of [place, rows]."""
    chains = {
        cut: [[link.place, link.rows] for link in conflict.chain()]
        for cut, conflict in enumerate(conflicts)
        if conflict is not None
    }
    return np.array(json.dumps(chains))


def _unpacked(packed: np.ndarray, count: int) -> np.ndarray:
    """Undo `packed_conflicts` for `count` cuts."""
    conflicts = np.full(count, None)
    for cut, chain in json.loads(str(packed)).items():
        first, *causes = (Conflict(place, tuple(rows)) for place, rows in chain)
        conflicts[int(cut)] = replace(first, causes=tuple(causes))
    return conflicts
