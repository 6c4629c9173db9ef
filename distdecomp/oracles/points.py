"""The points that blocks have answered with. Each gives a cut, and a column of the convexified problem."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array, vstack

from distdecomp.arrays import Floats, Ints
from distdecomp.oracles.responses import Response
from distdecomp.problems.structure.blocks import Part


class Points:
    def __init__(self, parts: Sequence[Part], rows: int) -> None:
        self._parts, self._most = parts, 3000 + 30 * len(parts)
        self.x: list[Floats] = []
        self.part, self.cost, self.ray = np.empty(0, dtype=np.int64), np.empty(0), np.empty(0, dtype=bool)
        self.activity = csr_array((0, rows))
        self._used, self._clock, self._keys = (
            np.empty(0, dtype=np.int64),
            0,
            dict[tuple[int, bool, int], None](),
        )

    def add(self, responses: Sequence[tuple[int, Response]]) -> None:
        new = []
        for number, found in responses:
            if (
                found.x is not None
                and (key := (number, found.ray, hash(found.x.tobytes()))) not in self._keys
            ):
                self._keys[key] = None
                new.append((number, found.x, found.cost, found.ray))
        if new:
            part, x, cost, ray = zip(*new, strict=True)
            activity = csr_array(np.array([self._parts[number].link @ own for number, own, _, _ in new]))
            self.activity, self.x = vstack([self.activity, activity], format="csr"), [*self.x, *x]
            self.part, self.cost, self.ray = (
                np.append(self.part, part),
                np.append(self.cost, cost),
                np.append(self.ray, ray),
            )
            self._used = np.append(self._used, np.full(len(new), self._clock))

    def use(self, points: Ints) -> None:
        self._clock += 1
        self._used[points] = self._clock

    def best(self, prices: Floats) -> tuple[Floats, Ints]:
        """Return each part's least cost less revenue among its points, and that point or else -1."""
        value = np.where(self.ray, np.inf, self.cost - self.activity @ prices)
        least, chosen = np.full(len(self._parts), np.inf), np.full(len(self._parts), -1)
        np.minimum.at(least, self.part, value)
        leaders = np.flatnonzero((value == least[self.part]) & ~self.ray)
        chosen[self.part[leaders]] = leaders
        self.use(leaders)
        return least, chosen

    def prune(self) -> None:
        """Once there are too many, forget the third that was least lately used."""
        if len(self.x) > self._most:
            kept = np.flatnonzero((self._used >= np.quantile(self._used, 1 / 3)) | self.ray)
            keys = list(self._keys)
            self._keys, self.x = dict.fromkeys(keys[k] for k in kept), [self.x[k] for k in kept]
            self.part, self.cost, self.ray = self.part[kept], self.cost[kept], self.ray[kept]
            self.activity, self._used = self.activity[kept], self._used[kept]

    def arrays(self) -> dict[str, np.ndarray]:
        flat = np.concatenate([np.empty(0), *self.x])
        labels = np.array([part.label for part in self._parts], dtype=np.int64)
        places = np.flatnonzero(flat)
        own = {
            "label": labels[self.part],
            "cost": self.cost,
            "ray": self.ray,
            "places": places,
            "values": flat[places],
        }
        return {f"point_{name}": array for name, array in own.items()}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        number = {part.label: k for k, part in enumerate(self._parts)}
        parts = [number[label] for label in arrays["point_label"].tolist()]
        ends = np.cumsum([0, *(len(self._parts[k].model.cost) for k in parts)])
        flat = np.zeros(ends[-1])
        flat[arrays["point_places"]] = arrays["point_values"]
        points = zip(
            parts,
            np.split(flat, ends[1:-1]),
            arrays["point_cost"],
            arrays["point_ray"].tolist(),
            strict=False,
        )
        self.add([(k, Response(0.0, x, cost, ray)) for k, x, cost, ray in points])
