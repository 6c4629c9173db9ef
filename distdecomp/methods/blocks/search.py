"""Integer capacities: the search of the integer L-shaped method, over a master with many continuous columns.

At an integer point that search would cut until the storage levels and budgets have settled too, which takes
hundreds of cutting-plane steps. Here a descent with the integers fixed settles them instead.
"""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.methods.blocks.descent import Descent
from distdecomp.methods.blocks.oracle import BlockOracle
from distdecomp.methods.blocks.turns import GaveUp
from distdecomp.methods.lshaped.branch_and_cut import BranchAndCut
from distdecomp.methods.run.context import Context

_MOST_VISITS = 5  # to one integer point. It comes up again only if its cuts were dropped
_NEARLY_WHOLE = 0.01  # a relaxed capacity this little above a whole number is not rounded up
_CLEAR_OF_CUTOFF = 0.5  # tolerances, by which an estimate must pass it


class CapacitySearch(BranchAndCut):
    """Goes on from a `master` that has solved the relaxation. The oracle tells the incumbent of each plan."""

    def __init__(self, master: Master, oracle: BlockOracle, typical: float, context: Context) -> None:
        # With an exact oracle the search asks about no point that is not its own to settle.
        super().__init__(master, oracle, None, context.with_settings(oracle="exact"))  # type: ignore[arg-type]
        self._blocks, self._typical = oracle, typical
        self._visits: Counter[bytes] = Counter()

    def round_up(self, relaxed: Floats) -> None:
        """Find a first plan: more capacity is seldom infeasible."""
        domain = self._domain
        self._settle(domain.clipped(np.where(domain.integer, np.ceil(relaxed - _NEARLY_WHOLE), relaxed)))

    def _cut_at_integer_point(self, x: Floats, model_value: float) -> bool:
        """Settle the continuous columns. The node must then be solved again."""
        integers = x[self._domain.integer].tobytes()
        self._visits[integers] += 1
        if self._visits[integers] > _MOST_VISITS:
            raise GaveUp("rounding keeps the search from closing the gap")
        self._settle(x)
        return True

    def _settle(self, x: Floats) -> None:
        """Descend with the integers of x, until their best plan is found or they are seen to be poor."""
        domain, store = self._domain, self._master.store
        lower, upper = (np.where(domain.integer, x, bound) for bound in (domain.lower, domain.upper))
        fixed = Master(replace(domain, lower=lower, upper=upper), store.groups, self._master.gap, store=store)
        descent = Descent(fixed, self._blocks, self._typical)

        def is_poor() -> bool:
            cutoff = self._cutoff + _CLEAR_OF_CUTOFF * self._tolerance
            return cutoff < math.inf and descent.rule.is_clear_of_box and descent.rule.minimum > cutoff

        with suppress(Infeasible):  # the feasibility cuts now say so
            descent.run(self._context, fixed.within_domain(x), is_poor)
        descent.penalties.take_back_jumps()
