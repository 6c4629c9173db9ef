"""How many paths each pass of SDDP takes.

Early cuts are soon outdated, so the paths start few, and grow while they are cheap. Where outcomes share
their duals, they go on growing, until each pass is a good part of all the work. One large pass then gains
much more than many small ones: all its states draw on all its solves, and all its cuts are fresh.

Once the last half of all the work has raised the bound by little, large passes no longer pay. They then
stay small, which refines the first stages cheaply, until a simulation shows that more is to be gained.
"""

import math
import time
from bisect import bisect_right

from distdecomp import work
from distdecomp.methods.nested.passes import Passes
from distdecomp.work import Count

_FIRST_PATHS, _MORE_PATHS = 4, 4
_LEVEL_SECONDS = 5e-3  # of the work clock in a pass: several times the Python around a level's solves
_PASSES_PER_DEAR_PATH, _MOST_DEAR_PATHS = 4, 8  # beyond that time they grow only so slowly, and so far

_SHARE_OF_WORK = 0.4  # of all the passes before, that one with shared duals may take
_GROWTH = 1.5  # and the most by which its paths grow
_LEAST_GAIN = 2  # in gaps, over the last half of the work, for large passes to pay
_LEAST_PASSES = 10  # before that is judged, since a young bound rises by fits and starts
_FURTHER_WORK = 2  # the factor by which the work grows in large passes, when more is to be gained
_MOST_VISITS = 500_000  # to the children of one level's states, which memory must hold
# A pass that is cut short raises no bound. So the last one is planned to take this share of the time left:
_SHARE_OF_TIME_LEFT = 0.85
_TIME_EXPONENT = 1.25  # a pass's time grows as its paths to this power, since each also meets more cuts


class Pace:
    """Call `begin` and `end` around each pass. `paths` is for the next. The `gap` is relative."""

    def __init__(self, passes: Passes, gap: float) -> None:
        self.paths = 1
        self.worked = 0.0  # seconds of the work clock in all passes
        self._passes = passes
        self._gap = gap
        self._history: list[tuple[float, float]] = []  # the work and the bound after each pass
        self._is_settled = False
        self._large_until = 0.0  # seconds of work, before which it does not count as settled
        self._most_paths = math.isqrt(passes.scenarios)
        children = max(len(function.members) for function in passes.oracle.graph.costs_to_go)
        self._most_shared_paths = _MOST_VISITS // children

    def begin(self) -> None:
        """Note the clocks."""
        self._before = work.clock(), time.monotonic(), work.counted(Count.SHARED_DUAL_BOUNDS)

    def end(self) -> None:
        """Choose the paths of the next pass by what this one cost."""
        clock, moment, shared = self._before
        seconds = max(work.clock() - clock, 1e-9)
        self.worked += seconds
        affordable = self.paths * _LEVEL_SECONDS * self._passes.levels / seconds
        least = min(1 + len(self._history) // _PASSES_PER_DEAR_PATH, _MOST_DEAR_PATHS)
        paths = min(max(least, affordable), max(self.paths, _FIRST_PATHS) + _MORE_PATHS)
        self._history.append((self.worked, self._passes.bound))
        self._is_settled = self._is_settled or not self._large_passes_pay()
        if work.counted(Count.SHARED_DUAL_BOUNDS) > shared and not self._is_settled:
            large = self.paths * min(_SHARE_OF_WORK * self.worked / seconds, _GROWTH)
            large = self._fitting_the_time(large, time.monotonic() - moment)
            paths = max(paths, min(large, self._most_shared_paths))
        self.paths = int(min(paths, self._most_paths))

    def expect_gain(self) -> None:
        """Hear that the policy costs more than the bound, however little that has risen of late."""
        self._is_settled = False
        self._large_until = _FURTHER_WORK * self.worked

    def _large_passes_pay(self) -> bool:
        """Say whether gain is expected, or the last half of the work raised the bound by enough."""
        by_half = bisect_right(self._history, self.worked / 2, key=lambda record: record[0])
        if len(self._history) < _LEAST_PASSES or not by_half or self.worked < self._large_until:
            return True
        _, earlier = self._history[by_half - 1]
        if earlier == -math.inf:
            return True
        return self._passes.bound - earlier > _LEAST_GAIN * self._gap * self._passes.magnitude

    def _fitting_the_time(self, paths: float, seconds: float) -> float:
        """Return these paths, or all that the time limit allows if no larger pass would fit after them.

        The last pass took so many `seconds`.
        """
        left = _SHARE_OF_TIME_LEFT * self._passes.context.limits.deadline.remaining
        allowed = self.paths * (left / max(seconds, 1e-9)) ** (1 / _TIME_EXPONENT)
        return paths if allowed > _GROWTH * paths else allowed
