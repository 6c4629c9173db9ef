"""The whole problem as one LP or MIP."""

from dataclasses import replace

import numpy as np

from distdecomp.errors import InputError
from distdecomp.methods.completion import publish_whole
from distdecomp.methods.diagnosis import infeasible, unbounded
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.node_table import extensive_table
from distdecomp.methods.spread import Spread
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.extensive import extensive_form
from distdecomp.problems.transforms.sampling import require_enumerable
from distdecomp.solvers.cancel import Cancelled
from distdecomp.solvers.highs import Highs, Status

_MOST_NONZEROS = 100_000_000  # HiGHS needs some tens of gigabytes beyond this


def extensive_size(problem: StochasticProgram) -> int:
    """Return about how many numbers the extensive form holds."""
    later = problem.row_stage == problem.stages - 1
    size = np.diff(problem.core.matrix.indptr)[later].sum() + np.sum(
        problem.column_stage == problem.stages - 1
    )
    return problem.core.matrix.nnz + problem.law.count * int(size)


def solve_extensive(problem: StochasticProgram, monitor: Monitor) -> None:
    require_enumerable(problem)
    if extensive_size(problem) > _MOST_NONZEROS:
        raise InputError(
            f"The extensive form would hold about {extensive_size(problem):.1e} numbers. "
            "Use a decomposition method, or fewer scenarios with problem.samples=N."
        )
    form, spread = extensive_form(problem), Spread(problem)
    model, first = form.model, np.count_nonzero(problem.column_stage == 0)
    highs = Highs(
        model, "the extensive form", presolve="on", mip_rel_gap=monitor.gap, mip_abs_gap=monitor.gap
    )
    if not highs.integer:  # small probabilities put real costs below the usual tolerance
        highs.configure(dual_feasibility_tolerance=1e-9)

    def keep(finished: bool) -> None:
        if (finished or highs.integer) and highs.has_solution:
            x = highs.values()
            x = np.where(model.integer, x.round(), x)
            monitor.improve(highs.objective, x[:first])
            spread.from_extensive(form, x)
            spread.publish(monitor)
            duals = (
                highs.row_duals() if (problem.whole or monitor.settings.nodes) and not highs.integer else None
            )
            if problem.whole and highs.objective <= monitor.objective + 1e-9 * abs(monitor.objective):
                prices = None if duals is None else duals[np.argsort(form.core_row)]
                publish_whole(problem, monitor, x[np.argsort(form.core_column)], prices)
            if monitor.settings.nodes:
                monitor.tables["nodes"] = extensive_table(problem, form, x, duals)
        if finished or highs.integer:
            monitor.improve(bound=highs.bound)
        monitor.solves += 1
        monitor.record(serious=True)

    def describe(row: int) -> str:
        core_row = form.core_row[row]
        later = problem.row_stage[core_row] > 0
        place = f"scenario {problem.law.name(form.scenario_of(row))}" if later else "the first stage"
        place = "the model" if problem.whole else place
        return f"{place}: {problem.core.row_names[core_row]}"

    try:
        status = highs.solve()
    except Cancelled:
        keep(finished=False)
        raise
    if status is not Status.OPTIMAL and not highs.integer:
        status = highs.second_opinion()
    if status is Status.INFEASIBLE:
        raise infeasible(
            replace(model, names=[problem.core.names[j] for j in form.core_column.tolist()]), describe
        )
    if status is Status.UNBOUNDED:
        raise unbounded()
    keep(finished=True)
