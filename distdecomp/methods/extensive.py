"""The whole problem as one LP or MIP: the deterministic equivalent, with a copy of a stage for each node."""

import math
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.conflicts import Conflict
from distdecomp.errors import InputError
from distdecomp.methods.diagnosis import infeasible, unbounded
from distdecomp.methods.node_names import with_scenario_names
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import NoOptimum, Solution
from distdecomp.methods.scenario_costs import ScenarioCosts
from distdecomp.methods.tables import decisions, node_table, with_whole_model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.graph_of_policy import graph_of_policy
from distdecomp.problems.structure.unrolling import unrolled
from distdecomp.problems.transforms.extensive import Extensive, extensive_form
from distdecomp.problems.transforms.nested_risk import with_nested_risk, worst_probabilities
from distdecomp.problems.transforms.sampling import require_enumerable
from distdecomp.problems.transforms.singletons import tightened
from distdecomp.records import Columns
from distdecomp.solvers.highs import HIPO, has_hipo
from distdecomp.solvers.optimum import NO_PLAN, Optimum, Status
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.stopping import Cancelled
from distdecomp.work import Count

_MOST_NONZEROS = 100_000_000  # HiGHS needs some tens of gigabytes beyond this
_HIPO_FROM_NONZEROS = 200_000  # below this, the simplex method is about as quick
_TIGHTENED_FROM_NONZEROS = 50_000
_SAME_COST = 1e-9  # relative


def extensive_size(problem: StochasticProgram) -> int:
    """Return about how many numbers the extensive form holds. The last stage has nearly all of them."""
    if problem.graph:
        columns = np.bincount(problem.column_stage, minlength=problem.stages)
        nonzeros = np.bincount(problem.row_stage, np.diff(problem.core.matrix.indptr), problem.stages)
        of_model = columns + nonzeros
        return problem.graph.over_tree(lambda node: int(of_model[node.model]))
    last = problem.stages - 1
    entries = np.diff(problem.core.matrix.indptr)[problem.row_stage == last].sum()
    columns = np.count_nonzero(problem.column_stage == last)
    return problem.core.matrix.nnz + problem.distribution.count * int(entries + columns)


def require_extensive(problem: StochasticProgram) -> None:
    """Refuse a problem whose extensive form would not fit in memory."""
    require_enumerable(problem)
    if extensive_size(problem) > _MOST_NONZEROS:
        other_way = "" if problem.graph else ", or fewer scenarios with problem.samples=N"
        raise InputError(
            f"The extensive form would hold about {extensive_size(problem):.1e} numbers. "
            f"Use a decomposition method{other_way}."
        )


def solve_extensive(problem: StochasticProgram, context: Context) -> Solution:
    """Give HiGHS the extensive form. A MIP that is stopped still returns its best plan and bound."""
    require_extensive(problem)
    whole, gap = _Whole(problem), context.incumbent.gap
    solver = whole.solver
    solver.allow_gap(gap, gap)
    try:
        status = _by_hipo(solver, whole.form, context) or solver.solve()
    except Cancelled:
        best = NO_PLAN
        with context.limits.deadline.grace():
            best = solver.best_so_far()
        return _read(problem, context, whole.form, best, stopped=True)
    return whole.concluded(status, context)


def solve_within_pivots(problem: StochasticProgram, context: Context, pivots: int) -> Solution | None:
    """Return the solution of an LP's extensive form, if the simplex method finds it within these pivots."""
    whole = _Whole(problem)
    status = whole.solver.try_with(simplex_iteration_limit=pivots)
    return status and whole.concluded(status, context.for_method("extensive"))


def _by_hipo(solver: Subproblem, form: Extensive, context: Context) -> Status | None:
    """Try a large LP by HiGHS's new interior-point method, if that is installed."""
    if solver.integer or form.model.matrix.nnz < _HIPO_FROM_NONZEROS or not has_hipo():
        return None
    context.log.note("HiGHS tries HiPO on the whole model.")
    return solver.try_with(**HIPO)


