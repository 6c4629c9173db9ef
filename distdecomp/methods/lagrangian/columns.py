"""The solutions that blocks have answered with: columns of the restricted master, and cuts of the dual."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array, vstack

from distdecomp.arrays import Floats, Ints
from distdecomp.methods.lagrangian.worker import Response
from distdecomp.problems.structure.blocks import Part

_MOST_COLUMNS, _MOST_COLUMNS_PER_PART = 3000, 30
_PRUNED_SHARE = 1 / 3


class ColumnPool:
    """Column k is the point or `ray` `x[k]` of the block `part[k]`, with its `cost` and its `activity`.

    The activity is what it puts into each of the coupling `rows`.
    """

    def __init__(self, parts: Sequence[Part], rows: int) -> None:
        self._parts = parts
        self.x: list[Floats] = []
        self.part = np.empty(0, dtype=np.int64)
        self.cost = np.empty(0)
        self.ray = np.empty(0, dtype=bool)
        self.activity = csr_array((0, rows))
        self._last_used = np.empty(0, dtype=np.int64)
        self._uses = 0
        self._keys: dict[tuple[int, bool, int], None] = {}  # of the columns, in order

    def __len__(self) -> int:
        return len(self.x)

    def add(self, responses: Iterable[tuple[int, Response]]) -> None:
        """Keep the new solutions among some parts' responses."""
        new = []
        for number, response in responses:
            if response.x is None:
                continue
            key = (number, response.ray, hash(response.x.tobytes()))
            if key not in self._keys:
                self._keys[key] = None
                new.append((number, response.x, response.cost, response.ray))
        if not new:
            return
        part, x, cost, ray = zip(*new, strict=True)
        activity = np.array([self._parts[number].link @ own for number, own in zip(part, x, strict=True)])
        self.x += x
        self.part = np.append(self.part, part)
        self.cost = np.append(self.cost, cost)
        self.ray = np.append(self.ray, ray)
        self.activity = vstack([self.activity, csr_array(activity)], format="csr")
        self._last_used = np.append(self._last_used, np.full(len(new), self._uses))

    def mark_used(self, columns: Ints) -> None:
        """Keep some columns from being pruned soon."""
        self._uses += 1
        self._last_used[columns] = self._uses

    def best(self, prices: Floats) -> tuple[Floats, Ints]:
        """Return each part's least cost less revenue among its points, and that column or else -1."""
        value = np.where(self.ray, np.inf, self.cost - self.activity @ prices)
        least = np.full(len(self._parts), np.inf)
        np.minimum.at(least, self.part, value)
        leaders = np.flatnonzero((value == least[self.part]) & ~self.ray)
        chosen = np.full(len(self._parts), -1)
        chosen[self.part[leaders]] = leaders
        self.mark_used(leaders)
        return least, chosen

    def prune(self) -> None:
        """Once there are too many, forget the points that were least lately used."""
        if len(self) <= _MOST_COLUMNS + _MOST_COLUMNS_PER_PART * len(self._parts):
            return
        kept = np.flatnonzero((self._last_used >= np.quantile(self._last_used, _PRUNED_SHARE)) | self.ray)
        keys = list(self._keys)
        self._keys = dict.fromkeys(keys[k] for k in kept)
        self.x = [self.x[k] for k in kept]
        self.part = self.part[kept]
        self.cost = self.cost[kept]
        self.ray = self.ray[kept]
        self.activity = self.activity[kept]
        self._last_used = self._last_used[kept]

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the columns as plain arrays. The x are laid end to end, and only their nonzeros kept."""
        flat = np.concatenate([np.empty(0), *self.x])
        places = np.flatnonzero(flat)
        labels = np.array([part.label for part in self._parts], dtype=np.int64)
        return {
            "point_label": labels[self.part],
            "point_cost": self.cost,
            "point_ray": self.ray,
            "point_places": places,
            "point_values": flat[places],
        }

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Take in what `arrays` returned, for the same blocks."""
        number_of_label = {part.label: number for number, part in enumerate(self._parts)}
        parts = [number_of_label[label] for label in arrays["point_label"].tolist()]
        starts = np.cumsum([0, *(len(self._parts[number].model.cost) for number in parts)])
        flat = np.zeros(starts[-1])
        flat[arrays["point_places"]] = arrays["point_values"]
        cost, ray = arrays["point_cost"], arrays["point_ray"].tolist()
        self.add(
            (number, Response(-np.inf, flat[starts[k] : starts[k + 1]], cost[k], ray[k]))
            for k, number in enumerate(parts)
        )
