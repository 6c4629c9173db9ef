"""The whole model's duals, from the master's multipliers.

Each cut was made of a block's duals. Summed by the cuts' multipliers, they are feasible for the dual of the
whole model, and their value is the master's bound. A linking row takes the dual of its row in the master.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import hstack

from distdecomp.arrays import Floats
from distdecomp.bundle.linear import Multipliers
from distdecomp.cuts import NO_BLOCK, Cuts
from distdecomp.methods.blocks.oracle import BlockOracle
from distdecomp.methods.blocks.worker import BlockWorker
from distdecomp.methods.lshaped.completion import Block, CompletionWorker
from distdecomp.problems.structure.budgets import NO_BUDGET


def whole_duals(oracle: BlockOracle, cuts: Cuts, multipliers: Multipliers, x: Floats) -> Floats | None:
    """Return a dual for each row of the model. x is the master's best point."""
    split = oracle.split
    duals = np.zeros(len(split.model.row_lower))
    by_block: dict[int, Floats] = {}
    for reply in oracle.pool.broadcast(BlockWorker.duals, oracle.by_block(multipliers.cuts)):
        by_block |= reply
    has_slope = abs(cuts.slope).sum(axis=1) + np.abs(cuts.constant) > 0
    is_saved = (cuts.block == NO_BLOCK) & (multipliers.cuts > 0) & has_slope
    for k, block in enumerate(split.blocks):
        own = by_block[k]
        if (saved := is_saved & (cuts.group == k)).any():
            again = _duals_of_saved_cuts(oracle, k, cuts[saved], multipliers.cuts[saved], x)
            if again is None:
                return None
            own = own + again
        duals[block.rows] = own
    duals[split.master_rows] = multipliers.rows
    return duals


def _duals_of_saved_cuts(
    oracle: BlockOracle, k: int, cuts: Cuts, weights: Floats, x: Floats
) -> Floats | None:
    """Return duals for cuts that came from a checkpoint without theirs. See `lshaped.completion`."""
    block, split = oracle.split.blocks[k], oracle.split
    total = float(weights.sum()) * (
        1.0 if split.cost_budget[k] == NO_BUDGET else oracle.cost_budgets.steepness
    )
    slope = (weights @ cuts.slope)[block.state] / total
    with_state = replace(
        block.model.with_columns(np.zeros(len(slope)), -np.inf, np.inf),
        matrix=hstack([block.model.matrix, block.technology], format="csr"),
    )
    named = replace(with_state, names=[f"number {k + 1}"] * len(with_state.cost))
    (completed,) = CompletionWorker().complete([Block(named, x[block.state], slope)], 0.0)
    return None if completed.duals is None else total * completed.duals
