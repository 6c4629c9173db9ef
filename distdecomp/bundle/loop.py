"""The one bundle loop: the master proposes a point, and the oracle answers with a value and cuts.

    1. Ask the oracle at the trial point, and add its cuts to the model.
    2. Let the step rule judge the step as serious or null, and adapt its step size.
    3. Stop if the bound is within the gap of the best value. Else let the rule propose the next point.

The papers stop on a small aggregate subgradient and linearisation error. We stop on a proven gap instead,
unless the rule is one as printed.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from distdecomp import effort, work
from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Answer, Oracle, Step, StepRule, Trial
from distdecomp.work import Count

# A step is fruitless if it gives neither a new cut nor a better point. After so many in a row:
_EXACT_AFTER = 1  # the oracle may no longer answer with an estimate
_CUTTING_PLANE_AFTER = 3  # the model's minimum replaces the rule's own step
_NO_TARGET_AFTER = 4  # the oracle may no longer stop early
_STALLED_AFTER = 12  # rounding is taken to keep the gap open
_STALLED_WITHOUT_BOUND_AFTER = 60  # the box of the cutting-plane steps has doubled past any size that counts

_REAL_GAIN = 0.99  # the gap must shrink to this share of itself, for a null step to count as progress
_LEAST_PATIENCE = 3  # steps for which a cut may be idle
# The store always keeps this many cuts, so many more for each variable, and one more for each group.
_KEPT_CUTS, _KEPT_CUTS_PER_VARIABLE = 100, 4


class Ending(Enum):
    """Why `BundleLoop.run` returned."""

    CONVERGED = auto()  # the gap is closed
    FINISHED = auto()  # the rule's own stopping test holds, and the gap is open
    STALLED = auto()  # rounding keeps it from closing
    DIVERGED = auto()  # the points grow without limit, and there is no bound
    PAUSED = auto()  # the caller asked for it, or its iterations are used up


@dataclass(frozen=True)
class BundleIteration:
    """One iteration, numbered from 1: the step that was tried, and what came of it."""

    number: int
    step: Step
    serious: bool
    new_cuts: Cuts
    master_seconds: float

    def count_as_work(self) -> None:
        """Count the step and its cuts in the result's `work`."""
        work.count(Count.SERIOUS_STEPS if self.serious else Count.NULL_STEPS)
        work.count(self.step.kind)
        self.new_cuts.count_as_work()


Observer = Callable[[BundleIteration], bool]  # sees each iteration, and says whether to pause


class BundleLoop:
    """Minimises from `start`. The best point and the bound are kept in `master`."""

    def __init__(self, master: Master, oracle: Oracle, rule: StepRule, start: Floats) -> None:
        self.master = master
        self._oracle = oracle
        self._rule = rule
        self._step = _starting_step(start, math.inf if rule.accepts_estimates else 0.0)
        self._iterations = 0
        self._fruitless = 0  # steps in a row
        self._steps_without_gain = 0
        self._gap_at_last_gain = math.inf
        self._smallest_centre = math.inf  # in the largest of its coordinates

    def run(
        self, observer: Observer, *, iterations: float = math.inf, divergence: float = math.inf
    ) -> Ending:
        """Iterate until the loop ends or `observer` pauses it. A later call goes on from there.

        It has diverged once a point is `divergence` times as large as the smallest centre, with no bound
        yet. It raises `Infeasible` and `Unbounded`.
        """
        last = self._iterations + iterations
        while self._iterations < last:
            iteration = self._iterate()
            paused = observer(iteration)
            size = np.abs(iteration.step.x).max(initial=0)
            if iteration.serious:
                self._smallest_centre = min(self._smallest_centre, size)
            if self.master.closed:
                return Ending.CONVERGED
            if self._rule.finished:
                return Ending.FINISHED
            if paused:
                return Ending.PAUSED
            has_bound = self.master.bound > -math.inf
            if size > divergence * (1 + self._smallest_centre) and not has_bound:
                return Ending.DIVERGED
            if self._fruitless >= (_STALLED_AFTER if has_bound else _STALLED_WITHOUT_BOUND_AFTER):
                return Ending.STALLED
        return Ending.PAUSED

    def _iterate(self) -> BundleIteration:
        """Try the present step, and prepare the next."""
        master, step = self.master, self._step
        answer = self._oracle(step.x, step.target - master.linear_cost(step.x), step.accuracy)

        began = time.perf_counter()
        work.charge(effort.BUNDLE_ITERATION)
        best_before = master.best_value
        new_cuts = master.learn(step.x, answer)
        serious = self._judge(step, answer)
        fruitful = len(new_cuts) or master.best_value < best_before or self._rule.has_gained
        self._fruitless = 0 if fruitful else self._fruitless + 1
        self._step = self._next_step(step)
        self._drop_idle_cuts(serious)
        self._iterations += 1
        return BundleIteration(self._iterations, step, serious, new_cuts, time.perf_counter() - began)

    def _judge(self, step: Step, answer: Answer) -> bool:
        """Tell the rule how a step went, and say whether it was serious."""
        rule = self._rule
        estimate = self.master.linear_cost(step.x) + answer.estimate
        if answer.lower == math.inf:  # a centre that suits some scenarios may be infeasible in the others
            rule.distrust_estimates()
        if rule.started:
            left_as_poor = answer.upper == math.inf and not estimate <= step.target
            return rule.observe(Trial(step, math.inf if left_as_poor else estimate, estimate, answer.cuts))
        if estimate < math.inf:
            rule.start(step.x, estimate)
        return rule.started

    def _next_step(self, last: Step) -> Step:
        """Return the rule's step, or a more cautious one if the last few were fruitless."""
        master, rule, fruitless = self.master, self._rule, self._fruitless
        if not rule.started:
            return _starting_step(master.any_point() if fruitless else master.nearest(last.x), 0.0)
        if master.closed:
            return last
        if fruitless > _NO_TARGET_AFTER:
            master.note_stall()
        step = rule.cutting_plane_step() if fruitless >= _CUTTING_PLANE_AFTER else rule.propose()
        if fruitless >= _EXACT_AFTER:
            step = replace(step, accuracy=0.0)
        if fruitless >= _NO_TARGET_AFTER:
            step = replace(step, target=math.inf)
        return step

    def _drop_idle_cuts(self, serious: bool) -> None:
        """Age the cuts. Dropping some could make the steps cycle, so patience grows while nothing gains."""
        master = self.master
        gap = master.best_value - master.bound
        if serious or gap < _REAL_GAIN * self._gap_at_last_gain:
            self._steps_without_gain = 0
            self._gap_at_last_gain = gap
        else:
            self._steps_without_gain += 1
        allowance = _KEPT_CUTS + _KEPT_CUTS_PER_VARIABLE * len(master.domain.cost) + master.store.groups
        master.store.age(_LEAST_PATIENCE + self._steps_without_gain // 2, allowance)


def _starting_step(x: Floats, accuracy: float) -> Step:
    """Return a step that has no model and no centre to be measured against."""
    return Step(x, -math.inf, math.inf, Count.STARTING_STEPS, accuracy)
