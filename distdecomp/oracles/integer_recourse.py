"""By how much the integer recourse costs more than its linear relaxation, at one first stage."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.engines.base import Workers
from distdecomp.oracles.subproblem import Subproblem
from distdecomp.oracles.worker import RecourseWorker, Share
from distdecomp.settings import Techniques
from distdecomp.solvers.highs import Status

_REMEMBERED = 1000  # states at which a worker keeps its progress


@dataclass(frozen=True)
class Excess:
    """The expected excess is at least `lower`, and at most `upper` once no scenario is `open`.

    Both are infinite if a scenario, named in `fault`, has no integer solution.
    """

    lower: float = 0.0
    upper: float = 0.0
    open: int = 0
    solves: int = 0
    fault: str = ""

    def __add__(self, other: "Excess") -> "Excess":
        counts = (self.open + other.open, self.solves + other.solves)
        return Excess(self.lower + other.lower, self.upper + other.upper, *counts, self.fault or other.fault)


class _Mips:
    """A share's scenarios. Each is solved as an LP, and as a MIP only if that is fractional."""

    def __init__(self, share: Share) -> None:
        self._share, piece = share, share.piece
        self._data, self._weight = piece.law.values(share.scenarios), piece.law.probabilities(share.scenarios)
        name = piece.scenario_name(int(share.scenarios[0]))
        self._lp, self._mip = (
            Subproblem(model, piece.width, piece.entries, self._data[0], name)
            for model in (piece.model.relaxed(), piece.model)
        )
        self._found: dict[bytes, tuple[Floats, Floats, Floats]] = {}
        self.latest = np.zeros(len(self._data))  # each scenario's excess at the last point
        self._promise = np.zeros(len(self._data))  # the latest excess, by which scenarios take their turn

    def advance(self, x: Floats, gap: float, deadline: float) -> Excess:
        """Solve scenarios to within `gap` until the deadline, going on from earlier calls at this x."""
        x, count, solves = x[self._share.piece.state], len(self._data), 0
        if len(self._found) > _REMEMBERED:
            self._found.clear()
        lower, upper, allowed = self._found.setdefault(
            x.tobytes(), (np.zeros(count), np.zeros(count), np.full(count, np.inf))
        )
        waiting, self.latest = np.flatnonzero(allowed > 2 * gap), upper
        for s in waiting[np.argsort(-(self._promise * self._weight)[waiting], kind="stable")].tolist():
            if time.monotonic() > deadline:
                break
            name = self._lp.highs.name = self._mip.highs.name = self._share.piece.scenario_name(
                int(self._share.scenarios[s])
            )
            found, solves = self._solve(x, s, gap), solves + 1
            if found is None:
                return Excess(math.inf, math.inf, 0, solves, name)
            lower[s], upper[s] = found
            allowed[s], self._promise[s] = min(gap, upper[s] - lower[s]), lower[s]
        return Excess(
            float(self._weight @ lower), float(self._weight @ upper), int((allowed > 2 * gap).sum()), solves
        )

    def _solve(self, x: Floats, s: int, gap: float) -> tuple[float, float] | None:
        data, lp, mip = self._data[s : s + 1], self._lp.highs, self._mip.highs
        self._lp.loader(x, data)(lp, 0)
        relaxed = lp.solve() is Status.OPTIMAL or lp.second_opinion(2e-6) is Status.OPTIMAL
        if relaxed and not self._mip.model.fractional(lp.values()).any():
            return 0.0, 0.0
        self._mip.loader(x, data)(mip, 0)
        mip.allow_gap(gap)
        status = mip.solve()
        if status is Status.INFEASIBLE:
            return None
        if not (
            relaxed and status is Status.OPTIMAL
        ):  # only a scenario of probability zero is unbounded here
            return 0.0, 0.0
        upper = max(0.0, mip.objective - lp.objective)
        return min(upper, max(0.0, mip.bound - lp.objective)), upper


class IntegerWorker(RecourseWorker):
    """Its MIPs stay with it, even where LPs are moved to even out the load."""

    def __init__(self, shares: Sequence[Share], techniques: Techniques) -> None:
        super().__init__(shares, techniques)
        self._mips = {k: _Mips(share) for k, share in enumerate(shares) if share.piece.model.integer.any()}

    def values(self) -> list[Floats]:
        values = super().values()
        for number, mips in self._mips.items():
            values[number] += mips.latest
        return values

    def excess(self, x: Floats, gap: float, seconds: float) -> Excess:
        deadline = time.monotonic() + seconds
        return sum((mips.advance(x, gap, deadline) for mips in self._mips.values()), Excess())


def excess(
    workers: Workers, hands: int, x: Floats, gap: float, target: float, watch: Callable[[int], None]
) -> Excess:
    """Solve MIPs in growing rounds, until all are done or the excess is proven to be over `target`."""
    seconds, solves = 0.03, 0
    while True:
        total = sum(workers.call("excess", [(x, gap, seconds)] * hands), Excess(solves=solves))
        if not total.open or total.lower > target or total.fault:
            return total
        watch(total.open)
        seconds, solves = min(0.7, 1.5 * seconds), total.solves
