"""A convex program as an oracle: the recourse and a user's objective as groups, and the constraints' cuts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from distdecomp import work
from distdecomp.arrays import Bools, Floats
from distdecomp.conflicts import CONVEX_CONSTRAINTS, Conflict
from distdecomp.cuts import NO_BLOCK, Cuts
from distdecomp.engines.pool import WorkerPool
from distdecomp.interfaces import Answer
from distdecomp.methods.convex.constraints import Constraints
from distdecomp.methods.convex.normal import Integral, log_integral
from distdecomp.methods.lshaped.oracle import RecourseOracle
from distdecomp.methods.lshaped.worker import RecourseWorker
from distdecomp.methods.run.context import Context
from distdecomp.problems.attachments import Convex
from distdecomp.problems.functions import ConvexFunction
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import two_stage
from distdecomp.work import Count

_GROUPS = 29  # with the objective's own, as many as the proximal rule bounds by an LP at every step
_TOLERANCE = 1e-7  # on a constraint, in the scale of its cut
_USEFUL_SHARE = 0.1  # of that tolerance: a constraint broken by more gives a cut
_USUAL_TERMS = 4.0  # of a cut near the origin, once it is scaled
_STEEPEST_CUT = 1e4  # that scaling makes


@dataclass(frozen=True)
class Evaluation:
    """All that the oracle found at x. Step rules for constraints need more than an `Answer` has."""

    x: Floats
    cost: float  # with the linear part; only a lower bound unless `is_exact`
    is_exact: bool
    objective_cuts: Cuts
    values: Floats  # of the constraints
    constraint_cuts: Cuts  # one for each
    factors: Floats  # by which each constraint is multiplied to be judged, or to enter an LP
    feasible: bool

    @property
    def violation(self) -> float:
        """The sum of the constraints' positive parts."""
        return 0.0 if self.feasible else float(np.maximum(self.values, 0).sum())

    @property
    def largest_constraint_cut(self) -> Cuts:
        """A linearisation of ``c = max of the c_i``: the cut of the largest constraint. There must be one."""
        return self.constraint_cuts[np.array([self.values.argmax()])]

    def cost_cut(self, domain: Model) -> Cuts:
        """Return one linearisation of the whole cost: the domain's linear part plus every objective cut."""
        cuts = self.objective_cuts
        slope = domain.cost + np.ones(len(cuts)) @ cuts.slope
        return Cuts.optimality(slope[None], np.array([domain.offset + cuts.constant.sum()]))

    @property
    def scaled_values(self) -> Floats:
        """The constraints' values in their own scales: about the distances to their boundaries."""
        return self.factors * self.values

    @property
    def scaled_cuts(self) -> Cuts:
        """The constraints' cuts in their own scales."""
        cuts, factors = self.constraint_cuts, self.factors
        return replace(cuts, slope=cuts.slope * factors[:, None], constant=cuts.constant * factors)


def _scale_factors(x: Floats, values: Floats, slopes: Floats, functions: int) -> Floats:
    """Return the factor that gives each constraint its scale at x, whatever its unit and the way to x.

    It makes the steepest slope one. Near the origin, where that would make the tolerance large beside x, it
    makes the cut's terms of a usual size instead. All but the first `functions` come in a scale already.
    """
    steepest = np.abs(slopes).max(axis=1, initial=0)
    flat = steepest == 0  # then only the sign of the value matters
    steepest[flat] = np.where(values == 0, 1, np.abs(values))[flat]
    terms = np.abs(slopes) @ np.abs(x) / steepest
    factors = np.clip(_USUAL_TERMS / np.maximum(terms, _USUAL_TERMS / _STEEPEST_CUT), 1, None) / steepest
    factors[functions:] = 1 / np.maximum(1, steepest[functions:])
    return factors


def _keys(cuts: Cuts) -> Iterator[tuple[int, float]]:
    """Yield what tells each cut from the others: its block and its constant."""
    return zip(cuts.block.tolist(), cuts.constant.tolist(), strict=True)


def _integrate(_: RecourseWorker, integrals: Sequence[Integral]) -> list[float]:
    """Work out integrals on a worker. They need nothing that it holds."""
    return [log_integral(integral) for integral in integrals]


