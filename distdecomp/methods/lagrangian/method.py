"""Price decomposition from start to end: the dual, the recovery of a plan, and any augmented Lagrangian."""

import math

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.bundle.master import Infeasible
from distdecomp.bundle.rules import check_rule
from distdecomp.contradictions import reconciled
from distdecomp.errors import InputError, SolverError
from distdecomp.methods.diagnosis import unbounded
from distdecomp.methods.extensive import solve_extensive
from distdecomp.methods.lagrangian.augmented import AugmentedDual
from distdecomp.methods.lagrangian.dual import DualAscent
from distdecomp.methods.lagrangian.oracle import PriceOracle
from distdecomp.methods.lagrangian.recovery import Recovery, infeasible_model
from distdecomp.methods.lagrangian.scenario_recovery import ScenarioRecovery
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.methods.tables import price_table
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.blocks import Blocks, by_scenario, decompose
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.stopping import Stopped
from distdecomp.work import Count

# The linear relaxation gives the first prices up to so many nonzeros: fewer if an application has its own.
_QUICK_LP, _AFFORDABLE_LP = 300_000, 5_000_000
_DUAL_SHARE = 0.7  # of a time limit; the rest is for a plan
_PLAN_SECONDS, _LEAST_DUAL_SHARE = 5.0, 0.4  # under a short limit a plan gets these, down to this share


def solve_lagrangian(problem: StochasticProgram, context: Context) -> Solution:
    """Minimise a model with coupling rows, or a two-stage one whose scenarios are the blocks."""
    settings, blocks = context.settings, _blocks(problem, context)
    check_rule(settings.rule or "proximal", settings.max_cuts, noisy=bool(settings.jacobi))
    groups = settings.cut_groups(1 if settings.printed else len(blocks.parts), everything=len(blocks.parts))
    on_demand = context.on_demand and not settings.printed
    oracle = PriceOracle(
        blocks, context.workers, groups=groups, on_demand=on_demand, progress=context.progress
    )
    if problem.coupling:
        recovery = Recovery(blocks, oracle, context)
    else:
        recovery = ScenarioRecovery(blocks, oracle, context, problem)
    first_prices = None if "prices" in context.checkpoint.saved else _first_prices(problem, blocks, context)
    figures: dict[str, float | None] = {}
    try:
        dual = DualAscent(blocks, oracle, recovery, context, first_prices, eager=not problem.coupling)
        try:
            in_time = _ascend_and_recover(dual, recovery, context)
            if settings.augmented and not context.incumbent.closed:
                augmented = AugmentedDual(blocks, recovery, context, dual.responses())
                figures["penalty"] = augmented.maximise(dual.prices)
        except Stopped:
            recovery.rescue(dual.prices)
            return _described(
                context.solution(stopped=True), problem, blocks, dual, recovery, context, figures
            )
    except Infeasible:  # no prices bound the blocks
        recovery.require_feasible_combination()
        raise unbounded() from None
    if not context.incumbent.has_plan:
        context.log.warn("No choice among the blocks' answers meets the coupling rows, so there is no plan.")
    solution = context.solution(stopped=not (in_time or context.incumbent.closed))
    return _described(solution, problem, blocks, dual, recovery, context, figures)


def _blocks(problem: StochasticProgram, context: Context) -> Blocks:
    """Check that the method and its options apply, and find the blocks."""
    settings = context.settings
    if problem.coupling is None and (problem.stages != 2 or problem.whole):
        raise InputError(
            "method=lagrangian needs coupling rows (problem.coupling), or two stages with scenarios."
        )
    model, coupling = (problem.core, problem.coupling) if problem.coupling else by_scenario(problem)
    if settings.augmented and (coupling.functions or not problem.coupling):
        raise InputError("method.augmented needs coupling rows, and blocks that are models, not functions.")
    if settings.jacobi and not settings.augmented:
        raise InputError("method.jacobi needs method.augmented=sharp or proximal.")
    if settings.rule == "jacobi" and settings.augmented:
        raise InputError(
            "method.rule=jacobi is for the classical dual. With method.augmented, use method.jacobi."
        )
    all_apart = settings.printed or settings.rule == "jacobi"
    blocks = decompose(model, coupling, easy_blocks=settings.techniques.easy_blocks and not all_apart)
    context.log.note(
        f"Blocks: {int(blocks.copies.sum()):,}, of which {len(blocks.parts):,} differ. "
        f"Coupling rows: {len(coupling.rows):,}. Columns kept in the master: {len(blocks.easy_columns):,}."
    )
    return blocks


