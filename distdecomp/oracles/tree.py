"""The nodes of a graph as an oracle: it keeps each future's cuts, and has workers visit the nodes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.cuts import FEASIBILITY, Cuts, CutStore
from distdecomp.engines.base import Workers
from distdecomp.oracles.integer_node import IntegerNode
from distdecomp.oracles.node import NodeSolver, expand
from distdecomp.oracles.visits import INFEASIBLE, SOLVED, Ahead, Request, Visits
from distdecomp.problems.structure.graph import Family, Graph, Level
from distdecomp.problems.transforms.extensive import Extensive

_ROUND = 2000  # visits in one message, between which the run can show progress and stop
_MIP_ROUND = 50
_STATES = 600  # kept for each future to select its cuts by

Update = tuple[int, Cuts, Ints]  # a future, its new cuts, and the serial numbers of all that it now has


class TreeWorker:
    def __init__(
        self, levels: Sequence[Level], families: Mapping[int, Family], ahead: Mapping[int, Ahead]
    ) -> None:
        self._levels, self._families, self._ahead = levels, families, dict(ahead)
        self._solvers: dict[int, NodeSolver] = {}
        self._forms: dict[tuple[int, float], Extensive] = {}

    def _solver(self, number: int) -> NodeSolver:
        if number not in self._solvers:
            family = self._families[number]
            level, key = self._levels[family.level], (family.level, family.weight)
            form = self._forms.get(key) or expand(level, family)
            if level.first == level.last:  # then nodes differ only in what the solver loads for them
                self._forms[key] = form
            ahead = [self._ahead[future] for future in family.futures.tolist()]
            solver = IntegerNode if form.model.integer.any() else NodeSolver
            self._solvers[number] = solver(level, family, form, ahead)
        self._solvers[number].follow(self._ahead)
        return self._solvers[number]

    def visit(self, updates: Sequence[Update], requests: Sequence[Request]) -> list[Visits]:
        for future, new, serial in updates:
            old = self._ahead[future]
            self._ahead[future] = Ahead(old.weights, old.cuts[np.isin(old.serial, serial)] + new, serial)
        return [self._solver(request.family).solve(request) for request in requests]


@dataclass(frozen=True)
class Branches:
    """Futures of one level, each with the state that it is entered from."""

    future: Ints
    state: Floats

    def __len__(self) -> int:
        return len(self.future)

    def __getitem__(self, index: Ints) -> "Branches":
        return Branches(self.future[index], self.state[index])

    def distinct(self) -> tuple["Branches", Ints]:
        """Return each branch once, and where each of these is among them. Only rounding may differ."""
        mantissa, exponent = np.frexp(np.where(np.abs(self.state) < 1e-12, 0, self.state))
        keys = np.column_stack([self.future, np.ldexp(mantissa.round(13), exponent)])
        rows = np.ascontiguousarray(keys).view(np.dtype((np.void, 8 * keys.shape[1]))).ravel()
        _, first, inverse = np.unique(rows, return_index=True, return_inverse=True)
        return self[first], inverse


@dataclass
class Layer:
    """Visits to nodes of one level. Visit i goes to child `child[i]` of branch `branch[i]`.

    `passed` holds the outgoing state of each leaf, visit after visit.
    """

    branches: Branches
    branch: Ints
    child: Ints
    family: Ints
    member: Ints
    probability: Floats
    found: Visits
    first_leaf: Ints


class TreeOracle:
    """`groups` is the most cuts that a future gets from one state.

    `watch` sees the progress, and may raise.
    """

    def __init__(
        self, graph: Graph, workers: Workers, groups: int, watch: Callable[[int, int], None]
    ) -> None:
        self.graph, self._workers, self._watch = graph, workers, watch
        self.solves, self.radius = 0, 1.0
        self.stores: list[CutStore] = []
        self._group: list[Ints] = []
        ahead = []
        for future in graph.futures:
            count, size = len(future.members), graph.levels[future.level].state
            self._group.append(np.arange(count) * min(groups, count) // count)
            self.stores.append(CutStore(size, min(groups, count)))
            ahead.append(
                Ahead(
                    np.bincount(self._group[-1], future.probability).astype(float),
                    Cuts.none(size),
                    np.empty(0, dtype=int),
                )
            )
        self._weights = [future.weights for future in ahead]
        self._states: dict[int, Floats] = {}
        self._first_child = np.cumsum([0, *(len(future.members) for future in graph.futures)])
        self._children = [
            np.concatenate([getattr(f, name) for f in graph.futures])
            for name in ("families", "members", "probability")
        ]
        self._leaves = np.array([len(family.futures) for family in graph.families])

        # A family of many nodes is on every worker. The others go in turn, since a level's are
        # solved together.
        self._count = min(
            workers.count, max(len(future.members) * len(graph.futures) for future in graph.futures)
        )
        spread = [graph.shared or len(family.data) > 1 for family in graph.families]
        self._owner = np.where(spread, -1, np.arange(len(spread)) % self._count)
        self._sent: list[dict[int, Ints]] = [{} for _ in range(self._count)]
        factories = []
        for worker in range(self._count):
            own = {k: family for k, family in enumerate(graph.families) if self._owner[k] in (-1, worker)}
            futures = {k: ahead[k] for family in own.values() for k in family.futures.tolist()}
            factories.append(partial(TreeWorker, graph.levels, own, futures))
        workers.load(factories)

    def layer(self, branches: Branches, child: Ints | None = None) -> Layer:
        """Return visits, not yet made, to every child of each branch, or to the one child given for each."""
        branch = np.arange(len(branches))
        if child is None:
            counts = np.diff(self._first_child)[branches.future]
            branch = np.repeat(branch, counts)
            child = np.arange(len(branch)) - (np.cumsum(counts) - counts)[branch]
        family, member, probability = (
            a[self._first_child[branches.future[branch]] + child] for a in self._children
        )
        level = self.graph.levels[self.graph.futures[branches.future[0]].level]
        first_leaf, count = np.append(0, np.cumsum(self._leaves[family])), len(branch)
        found = Visits.blank(count, level.state, (int(first_leaf[-1]), len(level.passed)))
        return Layer(branches, branch, child, family, member, probability, found, first_leaf)

    def _requests(self, layer: Layer, visits: Ints) -> Iterator[tuple[int, Ints]]:
        """Yield a worker and the visits to one family that it makes."""
        visits = visits[np.argsort(layer.family[visits], kind="stable")]
        for own in np.split(visits, np.flatnonzero(np.diff(layer.family[visits])) + 1):
            family = layer.family[own[0]]
            if self._owner[family] >= 0:
                yield int(self._owner[family]), own
                continue
            if self.graph.shared:  # neighbours have the same state or the same outcome, so bases stay warm
                by_state = len(own) > 2 * len(layer.branches)
                own = own[np.lexsort((layer.member[own], layer.branch[own] * by_state))]
                parts = np.array_split(own, self._count)
            else:
                parts = [own[layer.member[own] % self._count == worker] for worker in range(self._count)]
            yield from ((worker, part) for worker, part in enumerate(parts) if len(part))

    def _updates(self, worker: int, families: Sequence[int]) -> list[Update]:
        updates, sent = [], self._sent[worker]
        for future in {k for family in families for k in self.graph.families[family].futures.tolist()}:
            store = self.stores[future]
            if sent.get(future) is not store.serial:
                new = store.serial > sent.get(future, store.serial[:0]).max(initial=-1)
                updates.append((future, store.cuts[new], store.serial))
                sent[future] = store.serial
        return updates

    def visit(
        self, layer: Layer, visits: Ints | None = None, data: Floats | None = None, **options: Any
    ) -> None:
        """Make the listed visits of a layer, or all of them. `options` are fields of `Request`."""
        visits = np.arange(len(layer.branch)) if visits is None else visits
        step = (_ROUND if options.get("mode", "lp") == "lp" else _MIP_ROUND) * self._count
        for first in range(0, len(visits), step):
            hands: list[list[Ints]] = [[] for _ in range(self._count)]
            for worker, own in self._requests(layer, visits[first : first + step]):
                hands[worker].append(own)
            messages = []
            for worker, hand in enumerate(hands):
                requests = [
                    replace(
                        Request(
                            int(layer.family[own[0]]),
                            layer.member[own],
                            layer.branches.state[layer.branch[own]],
                            self.radius,
                        ),
                        data=None if data is None else data[own],
                        **options,
                    )
                    for own in hand
                ]
                messages.append(
                    (self._updates(worker, [r.family for r in requests]), requests) if hand else None
                )
            for hand, replies in zip(hands, self._workers.call("visit", messages), strict=True):
                for own, reply in zip(hand, replies or (), strict=True):
                    self._keep(layer, own, reply)
            self._watch(min(first + step, len(visits)), len(visits))

    def _keep(self, layer: Layer, own: Ints, reply: Visits) -> None:
        leaves = layer.first_leaf[own, None] + np.arange(self._leaves[layer.family[own[0]]])
        layer.found.put(own, reply, leaves.ravel())
        self.solves += int(reply.solves.sum())

    def ahead(self, layer: Layer) -> tuple[Branches, Ints, Floats]:
        """Return the branch after each leaf of each visit, with the visit and the leaf's
        probability in it."""
        families = self.graph.families
        kinds, inverse = np.unique(layer.family, return_inverse=True)
        visit = np.repeat(np.arange(len(inverse)), self._leaves[layer.family])
        at = (
            np.cumsum([0, *self._leaves[kinds]])[inverse[visit]]
            + np.arange(len(visit))
            - layer.first_leaf[visit]
        )
        future = np.concatenate([families[k].futures for k in kinds.tolist()])[at]
        share = np.concatenate([families[k].leaves.weights for k in kinds.tolist()])[at]
        return Branches(future, layer.found.passed), visit, share

    def before(self, layer: Layer, futures: Ints) -> Ints:
        """Return the visits of a layer that lead to any of these futures."""
        branches, visit, _ = self.ahead(layer)
        return np.unique(visit[np.isin(branches.future, futures)])

    def add_cuts(self, layer: Layer, noise: float) -> Ints:
        """Turn a layer that visits every child into cuts. Return the futures whose model rose."""
        found, changed = layer.found, []
        order = np.argsort(layer.branches.future[layer.branch], kind="stable")
        futures = layer.branches.future[layer.branch[order]]
        for own in np.split(order, np.flatnonzero(np.diff(futures)) + 1):
            future = int(layer.branches.future[layer.branch[own[0]]])
            store, group, weights = self.stores[future], self._group[future], self._weights[future]
            own = own.reshape(-1, len(group))  # state by child
            states = layer.branches.state[layer.branch[own[:, 0]]]
            starts = np.flatnonzero(np.diff(group, prepend=-1))
            share = self.graph.futures[future].probability / np.where(weights > 0, weights, 1)[group]
            value = np.where(found.status[own] == SOLVED, found.value[own], -np.inf)
            value = np.add.reduceat(np.where(share > 0, value, 0) * share, starts, axis=1)
            slope = np.add.reduceat(found.slope[own] * share[:, None], starts, axis=1)
            at, groups = np.nonzero(np.isfinite(value))
            where, child = np.nonzero(found.status[own] == INFEASIBLE)
            faulty = own[where, child]
            slopes, values = (
                np.vstack([slope[at, groups], found.slope[faulty]]),
                np.append(value[at, groups], found.value[faulty]),
            )
            at, size = np.append(at, where), len(at)
            cuts = Cuts(
                slopes,
                values - np.einsum("ij,ij->i", slopes, states[at]),
                np.append(groups, np.full(len(faulty), FEASIBILITY)),
                np.append(np.full(size, "", dtype=object), found.fault[faulty]),
            )
            if store.add_at(cuts, states, at, noise):
                changed.append(future)
                self._select(future, states)
        return np.array(changed, dtype=np.int64)

    def _select(self, future: int, states: Floats) -> None:
        """Keep the cuts that are highest at some recent state (de Matos, Philpott and Finardi, 2015)."""
        store = self.stores[future]
        seen = np.vstack([self._states.get(future, states[:0]), states])[-max(_STATES, 3 * len(states)) :]
        self._states[future] = seen
        if len(store.cuts) > max(30 * store.groups, 1.2 * store.selected):
            store.select(seen)

    def arrays(self) -> dict[str, np.ndarray]:
        """Return every future's cuts as plain arrays, level by level."""
        arrays: dict[str, np.ndarray] = {}
        for number, level in enumerate(self.graph.levels):
            own = [k for k, future in enumerate(self.graph.futures) if future.level == number]
            cuts = Cuts.join([Cuts.none(level.state), *(self.stores[k].cuts for k in own)])
            arrays |= cuts.arrays(f"level{number}_")
            arrays[f"future{number}"] = np.repeat(own, [len(self.stores[k].cuts) for k in own])
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        for number, level in enumerate(self.graph.levels):
            cuts, future = Cuts.from_arrays(arrays, f"level{number}_", level.state), arrays[f"future{number}"]
            for own in np.split(np.arange(len(future)), np.flatnonzero(np.diff(future)) + 1):
                if len(own):
                    self.stores[future[own[0]]].extend(cuts[own])