class ConvexOracle:
    """An `interfaces.Oracle` whose upper value is finite only at a point that meets the constraints.

    A constraint gives the feasibility cut ``c(x) + g @ (z - x) <= 0``, which holds at every feasible z by
    convexity. The blocks of feasibility cuts are the recourse's pieces, and then the constraints.
    """

    def __init__(self, problem: StochasticProgram, convex: Convex, context: Context) -> None:
        settings, split = context.settings, two_stage(problem)
        self.domain = split.first
        self.exact = convex.exact and not convex.statistical  # whether its cuts are valid as they are
        self.constrained = convex.constrained
        self.constraints = Constraints(convex, self._integrate, on_demand=context.on_demand)
        self._convex = convex
        self._objective = convex.objective and ConvexFunction(
            convex.objective, "the objective", noisy=not convex.exact
        )
        self._recourse: RecourseOracle | None = None
        if split.pieces:
            self._recourse = RecourseOracle(
                split,
                context.workers,
                groups=settings.cut_groups(
                    1 if settings.printed is True else _GROUPS, everything=split.subproblems
                ),
                on_demand=context.on_demand and settings.printed is not True,
                progress=context.progress,
                techniques=settings.techniques,
            )
            self._pool = self._recourse.pool
        else:
            idle = partial(RecourseWorker, [], settings.techniques)
            self._pool = WorkerPool(context.workers, [idle] * context.workers.count)
        self.groups = (self._recourse.groups if self._recourse else 0) + bool(convex.objective)
        self.blocks = len(split.pieces) + np.arange(len(self.constraints.names))  # of the constraints
        self._conflicts = [Conflict(CONVEX_CONSTRAINTS, (name,)) for name in self.constraints.names]
        self._factors: dict[tuple[int, float], float] = {}  # by a cut's block and constant
        self._latest: Evaluation | None = None

    @property
    def was_called(self) -> bool:
        """Whether there is a `latest`."""
        return self._latest is not None

    @property
    def latest(self) -> Evaluation:
        """What the last call found."""
        assert self._latest is not None
        return self._latest

    def __call__(self, x: Floats, target: float, accuracy: float) -> Answer:
        """Evaluate the objective and every constraint. Only the recourse may stop early, on a proof."""
        work.count(Count.ORACLE_CALLS)
        work.count(Count.SUBPROBLEM_SOLVES, self._recourse is None)
        own_cost, own_cuts = self._own_objective(x)
        recourse = (
            self._recourse(x, target - own_cost, 0.0)
            if self._recourse
            else Answer.exact(0, Cuts.none(len(x)))
        )
        lower, is_exact = own_cost + recourse.lower, recourse.upper < math.inf
        objective_cuts = recourse.cuts + own_cuts

        values, slopes = self.constraints(x)
        factors = _scale_factors(x, values, slopes, self.constraints.functions)
        cuts = Cuts.feasibility(slopes, values - slopes @ x, self.blocks, self._conflicts)
        cost = float(self.domain.cost @ x + self.domain.offset + lower)
        feasible = not (factors * values > _TOLERANCE).any()
        self._latest = latest = Evaluation(x, cost, is_exact, objective_cuts, values, cuts, factors, feasible)
        scaled_cuts = latest.scaled_cuts
        self.remember_factors(scaled_cuts, factors * self.constraints.gains)
        useful = (latest.scaled_values > _USEFUL_SHARE * _TOLERANCE) | (values == values.max(initial=-np.inf))
        upper = lower if is_exact and feasible else math.inf
        return Answer(lower, upper, lower, objective_cuts + scaled_cuts[useful])

    def _own_objective(self, x: Floats) -> tuple[float, Cuts]:
        """Return the user's objective and its cut, which is in the last group."""
        if not self._objective:
            return 0.0, Cuts.none(len(x))
        value, own_slope = self._objective(x[: self._convex.size])
        slope = np.pad(own_slope, (0, len(x) - len(own_slope)))[None]
        return value, Cuts.optimality(slope, value - slope @ x, self.groups - 1)

    def remember_factors(self, cuts: Cuts, factors: Floats) -> None:
        """Note the number by which each cut's constraint was multiplied, for the multipliers."""
        self._factors.update(zip(_keys(cuts), factors.tolist(), strict=True))

    def _integrate(self, integrals: Sequence[Integral]) -> Floats:
        """Share integrals out among the workers."""
        return np.array(self._pool.map(_integrate, integrals))

    def membership(self, cuts: Cuts) -> Bools:
        """Return which cuts, by column, belong to each constraint, by row."""
        return self.blocks[:, None] == cuts.block

    def block_of(self, conflict: Conflict) -> int:
        """Return the block of the constraint that a conflict names, if it names one."""
        return int(self.blocks[self._conflicts.index(conflict)]) if conflict in self._conflicts else NO_BLOCK

    def factors(self, cuts: Cuts) -> Floats:
        """Return the number by which each cut's constraint was multiplied when the cut was made."""
        # An aggregate cut is taken to be like the latest one. Before any call, the gain is all that is known.
        usual = (
            self.constraints.gains * (self.latest.factors if self.was_called else 1) @ self.membership(cuts)
        )
        return np.array([self._factors.get(key, own) for key, own in zip(_keys(cuts), usual, strict=True)])

    def loosened(self, cuts: Cuts) -> Cuts:
        """Return the cuts with the error of their integrals given back, as a bound needs them."""
        errors = self.constraints.integration_error
        if not errors:
            return cuts
        by_constraint = np.array([errors.get(name, 0.0) for name in self.constraints.names])
        error = by_constraint / self.constraints.gains @ self.membership(cuts)
        return replace(cuts, constant=cuts.constant - error * self.factors(cuts))

    def in_own_variables(self, slopes: Floats) -> Floats:
        """Return slopes over the user's variables. An affine chance constraint's levels move with those."""
        own = slopes[:, : self._convex.size]
        for constraint in self._convex.chance_constraints:
            chance = constraint.chance
            if chance.affine:
                own = own + (slopes[:, constraint.levels] * chance.row_gain) @ chance.matrix
        return own
