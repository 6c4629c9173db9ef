"""A plan from a point at which a few blocks still use slack.

With thousands of linking variables, nearly every trial point asks some block for a storage level that it
cannot quite reach. Such a block is solved together with its neighbours, with the levels and budgets between
them set free. The capacities stay, so the other blocks are as they were.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack, vstack

from distdecomp.arrays import Floats, Ints
from distdecomp.problems.model import Model
from distdecomp.problems.structure.budgets import NO_BUDGET, Decomposition
from distdecomp.solvers.warm import WarmLP

_MOST_TOGETHER = 6  # blocks in one LP


def repaired(split: Decomposition, x: Floats, short: Sequence[int]) -> Floats | None:
    """Return a point near x at which the `short` blocks need no slack, or None if none is found."""
    may_move = ~(split.is_capacity | split.master.integer)
    x = x.copy()
    for k in short:
        state = split.blocks[k].state
        free = state[may_move[state]]
        together = [own for own, block in enumerate(split.blocks) if np.isin(block.state, free).any()]
        if not 1 < len(together) <= min(_MOST_TOGETHER, split.count - 1):
            return None
        states = np.concatenate([split.blocks[own].state for own in together])
        free = np.union1d(free, states[states >= len(split.linking_columns)])  # the budgets are pooled
        # The oracle checks the point, so this needs no proof: that of an infeasible LP would take long.
        found = WarmLP(
            _joint_model(split, x, together, free), f"block {k + 1} with its neighbours"
        ).rough_answer()
        if found is None:
            return None
        x[free] = found[0][: len(free)]
    return x


def _joint_model(split: Decomposition, x: Floats, together: Sequence[int], free: Ints) -> Model:
    """Return the LP of some `free` columns of the master and then some blocks, with the rest as in x."""
    master, blocks = split.master, [split.blocks[k] for k in together]
    cost_budgets = split.cost_budget[split.cost_budget != NO_BUDGET]
    has_free, counts_costs = (np.diff(master.matrix[:, own].indptr) > 0 for own in (free, cost_budgets))
    rows = np.flatnonzero(has_free & ~counts_costs)  # the oracle settles the others
    parts = [master.part(rows, free).relaxed(), *(block.model for block in blocks)]

    pick = csr_array((np.ones(len(x)), (np.arange(len(x)),) * 2))
    linking = vstack(
        [master.matrix[rows], *(block.technology @ pick[block.state] for block in blocks)], "csr"
    )
    own = block_diag([csr_array((len(rows), 0)), *(block.model.matrix for block in blocks)])
    fixed = linking @ np.where(np.isin(np.arange(len(x)), free), 0, x)

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    return Model(
        joined("cost"),
        hstack([linking[:, free], own], format="csr"),
        joined("row_lower") - fixed,
        joined("row_upper") - fixed,
        joined("lower"),
        joined("upper"),
        joined("integer"),
    )
