"""A block's own columns and duals, once the first stage is known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import hstack

from distdecomp.arrays import Floats
from distdecomp.errors import SolverError
from distdecomp.problems.model import Model
from distdecomp.solvers.highs import Highs, Status

# How far the first stage may move, over its size. A short reach takes fewer pivots, and mostly does not bind.
_REACHES = (2e-3, 5e-2, 1.0)

# A block with the first-stage columns last, their values, and the subgradient that its duals must give.
Order = tuple[Model, Floats, Floats | None]


def _complete(block: Model, x: Floats, slope: Floats | None, gap: float) -> tuple[Floats, Floats | None]:
    """Solve at x. Then let the first stage move, at the price `slope`, and take the duals of that LP.

    At an optimal x the block is degenerate, and most of its duals would leave the first stage unpaid.
    """
    width, none = len(block.cost) - len(x), np.zeros(2 * len(x))
    link, own = block.matrix[:, width:], block.part(np.arange(len(block.row_lower)), np.arange(width))
    model = replace(
        own,
        cost=np.append(own.cost, none if slope is None else [-slope, slope]),
        matrix=hstack([own.matrix, link, -link], format="csr"),
        row_lower=own.row_lower - link @ x,
        row_upper=own.row_upper - link @ x,
        lower=np.append(own.lower, none),
        upper=np.append(own.upper, none),
        integer=np.append(own.integer, none.astype(bool)),
    )
    highs = Highs(model, f"the block of {block.names[0]}", presolve="on", mip_rel_gap=gap)
    if highs.solve() is not Status.OPTIMAL and highs.second_opinion(2e-6) is not Status.OPTIMAL:
        raise SolverError(f"HiGHS finds no solution of {highs.name} at the optimal plan. Rescale the model.")
    y = np.where(own.integer, highs.values()[:width].round(), highs.values()[:width])
    if slope is None:
        return y, None
    highs.configure(presolve="off", simplex_strategy=4)  # primal, since the basis stays feasible
    for share in _REACHES:
        highs.set_bounds(width + np.arange(len(none)), none, none + share * (1 + np.abs(x).max(initial=0)))
        if highs.solve() is not Status.OPTIMAL:
            return y, None
        if highs.reduced_costs()[width:].min(initial=0) >= -1e-9 * np.abs(model.cost).max():
            break
    return y, highs.row_duals()


class Completer:
    def complete(self, orders: Sequence[Order], gap: float) -> list[tuple[Floats, Floats | None]]:
        return [_complete(*order, gap) for order in orders]
