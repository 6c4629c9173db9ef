"""The nodes of a graph as an oracle: it has the workers visit them, and keeps their cuts up to date."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from distdecomp import effort, work
from distdecomp.arrays import Floats, Ints
from distdecomp.engines.pool import WorkerPool
from distdecomp.interfaces import Workers
from distdecomp.methods.nested.cost_to_go import CostToGoCuts
from distdecomp.methods.nested.layers import Layer, Topology, positions_by_label
from distdecomp.methods.nested.visits import CutUpdate, Hull, Mode, Request, VisitOptions
from distdecomp.methods.nested.worker import Errand, TreeWorker
from distdecomp.problems.structure.graph import Graph

# Visits in one message to a worker. Between messages the run can show progress and stop.
_LP_ROUND, _MIP_ROUND = 2000, 50
_ROUND_SECONDS = 0.02  # of the work clock, for which a message may hold more
_SHARING_ROUND_SECONDS = 0.15  # where its visits may share their duals, and so gain from being together
_EVERY_WORKER = -1
# Seconds of the work clock. A worker's share of a round must outweigh the Python around one more request.
_LEAST_SHARE = 1e-3


class TreeOracle:
    """`groups` is the most cuts that a cost-to-go function gets from one state. `progress` may raise.

    A family of many nodes is on every worker. The others go to the workers in turn, since the nodes of a
    level are solved together.
    """

    def __init__(
        self, graph: Graph, workers: Workers, groups: int, progress: Callable[[int, int], None]
    ) -> None:
        self.graph = graph
        self.topology = Topology(graph)
        self.cuts = CostToGoCuts(graph, groups)
        self._progress = progress
        self._has_integers = any(level.program.core.integer.any() for level in graph.levels)

        most_nodes = len(graph.costs_to_go) * max(len(function.members) for function in graph.costs_to_go)
        count = min(workers.count, most_nodes)
        is_large = [graph.shared or len(family.data) > 1 for family in graph.families]
        self._owner = np.where(is_large, _EVERY_WORKER, np.arange(len(is_large)) % count)
        # By worker and cost-to-go function: the serial numbers of the cuts that it was last told of.
        self._sent: list[dict[int, Ints]] = [{} for _ in range(count)]
        # By level, mode and whether plans are made, in the last such round of LPs.
        self._seconds_per_visit: dict[tuple[int, Mode, bool], float] = {}
        self._pool = WorkerPool(workers, [self._factory(worker) for worker in range(count)])

    def _factory(self, worker: int) -> Callable[[], TreeWorker]:
        """Return what makes a worker with its own families."""
        numbers = np.flatnonzero(np.isin(self._owner, (_EVERY_WORKER, worker))).tolist()
        families = {number: self.graph.families[number] for number in numbers}
        models = {function: self.cuts.model(function) for function in self._following(numbers)}
        return partial(TreeWorker, self.graph.levels, families, models)

    def _following(self, families: Sequence[int]) -> set[int]:
        """Return the cost-to-go functions at the leaves of some families."""
        return {
            function for family in families for function in self.graph.families[family].costs_to_go.tolist()
        }

    def visit(
        self,
        layer: Layer,
        visits: Ints,
        options: VisitOptions,
        radius: float,
        data: Floats | None = None,
        hull_after: Callable[[int], Hull | None] = lambda family: None,
    ) -> None:
        """Make some visits of a layer, into ``layer.found``. `data` has a row for each visit of the layer."""

        def request_for(own: Ints) -> Request:
            family, states = int(layer.family[own[0]]), layer.branches.state.take(layer.branch[own], axis=0)
            own_data = None if data is None else data[own]
            return Request(family, layer.member[own], states, options, radius, own_data, hull_after(family))

        kind = layer.level, options.mode, options.plans
        are_lps = options.mode is Mode.LP or not self._has_integers
        each = self._seconds_per_visit.get(kind, math.inf)
        least = _LP_ROUND if are_lps else _MIP_ROUND
        round_size = max(least, int(_ROUND_SECONDS / each)) * self._pool.size
        if are_lps and options.on_demand and not options.plans and self.graph.shared:
            round_size = max(round_size, int(_SHARING_ROUND_SECONDS / each) * self._pool.size)
        for first in range(0, len(visits), round_size):
            some = visits[first : first + round_size]
            sharers = max(1, int(min(self._pool.size, len(some) * each / _LEAST_SHARE)))
            assigned: dict[int, list[Ints]] = {}
            for worker, own in self._assign(layer, some, sharers):
                assigned.setdefault(worker, []).append(own)
            began = work.clock()
            self._round(layer, assigned, request_for)
            if are_lps:
                spent = max(work.clock() - began - effort.ROUND_OF_MESSAGES, effort.KERNEL_CALL)
                self._seconds_per_visit[kind] = spent * len(assigned) / len(some)
            self._progress(first + len(some), len(visits))

    def _round(
        self, layer: Layer, assigned: Mapping[int, Sequence[Ints]], request_for: Callable[[Ints], Request]
    ) -> None:
        """Send each worker its batches of visits, and put the replies in their places."""
        errands = {}
        for worker, batches in sorted(assigned.items()):
            requests = [request_for(own) for own in batches]
            errands[worker] = Errand(self._updates(worker, requests), requests)
        for worker, replies in self._pool.scatter(TreeWorker.visit, errands).items():
            for own, reply in zip(assigned[worker], replies, strict=True):
                leaves_each = self.topology.leaves[layer.family[own[0]]]
                leaves = layer.first_leaf[own, None] + np.arange(leaves_each)
                layer.found.put(own, reply, leaves.ravel())

    def _assign(self, layer: Layer, visits: Ints, sharers: int) -> Iterator[tuple[int, Ints]]:
        """Yield a worker, and visits to one family that it makes. An independent stage has some `sharers`."""
        count = self._pool.size
        for positions in positions_by_label(layer.family[visits]):
            own = visits[positions]
            owner = int(self._owner[layer.family[own[0]]])
            if owner != _EVERY_WORKER:
                yield owner, own
                continue
            if self.graph.shared:  # neighbours have the same state or the same outcome, so bases stay warm
                key = layer.member[own]
                if len(own) > 2 * len(layer.branches):
                    key = key + layer.branch[own] * (key.max() + 1)
                own = own[key.argsort(kind="stable")]
                parts = np.array_split(own, sharers) if sharers > 1 else [own]
            else:  # a node always goes to the worker that has its basis
                parts = [own[layer.member[own] % count == worker] for worker in range(count)]
            yield from ((worker, part) for worker, part in enumerate(parts) if len(part))

    def _updates(self, worker: int, requests: Sequence[Request]) -> list[CutUpdate]:
        """Return the changes to the cuts that a worker must know of for these requests."""
        updates, sent = [], self._sent[worker]
        for function in self._following([request.family for request in requests]):
            store = self.cuts.stores[function]
            if sent.get(function) is not store.serial:  # the store makes a new array at each change
                newest_sent = sent[function].max(initial=-1) if function in sent else -1
                updates.append(CutUpdate(function, store.cuts[store.serial > newest_sent], store.serial))
                sent[function] = store.serial
        return updates
