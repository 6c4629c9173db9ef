"""What a worker holds of a two-stage problem, and the calls that it answers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distdecomp import work
from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.methods.lshaped.integer_recourse import Excess, IntegerRecourse
from distdecomp.methods.lshaped.partition import Share
from distdecomp.methods.lshaped.recourse_lp import RecourseLP
from distdecomp.methods.lshaped.shard import Report, Shard
from distdecomp.methods.parametric import ParametricModel
from distdecomp.problems.entries import Kind
from distdecomp.settings import Techniques

ROUND_SECONDS = 0.7  # a worker replies this soon, done or not, so the run can show progress and stop
_CLASS_SIZE = 64  # the average number of scenarios at which a class pays for a solver and a pool of its own
_MOST_CLASSES = 32
_KEPT_FACTOR_BYTES = 16 << 20  # of all a worker's bases
_ROTATION = 7  # shards by which the first to be served moves on at each point
_GOLDEN_RATIO = 0.618  # its multiples spread evenly over [0, 1)


@dataclass(frozen=True)
class Batch:
    """Solve the fraction `least` of the scenarios at x, and up to `most` within `seconds` of the work clock.

    Fractions count what is already solved at this point. A new `point_number` tells that x is a new one.
    """

    x: Floats
    point_number: int
    least: float
    most: float
    seconds: float


@dataclass(frozen=True)
class BatchReply:
    """Each shard's report, the number of LPs solved, and each share's seconds on the work clock."""

    reports: list[Report]
    solves: int
    seconds: Floats


class _Held(NamedTuple):
    """A shard, with the number of its share and the places of its scenarios in that."""

    share: int
    members: Ints
    shard: Shard


class RecourseWorker:
    """Holds shares of scenarios. Their LPs may move to other workers, but their MIPs stay."""

    def __init__(self, shares: Sequence[Share], techniques: Techniques) -> None:
        self._techniques = techniques
        self._held: list[_Held] = []
        self._sizes: list[int] = []  # of the shares, as they came
        self._point_number = -1
        self._with_integers = {k: share for k, share in enumerate(shares) if share.piece.model.integer.any()}
        self._mips: dict[int, IntegerRecourse] = {}  # made when they are first needed
        for share in shares:
            self.adopt(share)

    def adopt(self, share: Share) -> None:
        """Take on a further share."""
        number = len(self._sizes)
        self._held += [_Held(number, members, shard) for members, shard in _shards(share, self._techniques)]
        self._sizes.append(len(share))
        for held in self._held:
            held.shard.keep_factors(_KEPT_FACTOR_BYTES * held.shard.size // sum(self._sizes))

    def release(self, number: int, keep: int) -> None:
        """Give up all but the first `keep` scenarios of a share."""
        for held in self._held:
            if held.share == number:
                held.shard.give_away(np.flatnonzero(held.members >= keep))
        self._held = [held for held in self._held if held.shard.size]

    def evaluate(self, batch: Batch) -> BatchReply:
        """Solve a batch, evenly over the shards, and report their cuts."""
        began = work.clock()
        shards = [held.shard for held in self._held]
        solves_before = sum(shard.solves for shard in shards)
        if batch.point_number != self._point_number:
            self._point_number = batch.point_number
            for shard in shards:
                shard.move_to(batch.x)
        seconds = self._advance(batch.least, work.clock() + ROUND_SECONDS)
        seconds += self._advance(batch.most, began + batch.seconds)
        reports = [shard.report() for shard in shards]
        return BatchReply(reports, sum(shard.solves for shard in shards) - solves_before, seconds)

    def _advance(self, fraction: float, deadline: float) -> Floats:
        """Bring each shard to a solved fraction, while there is time. Return the seconds of each share."""
        seconds = np.zeros(len(self._sizes))
        for place in range(len(self._held)):
            number = (place + _ROTATION * self._point_number) % len(self._held)
            share, _, shard = self._held[number]
            # The rounding differs by shard and point, so that shards of one scenario take turns.
            rounding = (_GOLDEN_RATIO * (number + self._point_number)) % 1
            began = work.clock()
            shard.advance(max(math.floor(fraction * shard.size + rounding), shard.least_to_solve), deadline)
            seconds[share] += work.clock() - began
        return seconds

    def integer_excess(self, x: Floats, gap: float, seconds: float) -> Excess:
        """Solve the MIPs at x to within `gap` each, for about these seconds of the work clock."""
        if not self._mips:
            self._mips = {number: IntegerRecourse(share) for number, share in self._with_integers.items()}
        deadline = work.clock() + seconds
        return sum((mips.advance(x, gap, deadline) for mips in self._mips.values()), Excess())

    def scenario_costs(self) -> list[Floats]:
        """Return the cost of each share's scenarios at the last point, with their last integer excess."""
        costs = [np.zeros(size) for size in self._sizes]
        for held in self._held:
            costs[held.share][held.members] = held.shard.values + held.shard.above_bounds
        for number, mips in self._mips.items():
            costs[number] += mips.excesses
        return costs


def _classes(data: Floats, in_q_or_w: Bools) -> list[Ints]:
    """Return the classes of scenarios with the same q and W, if they are few. Else all are one class."""
    everyone: list[Ints] = [np.arange(len(data))]
    if not in_q_or_w.any():
        return everyone
    hashes = data[:, in_q_or_w] @ np.random.default_rng(0).normal(size=in_q_or_w.sum())
    _, first, label = np.unique(hashes, return_index=True, return_inverse=True)
    few = len(first) <= np.clip(len(data) // _CLASS_SIZE, 1, _MOST_CLASSES)
    if few and (data == data[first[label]])[:, in_q_or_w].all():
        return [np.flatnonzero(label == number) for number in range(len(first))]
    return everyone


def _shards(share: Share, techniques: Techniques) -> Iterator[tuple[Ints, Shard]]:
    """Yield a shard for each class of a share, with its members. Within a class, duals can be shared."""
    piece, entries = share.piece, share.piece.entries
    data = piece.distribution.values(share.scenarios)
    weight = piece.distribution.probabilities(share.scenarios)
    in_q_or_w = (entries.kind == Kind.COST) | ((entries.kind == Kind.MATRIX) & (entries.column < piece.width))
    # An entry that is the same throughout a class goes into its model. A shift applies after random row
    # bounds, so it cannot if there are any.
    may_be_fixed = in_q_or_w.copy()
    if not len(entries.of(Kind.ROW_LOWER, Kind.ROW_UPPER)):
        may_be_fixed |= entries.kind == Kind.SHIFT
    classes = _classes(data, in_q_or_w)
    for members in classes:
        own_share = share[members]
        own_data = data[members] if len(classes) > 1 else data
        is_fixed = may_be_fixed & (own_data == own_data[0]).all(axis=0)
        fixed, random = np.flatnonzero(is_fixed), np.flatnonzero(~is_fixed)
        model = replace(entries[fixed].apply(piece.model, own_data[0, fixed]).relaxed(), offset=0.0)
        own_data = np.ascontiguousarray(own_data[:, random])
        parametric = ParametricModel(model, piece.width, entries[random], own_data[0])
        lp = RecourseLP(parametric, own_data, own_share.scenario_name)
        yield members, Shard(own_share, lp, weight[members], techniques)
