"""Old duals, kept to bound scenarios from below without solving them."""

from typing import Any

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.oracles.subproblem import Solved, Subproblem

_CACHE_FLOATS = 1 << 17  # scores worked on at a time, so that they stay in the processor's cache
_MEMORY_FLOATS = 1 << 23  # the most that a pool keeps
_NODE_DUALS = 500


class SharedDuals:
    """With q and W fixed, every scenario's dual bounds every scenario. The least lately used make room.

    `choice` is each scenario's best dual at the point last estimated, or -1.
    """

    def __init__(self, subproblem: Subproblem, data: Floats, jumps: bool = False) -> None:
        self._subproblem, self._data = subproblem, data
        at, model = subproblem.linear, subproblem.model
        # Scoring one scenario against the whole pool should take a twentieth of solving it (nanoseconds).
        solve = 30_000 + 60 * (model.matrix.nnz + sum(model.matrix.shape))
        affordable = min(solve / 20 / (0.4 + 0.02 * len(at)), _MEMORY_FLOATS / (1 + subproblem.dual_size))
        capacity = int(max(16, min(affordable, (100 if jumps else 8) * len(data))))
        self._mean = data[:, at].mean(axis=0)
        self._features = np.ones((len(data), len(at) + 1), dtype=np.float32)
        self._features[:, :-1] = data[:, at] - self._mean
        self._dual = np.zeros((capacity, subproblem.dual_size))
        self._weight = np.zeros((capacity, len(at)))
        self._constant, self._used = np.zeros(capacity), np.full(capacity, -1)
        self._probe = np.random.default_rng(0).normal(size=subproblem.dual_size)
        self._basis: list[Any] = [None] * capacity
        self._size = self._clock = 0
        self._fresh = np.empty(0, dtype=np.int64)
        self.choice = np.full(len(data), -1)

    def start(self, scenario: int) -> Any:
        """Return the basis that gave the scenario's best dual."""
        return self._basis[self.choice[scenario]] if self.choice[scenario] >= 0 else None

    def estimate(self, x: Floats, scenarios: Ints, value: Floats, dual: Floats, *, again: bool) -> None:
        """Raise `value` and set `dual` for these scenarios. `again` looks only at duals added since."""
        subproblem, at = self._subproblem, self._subproblem.linear
        ids, self._fresh = self._fresh if again else np.arange(self._size), self._fresh[:0]
        if not len(ids) or not len(scenarios):
            return
        self._clock += 1
        rows = ids if again else slice(self._size)
        weight = self._weight[rows] * subproblem.coefficients(x)[at]
        base = self._constant[rows] - self._dual[rows, : len(subproblem.rows)] @ (subproblem.link @ x)
        # Single precision picks the dual; its bound is then worked out in double.
        centre = base + weight @ self._mean
        scoring = np.empty((len(at) + 1, len(ids)), dtype=np.float32)
        scoring[:-1], scoring[-1] = weight.T, centre - centre.max()
        step = min(8192, max(32, _CACHE_FLOATS // len(ids)))
        for first in range(0, len(scenarios), 8192):
            here = scenarios[first : first + 8192]
            features = self._features.take(here, axis=0)
            best = np.concatenate(
                [(features[i : i + step] @ scoring).argmax(axis=1) for i in range(0, len(here), step)]
            )
            bound = base[best] + np.einsum(
                "ij,ij->i", self._data.take(here, axis=0)[:, at], weight.take(best, axis=0)
            )
            better = bound > value[here]
            here, chosen = here[better], ids[best[better]]
            value[here], dual[here], self.choice[here] = (
                bound[better],
                self._dual.take(chosen, axis=0),
                chosen,
            )
            self._used[chosen] = self._clock

    def add(self, x: Floats, scenarios: Ints, solved: Solved, at: Ints, estimate: Floats) -> None:
        """Keep the duals at positions `at` of `solved`, unless the `estimate` was exact without them."""
        at = at[solved.value[at] > estimate[at] + 1e-9 * np.abs(solved.value[at])]
        if not len(at):
            return
        key = (solved.dual[at] @ self._probe).astype(np.float32)
        _, first, copy_of = np.unique(key, return_index=True, return_inverse=True)
        if len(first) > len(self._used):
            first = first[: len(self._used)]
            at, copy_of, first = at[first], np.arange(len(first)), np.arange(len(first))
        new = at[first]
        ids = self._size + np.arange(len(new))
        if self._size + len(new) > len(self._used):
            ids = np.argpartition(self._used, len(new) - 1)[: len(new)]
        dual = solved.dual[new]
        self._dual[ids], self._weight[ids] = dual, dual[:, self._subproblem.slot[self._subproblem.linear]]
        self._constant[ids] = solved.value[new] - self._subproblem.affine_part(
            x, self._data[scenarios[new]], dual
        )
        self._used[ids] = self._clock
        for slot, position in zip(ids.tolist(), new.tolist(), strict=True):
            self._basis[slot] = solved.basis[position]
        self._size = max(self._size, int(ids.max()) + 1)
        self._fresh = np.append(self._fresh, ids)
        self.choice[scenarios[at]] = ids[copy_of]


class OwnDuals:
    """Where q or W differ, a dual bounds only its own scenario. Each keeps its last few."""

    def __init__(self, subproblem: Subproblem, data: Floats) -> None:
        self._subproblem, self._data = subproblem, data
        depth = int(np.clip(_MEMORY_FLOATS / 2 / len(data) / (1 + subproblem.dual_size), 1, 8))
        self._dual = np.zeros((depth, len(data), subproblem.dual_size))
        self._constant = np.full((depth, len(data)), -np.inf)
        self._turn = np.zeros(len(data), dtype=np.int64)

    def estimate(self, x: Floats, scenarios: Ints, value: Floats, dual: Floats, *, again: bool) -> None:
        if again:
            return
        data = self._data[scenarios]
        for constant, duals in zip(self._constant[: self._turn.max()], self._dual, strict=False):
            bound = constant[scenarios] + self._subproblem.affine_part(x, data, duals[scenarios])
            better = bound > value[scenarios]
            value[scenarios[better]], dual[scenarios[better]] = bound[better], duals[scenarios[better]]

    def remember(self, x: Floats, scenarios: Ints, value: Floats, dual: Floats) -> None:
        layer = self._turn[scenarios] % len(self._dual)
        self._dual[layer, scenarios] = dual
        self._constant[layer, scenarios] = value - self._subproblem.affine_part(
            x, self._data[scenarios], dual
        )
        self._turn[scenarios] += 1


class NodeDuals:
    """Where nodes differ only in right-hand sides, a solve of one gives a cut in (state, data) for them all.

    It stays valid as the futures get more cuts. The newest are kept.
    """

    def __init__(self, size: int) -> None:
        self._constant, self._slope = np.full(_NODE_DUALS, -np.inf), np.zeros((_NODE_DUALS, size))
        self._added = 0

    def add(self, point: Floats, value: float, slope: Floats) -> None:
        at = self._added % _NODE_DUALS
        self._constant[at], self._slope[at] = value - slope @ point, slope
        self._added += 1

    def estimate(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the best bound at each point, with its slope."""
        constant, slope = self._constant[: self._added], self._slope[: self._added]
        runs = np.split(points, range(32, len(points), 32))  # short ones stay in the processor's cache
        best = np.concatenate([(run @ slope.T + constant).argmax(axis=1) for run in runs])
        return constant[best] + np.einsum("ij,ij->i", points, slope[best]), slope[best]
