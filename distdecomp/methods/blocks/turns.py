"""The whole model takes turns with a decomposition that is falling behind, each under a growing budget.

A race on real time would make two runs differ. So the referee looks at the gap whenever the work clock has
doubled. While the gap falls fast, the decomposition keeps all the cores. Otherwise HiGHS gets as much work on
the whole model as has been done so far, and a decomposition that stays behind is given up.
"""

import math

from distdecomp import effort, work
from distdecomp.methods.extensive import solve_within_pivots
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.budgets import Decomposition

_LEAST_SECONDS, _SECONDS_PER_NONZERO = 0.5, 4e-6  # before the first look: about what HiGHS's presolve takes
_ON_COURSE = 0.25  # the gap must fall to this share of itself between two looks
_MOST_LOOKS_BEHIND = 3  # in a row
_USUAL_NEWTON_STEPS, _USUAL_CUTS = 1000, 30  # in a run, and of a block
_FIRST_SHARE = 0.25  # of the master's likely work, for the whole model's first turn
_LEAST_PIVOTS = 0.02  # for each row: with fewer, a turn would be nothing but presolve


class GaveUp(Exception):
    """The decomposition cannot finish, for this reason. The incumbent has what it found."""


class WholeWon(Exception):
    """HiGHS has solved the whole model in one of its turns."""

    def __init__(self, solution: Solution) -> None:
        super().__init__()
        self.solution = solution


class Turns:
    """A referee for a problem's decomposition. Unless it `takes_turns`, it only gives up a stalled one."""

    def __init__(
        self, problem: StochasticProgram, context: Context, nonzeros: int, *, takes_turns: bool
    ) -> None:
        self._problem, self._context, self._nonzeros = problem, context, nonzeros
        self._takes_turns = takes_turns and not problem.core.integer.any()
        self._began = work.clock()
        self._next_look = max(_LEAST_SECONDS, _SECONDS_PER_NONZERO * nonzeros)
        self._least_gap = math.inf
        self._gap_at_look = 1.0
        self._looks_behind = 0

    def before_start(self, split: Decomposition) -> None:
        """Give the whole model a first turn, of a share of what the master is likely to take.

        That comes to a turn only where blocks have hundreds of linking variables. It raises `WholeWon`.
        """
        shape = split.count, _USUAL_CUTS, max(len(block.state) for block in split.blocks)
        if self._takes_turns:
            self._give_turn(_FIRST_SHARE * _USUAL_NEWTON_STEPS * effort.newton_step(shape, 0))
            self._began = work.clock()

    def __call__(self, gap: float) -> None:
        """Hear of an iteration. It raises `WholeWon` and `GaveUp`."""
        self._least_gap = min(self._least_gap, max(gap, self._context.incumbent.gap))
        worked = work.clock() - self._began
        if worked < self._next_look:
            return
        is_on_course = self._least_gap <= _ON_COURSE * self._gap_at_look
        self._looks_behind = 0 if is_on_course else self._looks_behind + 1
        self._gap_at_look, self._next_look = min(1.0, self._least_gap), 2 * worked
        if self._looks_behind >= _MOST_LOOKS_BEHIND:
            raise GaveUp("the decomposition has stalled")
        if self._looks_behind and self._takes_turns:
            self._give_turn(worked)
            self._began = work.clock() - worked

    def _give_turn(self, seconds: float) -> None:
        """Let HiGHS try the whole model for about these seconds."""
        pivots = int(seconds / effort.cold_pivot(self._nonzeros))
        if pivots < _LEAST_PIVOTS * len(self._problem.core.row_lower):
            return
        self._context.log.note(f"The whole model gets a turn of {pivots:,} pivots.")
        if solution := solve_within_pivots(self._problem, self._context, pivots):
            raise WholeWon(solution)