class _Whole:
    """A problem's extensive `form`, and its `solver`.

    One large LP reaches that without its singleton rows. Presolve would drop them too, but they would be back
    for HiGHS's last pivots, and for our checks and refinement.
    """

    def __init__(self, problem: StochasticProgram) -> None:
        self._problem = problem
        self.form = unrolled(graph_of_policy(problem)) if problem.graph else extensive_form(problem)
        model = with_nested_risk(self.form, problem.nested_risk) if problem.nested_risk else self.form.model
        is_large_lp = (
            problem.whole and model.matrix.nnz >= _TIGHTENED_FROM_NONZEROS and not model.integer.any()
        )
        self._tight = tightened(model) if is_large_lp else None
        self.solver = Subproblem(
            self._tight.model if self._tight else model, "the extensive form", presolve="on"
        )

    def concluded(self, status: Status, context: Context) -> Solution:
        """Return the optimum of a solve that has finished, or raise its verdict."""
        if status is Status.INFEASIBLE:
            raise _why_infeasible(self._problem, self.form)
        if status is Status.UNBOUNDED:
            raise unbounded()
        optimum = self.solver.optimum
        if tight := self._tight:
            values, duals = tight.all_values(optimum.values), tight.all_duals(optimum.row_duals)
            optimum = Optimum(optimum.objective, optimum.bound, values, duals)
        return _read(self._problem, context, self.form, optimum, stopped=False)


def _read(
    problem: StochasticProgram, context: Context, form: Extensive, optimum: Optimum, *, stopped: bool
) -> Solution:
    """Return what HiGHS found, as one iteration. An LP that was stopped has found nothing."""
    incumbent = context.incumbent
    x = optimum.values if optimum.objective < math.inf else None
    if x is not None:
        incumbent.offer(optimum.objective, x[: np.count_nonzero(problem.column_stage == 0)])
    incumbent.raise_bound(optimum.bound)
    work.count(Count.SUBPROBLEM_SOLVES)
    context.end_iteration(serious=True)
    solution = context.solution(stopped=stopped)
    if x is None:
        return solution

    if not problem.goes_by_nodes:
        costs = ScenarioCosts(problem)
        costs.note_extensive(form, x)
        solution = costs.added_to(solution, context.sign)
    wants_duals = (problem.whole or context.settings.nodes) and not form.model.integer.any()
    duals = optimum.row_duals if wants_duals else None
    is_best = optimum.objective <= incumbent.objective + _SAME_COST * abs(incumbent.objective)
    if problem.whole and is_best:
        prices = None if duals is None else duals[np.argsort(form.core_row)]
        solution = with_whole_model(solution, problem, x[np.argsort(form.core_column)], prices, context.sign)
    if context.settings.nodes:
        solution = solution.with_tables(nodes=_nodes(problem, form, x, duals, context.sign))
    return solution


def _nodes(
    problem: StochasticProgram, form: Extensive, x: Floats, duals: Floats | None, sign: float
) -> Columns:
    """Return nodes.parquet. Under a risk measure, a price counts by the node's weight in the objective."""
    weighted = form
    if problem.nested_risk and duals is not None:
        weighted = replace(form, node_probability=worst_probabilities(form, duals))
    own_duals = None if duals is None else duals[None, : len(form.core_row)]
    listed = np.arange(len(form.core_column))
    if problem.graph:  # as in the other methods, a node's incoming state is listed only with its parent
        listed = listed[~np.isin(form.core_column, problem.graph.incoming[1:])]
        weighted = replace(
            weighted, core_column=form.core_column[listed], column_node=form.column_node[listed]
        )
    plans = decisions(problem, weighted, x[None, listed], own_duals, sign, first=-1)
    node = plans["node"]
    table = node_table(
        plans,
        node=node,
        parent=form.node_parent[node],
        stage=form.node_stage[node] + 1,
        probability=form.node_probability[node],
    )
    if problem.graph:
        return table | {"scenario": np.array(form.node_name, dtype=object)[node]}
    return with_scenario_names(table, problem, sibling_order=node)


def _why_infeasible(problem: StochasticProgram, form: Extensive) -> NoOptimum:
    """Name the rows that conflict, each with a scenario that has it."""
    core = problem.core

    def conflict_of(row: int) -> Conflict:
        if row >= len(form.core_row):
            return Conflict("the policy graph", ("the passing of states",))
        core_row = form.core_row[row]
        if problem.whole:
            place = "the model"
        elif problem.graph:
            place = f"node {form.node_name[form.row_node[row]]}"
        elif problem.row_stage[core_row] > 0:
            place = f"scenario {problem.distribution.name(form.scenario_of(row))}"
        else:
            place = "the first stage"
        return Conflict(place, (core.row_names[core_row],))

    names = [core.names[column] for column in form.core_column.tolist()]
    return infeasible(replace(form.model, names=names), conflict_of)
