"""When the blocks' slacks get dearer, until none is used.

Low penalties make gentle cuts, from which the master learns most: with high ones, a year of hours takes
far more iterations. So they start near the usual cost, and each follows its row's
price upward. Once the relaxation is solved they all jump, and the steps go on to a point without slack.
If that does not end, or a price grows without limit, slack is forbidden and feasibility cuts take over.
"""

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.rules.interior_level import InteriorLevel
from distdecomp.methods.blocks.oracle import BlockOracle
from distdecomp.methods.blocks.worker import BlockWorker
from distdecomp.problems.model import Model
from distdecomp.problems.structure.budgets import Decomposition

_OVER_COST = 2  # the first penalty is this many times the median cost of a unit of a row
_OVER_CAPITAL = 1.5, 5  # but within these multiples of the highest cost of capacity for one row
_ROUGH_GAP = 0.5  # of the centre's value, below which the master's multipliers say something of the prices
_FIRST_JUMP, _LATER_JUMP = 100, 10
_PATIENCE = 12  # iterations between jumps
_MOST_JUMPS = 4
_MOST_GROWTH = 1e9  # of a penalty


def first_penalty(split: Decomposition) -> float:
    """Return a price that a row may usually have. Lost load is left out, since slack may stand for it."""
    prices = np.concatenate([_unit_costs(block.model) for block in split.blocks])
    penalty = _OVER_COST * float(np.median(prices)) if len(prices) else 0.0
    if capital := _highest_capital_cost(split):
        least, most = _OVER_CAPITAL
        penalty = float(np.clip(penalty, least * capital, most * capital))
    return penalty or float(np.abs(split.model.cost).max(initial=0)) or 1.0


def _unit_costs(model: Model) -> Floats:
    """Return the columns' costs over their largest entries. Rows with one entry are bounds, and left out."""
    entries = model.matrix.tocoo()
    is_general = np.diff(model.matrix.indptr) > 1
    largest = np.zeros(len(model.cost))
    np.maximum.at(largest, entries.col, np.abs(entries.data) * is_general[entries.row])
    is_priced = (model.cost != 0) & (largest > 0)
    return np.abs(model.cost[is_priced]) / largest[is_priced]


def _highest_capital_cost(split: Decomposition) -> float:
    """Return the highest cost of a capacity over the sum of its entries in the blocks' rows."""
    use = np.zeros(len(split.master.cost))
    for block in split.blocks:
        use[block.state] += abs(block.technology).sum(axis=0)
    counts = split.is_capacity & (use > 0)
    return float((np.abs(split.master.cost[counts]) / use[counts]).max(initial=0))


class Penalties:
    """Raises the penalties of an `oracle`'s blocks, and tells the `rule`."""

    def __init__(self, oracle: BlockOracle, rule: InteriorLevel) -> None:
        self._oracle, self._rule = oracle, rule
        self._limit = _MOST_GROWTH * oracle.first_penalty
        self._jumps = 0
        self._jumped_by = 1.0
        self._waited = _PATIENCE  # iterations since the last jump

    def after_iteration(self, *, serious: bool) -> None:
        """Let the workers hear of the master's step, and make slack dearer where it is too cheap."""
        rule, master, pool = self._rule, self._rule.master, self._oracle.pool
        serials, known = rule.weights
        weights = np.zeros(len(master.store.serial))
        weights[np.isin(master.store.serial, serials)] = known[np.isin(serials, master.store.serial)]
        size = max(abs(rule.centre_value), abs(master.linear_cost(rule.centre))) if rule.started else 0.0
        has_prices = rule.gap <= max(_ROUGH_GAP * size, master.tolerance) and not self._oracle.forbids_slack
        cuts = self._oracle.by_block(weights)
        rise = sum(pool.broadcast(BlockWorker.update, cuts, is_centre=serious, follow_prices=has_prices))
        if self._oracle.forbids_slack or master.closed or not rule.started:
            return
        self._raise_centre(rise)
        self._waited += 1
        if rise and max(pool.broadcast(BlockWorker.highest_penalty)) > self._limit:
            self.forbid_slack()
        elif rule.gap <= master.tolerance and self._waited > _PATIENCE and self._centre_uses_slack:
            self.jump()

    @property
    def _centre_uses_slack(self) -> bool:
        """Whether the centre is cheaper than any plan."""
        return self._rule.centre_value < self._rule.master.best_value

    def _raise_centre(self, rise: float, *, leave: bool = False) -> None:
        """Tell the rule of a rise, unless its centre has no slack: the workers may know an earlier one."""
        if self._rule.started and self._centre_uses_slack:
            self._rule.raise_centre(rise, leave=leave)

    def jump(self) -> None:
        """Make all slack far dearer, or forbid it if that has been tried enough."""
        self._jumps, self._waited = self._jumps + 1, 0
        if self._jumps > _MOST_JUMPS:
            self.forbid_slack()
            return
        factor = _FIRST_JUMP if self._jumps == 1 else _LATER_JUMP
        self._jumped_by *= factor
        self._raise_centre(
            sum(self._oracle.pool.broadcast(BlockWorker.multiply_penalties, factor)), leave=True
        )

    def take_back_jumps(self) -> None:
        """Leave gentle penalties for the next descent."""
        if self._jumps and not self._oracle.forbids_slack:
            self._oracle.pool.broadcast(BlockWorker.multiply_penalties, 1 / self._jumped_by)

    def forbid_slack(self) -> None:
        """Go on with feasibility cuts, from the best plan or else from a new start."""
        self._oracle.forbid_slack()
        self._rule.return_to_best()
