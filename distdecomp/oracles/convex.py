"""A convex program as an oracle: the recourse and a user's objective as groups, and constraints as fences."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import FEASIBILITY, Cuts
from distdecomp.bundle.oracle import Answer
from distdecomp.engines.base import Workers
from distdecomp.oracles.constraints import Constraints
from distdecomp.oracles.functions import Checked
from distdecomp.oracles.normal import Integral, log_integral
from distdecomp.oracles.recourse import RecourseOracle
from distdecomp.oracles.worker import RecourseWorker
from distdecomp.problems.attachments import Convex
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import two_stage
from distdecomp.settings import Settings

_GROUPS = 29
_TOLERANCE = 1e-7  # on a constraint, times its steepest slope where that is over one


class ConvexWorker(RecourseWorker):
    def integrate(self, integrals: Sequence[Integral]) -> list[float]:
        return [log_integral(*own) for own in integrals]


@dataclass(frozen=True)
class Evaluation:
    """`cost` is the objective, or a lower bound unless `known`. `fences` has each constraint's cut."""

    x: Floats
    cost: float
    known: bool
    objective_cuts: Cuts
    values: Floats
    fences: Cuts
    feasible: bool

    @property
    def violation(self) -> float:
        return 0.0 if self.feasible else float(np.maximum(self.values, 0).sum())


class ConvexOracle:
    latest: Evaluation

    def __init__(
        self,
        problem: StochasticProgram,
        workers: Workers,
        settings: Settings,
        watch: Callable[[int, int], None],
    ) -> None:
        self._convex = convex = problem.convex or Convex(len(problem.plan_names))
        split, on_demand = two_stage(problem), settings.oracle == "on_demand"
        self.domain, self._workers, self.calls = split.first, workers, 0
        wanted = (
            sum(piece.law.count for piece in split.pieces) if settings.groups == "all" else settings.groups
        )
        self._recourse = RecourseOracle(
            split, workers, int(wanted or _GROUPS), on_demand, watch, settings.techniques, ConvexWorker
        )
        self._hands = self._recourse.hands or workers.count
        if not self._recourse.hands:
            workers.load([partial(ConvexWorker, [], settings.techniques)] * self._hands)
        self.groups = self._recourse.groups + bool(convex.objective)
        self._objective = convex.objective and Checked(
            convex.objective, "the objective", noisy=not convex.exact
        )
        self.constrained = convex.constrained
        self.constraints = Constraints(convex, self._integrate, on_demand)
        self._factors: dict[tuple[str, float], float] = {}

    @property
    def solves(self) -> int:
        return self._recourse.solves if self._recourse.hands else self.calls

    def _integrate(self, integrals: Sequence[Integral]) -> Floats:
        hands, found = self._hands, np.zeros(len(integrals))
        for k, reply in enumerate(
            self._workers.call("integrate", [(integrals[k::hands],) for k in range(hands)])
        ):
            found[k::hands] = reply
        return found

    def factors(self, cuts: Cuts) -> Floats:
        """Return the number by which each cut's constraint was multiplied when the cut was made."""
        return np.array(
            [
                self._factors.get((name, constant), self.constraints.gain.get(name, 1.0))
                for name, constant in zip(cuts.source, cuts.constant, strict=True)
            ]
        )

    def in_own_variables(self, slopes: Floats) -> Floats:
        """Return slopes over the user's variables. An affine chance constraint's levels follow those."""
        own = slopes[:, : self._convex.size]
        for limit in self._convex.limits:
            if limit.chance.affine:
                own = own + (slopes[:, limit.levels] * limit.chance.row_gain) @ limit.chance.matrix
        return own

    def loosened(self, cuts: Cuts) -> Cuts:
        """Return the cuts with the doubt of their integrals given back, as a bound needs them."""
        doubt = self.constraints.doubt
        return (
            replace(cuts, constant=cuts.constant - [doubt.get(name, 0.0) for name in cuts.source])
            if doubt
            else cuts
        )

    def __call__(self, x: Floats, target: float, slack: float) -> Answer:
        own, cuts, size = 0.0, [], self._convex.size
        if self._objective:
            own, slope = self._objective(x[:size])
            cuts = [
                Cuts.through(
                    x, np.array([own]), np.pad(slope, (0, len(x) - size))[None], np.array([self.groups - 1])
                )
            ]
        answer = (
            self._recourse(x, target - own, 0.0)
            if self._recourse.hands
            else Answer(0, 0, 0, Cuts.none(len(x)))
        )
        names, values, slopes = self.constraints(x)
        steep = np.maximum(1, np.abs(slopes).max(axis=1, initial=0))
        scale, broken = np.maximum(1, steep / 1e6), values > _TOLERANCE * steep
        fences = Cuts.through(
            x, values / scale, slopes / scale[:, None], np.full(len(names), FEASIBILITY), names
        )
        for name, constant, by in zip(names, fences.constant, scale, strict=True):
            self._factors[name, constant] = self.constraints.gain.get(name, 1.0) / by
        lower, known, feasible = own + answer.lower, answer.upper < math.inf, not broken.any()
        linear, objective = self.domain.cost @ x + self.domain.offset, Cuts.join([answer.cuts, *cuts])
        self.latest = Evaluation(x, float(linear + lower), known, objective, values, fences, feasible)
        self.calls += 1
        useful = (values > 0.1 * _TOLERANCE * steep) | (values == values.max(initial=-np.inf))
        return Answer(lower, lower if known and feasible else math.inf, lower, objective + fences[useful])