def _first_prices(problem: StochasticProgram, blocks: Blocks, context: Context) -> Floats:
    """Return the duals of the linear relaxation, unless that is too large or an application knows better.

    The method as printed does not start from the whole model, and so does without them.
    """
    model, coupling = blocks.model, blocks.coupling
    prices = np.zeros(len(blocks.priced_rows))
    if coupling.prices is not None:
        prices[: len(coupling.rows)] = coupling.prices
    if context.settings.printed or coupling.functions:
        return prices
    if model.matrix.nnz > (_AFFORDABLE_LP if coupling.prices is None else _QUICK_LP):
        return prices
    relaxation = Subproblem(model.relaxed(), "the linear relaxation", presolve="on")
    try:
        status = relaxation.solve()
    except SolverError as error:  # it is only a start
        context.log.note(f"{error} Going on without its prices.")
        work.count(Count.SOLVER_FALLBACKS)
        return prices
    if status is Status.OPTIMAL:
        context.incumbent.raise_bound(relaxation.optimum.bound)
        return relaxation.optimum.row_duals[blocks.priced_rows]
    if coupling.linear:
        solve_extensive(problem, context).finished()  # for the verdict and its reason
    elif status is Status.INFEASIBLE:
        raise infeasible_model(model)
    return prices


def _ascend_and_recover(dual: DualAscent, recovery: Recovery, context: Context) -> bool:
    """Maximise the dual, and search for a plan. Return False if a time limit kept the dual from its end."""

    def search() -> None:
        recovery.thorough(dual.prices)
        context.end_iteration(serious=True)

    seconds = max(_PLAN_SECONDS, context.limits.elapsed + context.limits.deadline.remaining)
    in_time = dual.run(min(_DUAL_SHARE, max(_LEAST_DUAL_SHARE, 1 - _PLAN_SECONDS / seconds)))
    if not context.incumbent.closed or recovery.convexified is None:
        search()
    if not (in_time or context.incumbent.closed or context.settings.augmented):  # the search left some time
        in_time = dual.run()
        search()
    return in_time


def _described(
    solution: Solution,
    problem: StochasticProgram,
    blocks: Blocks,
    dual: DualAscent,
    recovery: Recovery,
    context: Context,
    figures: dict[str, float | None],
) -> Solution:
    """Return the solution with the prices, the convexified plan, and the figures of the duality gap."""
    row_names = [blocks.model.row_names[row] for row in blocks.coupling.rows.tolist()]
    if problem.coupling:
        row_units = problem.units.row[blocks.coupling.rows]
    else:  # each row ties a copy of a first-stage column
        row_units = np.tile(problem.plan_units(), problem.distribution.count)
    solution = solution.with_tables(prices=price_table(row_names, dual.prices / row_units, context.sign))
    if (convexified := recovery.convexified) is not None:
        names = np.array(problem.plan_names, dtype=object)
        # Where the blocks are scenarios, the common first stage is what the master keeps.
        values = convexified if problem.coupling else convexified[blocks.easy_columns][: len(names)]
        solution = solution.with_tables(
            convexified={
                "variable": names,
                "value": values * problem.plan_units(len(names)) + 0.0,
            }
        )
    value = reconciled(dual.value, solution.objective, context.incumbent.room)
    gap = solution.objective - value
    duality = {
        "dual_value": context.shown(value),
        "convexified_objective": context.shown(recovery.convexified_cost),
        "duality_gap": float(gap) if gap < math.inf else None,
    }
    return solution.with_sections(duality=figures | duality)
