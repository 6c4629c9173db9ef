"""The bundle loop on a master and elastic blocks, with the interior level step."""

import math
from collections.abc import Callable
from typing import TypeVar

from distdecomp.arrays import Floats
from distdecomp.bundle.loop import BundleIteration, BundleLoop, Ending
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.interior_level import InteriorLevel
from distdecomp.interfaces import Unbounded
from distdecomp.methods.blocks.oracle import BlockOracle
from distdecomp.methods.blocks.penalties import Penalties
from distdecomp.methods.blocks.repair import repaired
from distdecomp.methods.blocks.turns import GaveUp
from distdecomp.methods.run.context import Context

_DIVERGENCE = 1e8  # times the first centre. A seasonal store may well be a thousand times a demand
_NEAR = 4  # tolerances. Some of that is the cost of the slack, which a repair saves
_SHORT_SHARE = 0.06  # of the blocks
_BETWEEN_REPAIRS = 2  # iterations

Reply = TypeVar("Reply")


class Descent:
    """Minimises over the domain of a `master`. `typical` is as in `InteriorLevel`."""

    def __init__(self, master: Master, oracle: BlockOracle, typical: float) -> None:
        self.master = master
        self._oracle = oracle
        self.rule = InteriorLevel(master, oracle.supports, typical, oracle.improved)
        self.penalties = Penalties(oracle, self.rule)
        self._since_repair = _BETWEEN_REPAIRS

    @property
    def relative_gap(self) -> float:
        """That of the relaxation with slacks, by the rule's own estimates."""
        return self.rule.gap / max(1.0, self.master.magnitude)

    def with_bounded_blocks(self, attempt: Callable[[], Reply]) -> Reply:
        """Make an attempt, and make it again with dearer slack while a block gains from that without end."""
        while True:
            try:
                return attempt()
            except Unbounded:
                if self._oracle.forbids_slack:
                    raise GaveUp("a block is unbounded") from None
                self.penalties.jump()

    def _repair_if_due(self, iteration: BundleIteration) -> None:
        """Make a plan of a new centre that would close the gap, if only a few of its blocks use slack."""
        master, oracle, short = self.master, self._oracle, self._oracle.short
        self._since_repair += 1
        is_near = iteration.serious and self.rule.gap <= _NEAR * master.tolerance and not master.closed
        is_cheap = 0 < len(short) <= _SHORT_SHARE * oracle.split.count
        if is_near and is_cheap and self._since_repair > _BETWEEN_REPAIRS:
            self._since_repair = 0
            if (x := repaired(oracle.split, self.rule.centre, short)) is not None:
                master.learn(x, oracle(x, math.inf, 0.0)).count_as_work()
                self.rule.raise_centre(0.0)  # which moves it to the new plan, if that is cheaper

    def run(self, context: Context, start: Floats, is_done: Callable[[], bool]) -> None:
        """Iterate until the gap is closed or it `is_done`. It raises `Infeasible` and `GaveUp`."""

        def after_iteration(iteration: BundleIteration) -> bool:
            self.penalties.after_iteration(serious=iteration.serious)
            self._repair_if_due(iteration)
            return is_done()

        def iterate() -> Ending:
            return context.run_bundle(loop, after_iteration, divergence=_DIVERGENCE)

        loop = BundleLoop(self.master, self._oracle, self.rule, start)
        ending = self.with_bounded_blocks(iterate)
        if ending is Ending.STALLED and self.rule.started and not self._oracle.forbids_slack:
            loop = BundleLoop(self.master, self._oracle, self.rule, self.rule.centre)
            self.penalties.forbid_slack()
            ending = self.with_bounded_blocks(iterate)
        if ending is Ending.STALLED:
            raise GaveUp("rounding keeps the decomposition from closing the gap")
        if ending is Ending.DIVERGED:
            raise GaveUp("the steps keep growing, so the model may be unbounded")
