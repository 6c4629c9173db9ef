"""Every column and dual of a model that was split into blocks, once its first stage is known.

The columns come from solving each block at the plan. The duals take more care: at an optimal plan a block
is degenerate, and most of its optimal duals would leave the first stage unpaid. The master's multipliers
say which subgradient each group of blocks must have. If the first stage may move within the block's LP, at
that subgradient as a price, the LP's duals are optimal for the whole model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import hstack

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.linear import LinearMaster
from distdecomp.bundle.store import CutStore
from distdecomp.engines.pool import WorkerPool
from distdecomp.errors import SolverError
from distdecomp.methods.lshaped.partition import assign_groups
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.methods.tables import with_whole_model
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import Piece, two_stage
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.work import Count

# How far the first stage may move, over its size. A short move takes fewer pivots, and mostly does not bind.
_MOVES = (2e-3, 5e-2, 1.0)
_BINDING = 1e-9  # a reduced cost beyond this share of the largest cost
_MIP_GAP_SHARE = 0.1  # of the run's gap


@dataclass(frozen=True)
class Block:
    """A model with first-stage columns last, their values x, and the subgradient that its duals must give."""

    model: Model
    x: Floats
    slope: Floats | None


class Completed(NamedTuple):
    """A block's own columns, and the duals of its rows if they were found."""

    values: Floats
    duals: Floats | None


class CompletionWorker:
    """Solves each block once, and so holds nothing."""

    def complete(self, blocks: Sequence[Block], gap: float) -> list[Completed]:
        """Return the columns and duals of each block. MIPs are solved to the relative `gap`."""
        work.count(Count.SUBPROBLEM_SOLVES, len(blocks))
        return [_complete_block(block, gap) for block in blocks]


def _with_moves(block: Block) -> Model:
    """Return the block at x, with columns that move x up and then down. They are fixed at zero."""
    width = len(block.model.cost) - len(block.x)
    technology = block.model.matrix[:, width:]
    own = block.model.part(np.arange(len(block.model.row_lower)), np.arange(width))
    slope = np.zeros(len(block.x)) if block.slope is None else block.slope
    return replace(
        own.with_columns(np.append(-slope, slope), 0.0, 0.0),
        matrix=hstack([own.matrix, technology, -technology], format="csr"),
        row_lower=own.row_lower - technology @ block.x,
        row_upper=own.row_upper - technology @ block.x,
    )


def _complete_block(block: Block, gap: float) -> Completed:
    """Solve at x. Then let x move, until the limit on its move does not bind, and take those duals."""
    model = _with_moves(block)
    moves = np.arange(len(model.cost) - 2 * len(block.x), len(model.cost))
    solver = Subproblem(model, f"the block of {block.model.names[0]}", presolve="on")
    solver.allow_gap(0.0, gap)
    width = len(model.cost) - len(moves)
    solver.set_side_terms(
        np.arange(len(model.row_lower)), abs(block.model.matrix[:, width:]) @ np.abs(block.x)
    )
    if solver.solve() is not Status.OPTIMAL:
        raise SolverError(f"HiGHS finds no solution of {solver.name} at the optimal plan. Rescale the model.")
    values = solver.optimum.values[:width]
    if block.slope is None:
        return Completed(values, None)
    solver.use_primal_simplex()
    size = 1 + np.abs(block.x).max(initial=0)
    for share in _MOVES:
        solver.set_bounds(moves, np.zeros(len(moves)), np.full(len(moves), share * size))
        if solver.solve() is not Status.OPTIMAL:
            return Completed(values, None)
        if solver.optimum.reduced_costs[moves].min(initial=0) >= -_BINDING * np.abs(model.cost).max():
            break
    return Completed(values, solver.optimum.row_duals)


class _MasterDuals(NamedTuple):
    """The duals of the first stage's rows, and the subgradient of each group that goes with them."""

    rows: Floats
    slopes: Floats


def _master_duals(
    first: Model, store: CutStore, group_of_block: Ints, objective: float
) -> _MasterDuals | None:
    """Sum each group's cuts by their multipliers. A feasibility cut counts for the group of its block."""
    linear = LinearMaster(first, store)
    if linear.solve(abs(objective)).status is not Status.OPTIMAL:
        return None
    multipliers, cuts = linear.multipliers(), store.cuts
    group = np.where(cuts.is_feasibility, group_of_block[cuts.block], cuts.group)
    slopes = cuts.weighted_sums(multipliers.cuts, group, np.arange(store.groups)).slope
    return _MasterDuals(multipliers.rows, slopes if isinstance(slopes, np.ndarray) else slopes.toarray())


class _Place(NamedTuple):
    """The rows and columns of a group of pieces in the core, and the places of its state in the plan."""

    rows: Ints
    columns: Ints
    state: Ints


def _place(pieces: Sequence[Piece]) -> _Place:
    """Join some pieces."""
    return _Place(
        np.concatenate([piece.rows for piece in pieces]),
        np.concatenate([piece.columns for piece in pieces]),
        np.unique(np.concatenate([piece.state for piece in pieces])),
    )


def complete(problem: StochasticProgram, context: Context, solution: Solution) -> Solution:
    """Return the solution with all columns, and with prices if it has the cuts of a linear model."""
    core, split, plan, store = problem.core, two_stage(problem), solution.plan, solution.recourse_cuts
    shares, groups = assign_groups(split.pieces, store.groups if store else len(split.pieces))
    group_of_block = np.array([share.group[0] for share in shares])
    master = store and _master_duals(split.first, store, group_of_block, solution.objective)

    first_columns = np.flatnonzero(problem.column_stage == 0)
    places, blocks = [], []
    for group in range(groups):
        place = _place([split.pieces[block] for block in np.flatnonzero(group_of_block == group).tolist()])
        model = core.part(place.rows, np.append(place.columns, first_columns[place.state]))
        places.append(place)
        blocks.append(Block(model, plan[place.state], master.slopes[group, place.state] if master else None))
    pool = WorkerPool(context.workers, [CompletionWorker] * min(context.workers.count, groups))
    completed = pool.map(CompletionWorker.complete, blocks, _MIP_GAP_SHARE * context.incumbent.gap)

    values = np.zeros(len(core.cost))
    duals = np.full(len(core.row_lower), np.nan)
    values[first_columns] = plan
    if master:
        duals[problem.row_stage == 0] = master.rows
    for place, block in zip(places, completed, strict=True):
        values[place.columns] = block.values
        duals[place.rows] = np.nan if block.duals is None else block.duals

    incumbent = context.incumbent
    if not problem.nonlinear:
        incumbent.offer(float(core.cost @ values + core.offset), plan)
    has_prices = not np.isnan(duals).any()
    if not (master or core.integer.any() or problem.nonlinear):
        context.log.warn("There are no prices: they need a step rule or method=extensive, run to its end.")
    solution = replace(solution, objective=incumbent.objective, bound=incumbent.bound)
    return with_whole_model(solution, problem, values, duals if has_prices else None, context.sign)
