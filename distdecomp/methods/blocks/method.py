"""Benders' method on the blocks of one model: from a start or a checkpoint to the plan and its prices."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from distdecomp import memory
from distdecomp.arrays import Floats
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.cuts import NO_BLOCK, Cuts
from distdecomp.interfaces import Unbounded
from distdecomp.methods.blocks.descent import Descent
from distdecomp.methods.blocks.found import LABELS, Found
from distdecomp.methods.blocks.oracle import BlockOracle
from distdecomp.methods.blocks.penalties import first_penalty
from distdecomp.methods.blocks.prices import whole_duals
from distdecomp.methods.blocks.search import CapacitySearch
from distdecomp.methods.blocks.start import first_point, typical_size
from distdecomp.methods.blocks.turns import GaveUp
from distdecomp.methods.blocks.worker import BlockWorker
from distdecomp.methods.diagnosis import infeasible_master
from distdecomp.methods.run.checkpoint import State
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.methods.tables import with_whole_model
from distdecomp.stopping import Stopped

_INTEGER_GAP_SHARE = 0.25  # of the gap, to which each LP of a search is solved
_ROOT_GAP = 1e-3  # to which the relaxation is solved before a search, slacks and all
_MOST_FOR_A_VERTEX = 400  # variables of a master whose minimum is quickly found by the simplex method
_VERTEX_STEPS = 3
_RESERVED_SHARE = 0.1  # of a time limit, in which to find a plan without slack
_GRACE_SECONDS = 2.0  # and more than that after any other stop
_DEARER = 1e3  # times the penalties, in that search for a plan
_MORE_CAPACITY = (1.02, 1.5, 10)  # times the centre's capacities, tried in turn

Referee = Callable[[float], None]  # is told the relative gap after each iteration. It may raise


class BlockRun:
    """One solve of what was `found` in a problem."""

    def __init__(self, found: Found, context: Context) -> None:
        self._found, self._context = found, context
        split = found.split
        self._is_integer = bool(split.master.integer.any())
        gap = context.incumbent.gap * (_INTEGER_GAP_SHARE if self._is_integer else 1.0)
        self._master = Master(found.named_master(), split.count, gap)
        self._cost, self._columns = math.inf, np.empty(0)  # of the best plan, as the problem has them
        self._oracle = BlockOracle(
            split,
            self._master.store,
            context.workers,
            penalty=first_penalty(split),
            on_demand=context.on_demand,
            on_plan=self._hear_of_plan,
            row_name=found.row_name,
        )
        self._typical = typical_size(split)
        self._descent = Descent(self._master, self._oracle, self._typical)
        memory.give_back()

    def _hear_of_plan(self, cost: float, x: Floats) -> None:
        """Keep the plan at the master's x if it is the best so far, and its integers are whole."""
        domain, problem = self._master.domain, self._found.problem
        if cost < self._cost and (x == domain.rounded(x)).all():
            self._cost, self._columns = cost, self._found.tight.all_values(self._oracle.columns(x))
            self._context.incumbent.offer(cost, self._columns[problem.column_stage == 0])

    def solve(self, referee: Referee) -> Solution:
        """Return the best plan, with its prices if the run was not stopped. It may raise `GaveUp`."""
        context, master, descent = self._context, self._master, self._descent

        def is_done() -> bool:
            context.incumbent.raise_bound(master.bound)
            if not master.closed:
                referee(descent.relative_gap)
            return self._is_integer and master.bound > -math.inf and descent.relative_gap <= _ROOT_GAP

        try:
            with context.limits.deadline.reserving(_RESERVED_SHARE):
                descent.run(context, self._first_point(), is_done)
            if self._is_integer:
                return self._search()
            self._try_vertices()
            return self._solution(self._duals())
        except Stopped:
            seconds = _GRACE_SECONDS + _RESERVED_SHARE * context.limits.elapsed
            with context.limits.deadline.grace(seconds), suppress(Unbounded):
                self._find_any_plan()
            context.incumbent.raise_bound(master.bound)
            return replace(self._solution(None), stopped=True)
        except Infeasible:
            raise infeasible_master(master, "the model") from None

    def _first_point(self) -> Floats:
        """Return the centre of a checkpoint, whose cuts are then taken too, or else a cheap guess."""
        saved, master, labels = self._context.checkpoint.saved, self._master, self._found.split.labels
        if np.array_equal(saved.get(LABELS, ()), labels):
            cuts = Cuts.from_arrays(saved, "cut_", len(master.domain.cost))
            master.store.extend(replace(cuts, block=np.full(len(cuts), NO_BLOCK))[~cuts.is_feasibility])
            start = saved["linking_centre"]
        else:
            start = self._descent.with_bounded_blocks(
                lambda: first_point(self._oracle, master, self._typical)
            )

        def state() -> State:
            centre = self._descent.rule.centre if self._descent.rule.started else start
            return master.store.cuts.arrays("cut_") | {LABELS: labels, "linking_centre": centre}

        self._context.checkpoint.track(state)
        return start

    def _search(self) -> Solution:
        """Go on from the relaxation to whole values."""
        self._descent.penalties.take_back_jumps()
        search = CapacitySearch(self._master, self._oracle, self._typical, self._context)
        search.round_up(self._descent.rule.centre)
        search.run()
        if not self._context.incumbent.closed:
            raise GaveUp("rounding keeps the search from closing the gap")
        return self._solution(None)

    def _try_vertices(self) -> None:
        """Evaluate the minimum of a small master. If it is optimal, no capacity is a hair above zero."""
        master = self._master
        for _ in range(_VERTEX_STEPS if len(master.domain.cost) <= _MOST_FOR_A_VERTEX else 0):
            x = master.minimise()
            if x is None or not len(master.learn(x, self._oracle(x, math.inf, 0.0))):
                break

    def _duals(self) -> Floats | None:
        """Return the prices of the problem's rows."""
        master = self._master
        is_small = len(master.domain.cost) <= _MOST_FOR_A_VERTEX
        multipliers = master.multipliers() if is_small else self._descent.rule.final_multipliers()
        self._context.incumbent.raise_bound(master.bound)
        if multipliers is None or master.best_point is None:
            return None
        duals = whole_duals(self._oracle, master.store.cuts, multipliers, master.best_point)
        self._context.workers.load([])  # their LPs take half the memory, which the result now needs
        memory.give_back()
        return None if duals is None else self._found.tight.all_duals(duals)

    def _solution(self, duals: Floats | None) -> Solution:
        """Return the best plan. That of a checkpoint may be better than this run's, but has no prices."""
        context, problem = self._context, self._found.problem
        incumbent = context.incumbent
        if self._cost == math.inf or (self._cost > incumbent.objective and duals is None):
            return context.solution()
        incumbent.substitute(self._cost, self._columns[problem.column_stage == 0])
        return with_whole_model(context.solution(), problem, self._columns, duals, context.sign)

    def _find_any_plan(self) -> None:
        """After a stop with no plan, make slack very dear, and add capacity until the centre needs none."""
        rule, domain = self._descent.rule, self._master.domain
        if self._cost < math.inf or not rule.started:
            return
        if not self._oracle.forbids_slack:  # that would cost a second LP for each infeasible block
            self._oracle.pool.broadcast(BlockWorker.multiply_penalties, _DEARER)
        for factor in _MORE_CAPACITY:
            x = np.where(self._found.split.is_capacity, factor * rule.centre, rule.centre)
            self._oracle(domain.clipped(np.where(domain.integer, np.ceil(x), x)), math.inf, 0.0)
            if self._cost < math.inf:
                return
