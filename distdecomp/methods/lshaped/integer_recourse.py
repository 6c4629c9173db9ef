"""By how much the integer recourse costs more than its linear relaxation, at one first stage."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.contradictions import reconciled
from distdecomp.methods.lshaped.partition import Share
from distdecomp.methods.parametric import ParametricModel
from distdecomp.solvers.checks import allowed_doubt
from distdecomp.solvers.optimum import Optimum, Status
from distdecomp.work import Count

_REMEMBERED = 1000  # states at which a worker keeps its progress
_GAP_ROOM = 2  # a scenario solved to within this many times the gap asked for is not solved again


@dataclass(frozen=True)
class Excess:
    """The expected excess is at least `lower`, and at most `upper` once no scenario is `unsolved`.

    Both are infinite if a scenario, named in `infeasible`, has no integer solution.
    """

    lower: float = 0.0
    upper: float = 0.0
    unsolved: int = 0
    infeasible: str = ""

    def __add__(self, other: "Excess") -> "Excess":
        return Excess(
            self.lower + other.lower,
            self.upper + other.upper,
            self.unsolved + other.unsolved,
            self.infeasible or other.infeasible,
        )


class _Progress(NamedTuple):
    """Each scenario's bounds on its excess at one state, and the gap to which it was solved."""

    lower: Floats
    upper: Floats
    gap: Floats


class IntegerRecourse:
    """A share's scenarios. Each is solved as an LP, and as a MIP only if that is fractional."""

    def __init__(self, share: Share) -> None:
        piece = share.piece
        self._share = share
        self._data = piece.distribution.values(share.scenarios)
        self._weight = piece.distribution.probabilities(share.scenarios)
        self._relaxed_model = ParametricModel(
            piece.model.relaxed(), piece.width, piece.entries, self._data[0]
        )
        self._integer_model = ParametricModel(piece.model, piece.width, piece.entries, self._data[0])
        self._lp = self._relaxed_model.subproblem(share.scenario_name(0), fold=self._relaxed_model.foldable)
        self._mip = self._integer_model.subproblem(share.scenario_name(0))
        self._progress: dict[bytes, _Progress] = {}
        self._last_lower = np.zeros(len(share))  # at whichever state: those with the most go first
        self.excesses = np.zeros(len(share))  # of each scenario's plan, at the last state

    def advance(self, x: Floats, gap: float, deadline: float) -> Excess:
        """Go on solving the scenarios at x to within `gap`, until the work clock passes `deadline`."""
        state, count = x[self._share.piece.state], len(self._share)
        if len(self._progress) > _REMEMBERED:
            self._progress.clear()
        nothing_yet = _Progress(np.zeros(count), np.zeros(count), np.full(count, np.inf))
        progress = self._progress.setdefault(state.tobytes(), nothing_yet)
        self.excesses = progress.upper
        waiting = np.flatnonzero(progress.gap > _GAP_ROOM * gap)
        promise = (self._last_lower * self._weight)[waiting]
        for scenario in waiting[np.argsort(-promise, kind="stable")].tolist():
            if work.clock() > deadline:
                break
            lower, upper = self._solve(state, scenario, gap)
            if lower == math.inf:
                return Excess(math.inf, math.inf, infeasible=self._share.scenario_name(scenario))
            progress.lower[scenario] = self._last_lower[scenario] = lower
            progress.upper[scenario] = upper
            progress.gap[scenario] = min(gap, upper - lower)
        unsolved = int(np.count_nonzero(progress.gap > _GAP_ROOM * gap))
        return Excess(float(self._weight @ progress.lower), float(self._weight @ progress.upper), unsolved)

    def _solve(self, state: Floats, scenario: int, gap: float) -> tuple[float, float]:
        """Return bounds on one scenario's excess, from the MIP's proven bound and from its plan."""
        data, lp, mip = self._data[scenario], self._lp, self._mip
        work.count(Count.SUBPROBLEM_SOLVES)
        lp.name = mip.name = self._share.scenario_name(scenario)
        self._relaxed_model.load(lp, state, data)
        lp_is_optimal = lp.solve() is Status.OPTIMAL
        if lp_is_optimal and self._is_whole(lp.optimum):
            return 0.0, 0.0
        self._integer_model.load(mip, state, data)
        mip.allow_gap(gap)
        status = mip.solve()
        if status is Status.INFEASIBLE:
            return math.inf, math.inf
        if not lp_is_optimal or status is not Status.OPTIMAL:
            return 0.0, 0.0  # the oracle lets only a scenario of probability zero be unbounded
        # The MIP's plan is feasible for the LP too, so it cannot cost less than the LP's bound.
        relaxed = reconciled(lp.optimum.bound, mip.optimum.objective)
        return max(0.0, mip.optimum.bound - lp.optimum.objective), mip.optimum.objective - relaxed

    def _is_whole(self, relaxed: Optimum) -> bool:
        """Say whether the LP's solution, with its integers rounded, is a plan at the same cost."""
        model = self._integer_model.model
        if model.fractional(relaxed.values).any():
            return False
        plan = self._lp.as_plan(relaxed.values, model.integer)
        cost = math.inf if plan is None else plan.objective
        return bool(abs(cost - relaxed.objective) <= allowed_doubt(relaxed.objective, 1.0))
