"""Which method solves a problem: the one asked for, or what `auto` makes of its structure and timings."""

import math
import time
from contextlib import suppress

import numpy as np

from distdecomp.bundle.rules import RULES
from distdecomp.engines.base import Stopped
from distdecomp.errors import InputError, SolverError
from distdecomp.methods.completion import complete
from distdecomp.methods.extensive import extensive_size, solve_extensive
from distdecomp.methods.monitor import Monitor, Overdue
from distdecomp.methods.nested import list_nodes, solve_nested
from distdecomp.methods.sddp import solve_sddp
from distdecomp.methods.two_stage import integer_state, solve_two_stage
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.graph import stage_laws
from distdecomp.problems.structure.two_stage import components
from distdecomp.problems.transforms.extensive import extensive_form
from distdecomp.problems.transforms.sampling import require_enumerable
from distdecomp.problems.transforms.variants import mean_value
from distdecomp.settings import CONSTRAINED, OUTER
from distdecomp.solvers.cancel import Cancelled
from distdecomp.solvers.highs import Highs

_SMALL = 30_000  # numbers in an extensive form that HiGHS solves before a decomposition is under way
_LEAST_TURN = 1.0  # seconds that a decomposition always gets
_NARROW = 30  # integers in a state, whose values a search may have to go through one by one
_WALKABLE = 200_000  # scenarios
_SOLVERS = {"extensive": solve_extensive, "nested": solve_nested, "sddp": solve_sddp}
_AFFORDABLE = 3_000_000  # numbers in one that is still worth falling back on


def _start(monitor: Monitor, method: str, why: str = "") -> None:
    monitor.method, monitor.turn_ends = method, math.inf
    if why:
        monitor.note(f"method=auto: {method}, since {why}.")
    monitor.check()


def _extensive_seconds(problem: StochasticProgram) -> float:
    """Guess the extensive form's time from that of one scenario. It grows faster than their number."""
    highs = Highs(extensive_form(mean_value(problem)).model, "the mean-value problem", presolve="on")
    began = time.monotonic()
    with suppress(SolverError):
        highs.solve()
    return (time.monotonic() - began) * problem.law.count**1.3


def _decomposition(problem: StochasticProgram) -> tuple[str, str]:
    count = problem.law.count
    if problem.stages == 2 and count == 1:
        return "proximal", "a first stage ties the blocks of a large model"
    if problem.stages == 2:
        return "proximal", f"{count:,} scenarios would make {extensive_size(problem):,} numbers in one model"
    if count > _WALKABLE and stage_laws(problem) is not None:
        return "sddp", "the stages are independent, and the tree is too large to walk"
    return "nested", f"the tree has {problem.stages} stages and {count:,} scenarios"


def _one_block(problem: StochasticProgram) -> bool:
    label = components(problem.core.matrix[problem.row_stage > 0][:, problem.column_stage > 0])[1]
    return bool(np.bincount(label).max() > 0.9 * len(label))


def _auto(problem: StochasticProgram, monitor: Monitor) -> None:
    size = extensive_size(problem)
    why = f"the whole model has only {size:,} numbers" if problem.stages > 1 else "there is one stage"
    if problem.whole and problem.stages > 1 and size > _SMALL and _one_block(problem):
        why = "the model is nearly all one block"
    elif size > _SMALL and problem.stages > 1:
        _start(monitor, *_decomposition(problem))
        if size <= _AFFORDABLE and problem.law.count > 1:
            monitor.turn_ends = monitor.seconds + max(_LEAST_TURN, 2 * _extensive_seconds(problem))
        try:
            _run(problem, monitor)
            why = "rounding keeps the decomposition from closing the gap"
        except Overdue:
            why = "the decomposition has taken twice as long as the whole model should"
        if monitor.closed or monitor.estimate or size > _AFFORDABLE:
            return
    _start(monitor, "extensive", why)
    _run(problem, monitor)


def _searchable(problem: StochasticProgram) -> bool:
    """Say whether there are two stages, and any integer recourse depends on integers alone."""
    if problem.stages != 2:
        return False
    state = integer_state(problem)
    return state is None or bool(problem.core.integer[problem.column_stage == 0][state].all())


def _auto_integer(problem: StochasticProgram, monitor: Monitor) -> None:
    size, count = extensive_size(problem), problem.law.count
    if monitor.settings.traversal:
        _start(monitor, "nested", "a traversal is given")
    elif _searchable(problem) and (state := integer_state(problem)) is None and size > _SMALL:
        _start(monitor, "integer_lshaped", "only the first stage has integers")
    elif (
        _searchable(problem)
        and state is not None
        and len(state) <= min(_NARROW, 2 * count)
        and size > _SMALL / 10
    ):
        _start(monitor, "integer_lshaped", f"{count:,} scenarios depend on only {len(state)} integers")
    elif size > _AFFORDABLE and problem.stages > 1:
        _start(
            monitor,
            *(_decomposition(problem) if problem.stages > 2 else ("nested", "the whole model is too large")),
        )
    else:
        if size > _SMALL and problem.stages > 2:
            _start(monitor, "nested", "its feasibility traversal finds a first plan soonest")
            solve_nested(problem, monitor, "feasibility")
            if monitor.closed:
                return
        _start(monitor, "extensive", f"cuts may leave a gap, and the whole model has only {size:,} numbers")
    _run(problem, monitor)


def _run(problem: StochasticProgram, monitor: Monitor) -> None:
    """The larger families are imported only when used, since start-up is much of a small run."""
    if problem.nonlinear or monitor.method in (*CONSTRAINED, *OUTER):
        from distdecomp.methods.convex import solve_convex

        solve_convex(problem, monitor)
    elif monitor.method == "lagrangian":
        from distdecomp.methods.lagrangian import solve_lagrangian

        solve_lagrangian(problem, monitor)
    else:
        _SOLVERS.get(monitor.method, solve_two_stage)(problem, monitor)


def _special(problem: StochasticProgram) -> tuple[str, str] | None:
    """Return the method for a problem that is more than a linear model, and why."""
    if problem.coupling:
        return "lagrangian", "the model has coupling rows"
    if not (problem.convex and problem.nonlinear):
        return None
    if problem.core.integer.any():
        return "outer_approximation", "there are convex functions and integers"
    if problem.convex.constrained:
        return "penalty_proximal", "there are convex constraints"
    return "proximal", "the objective is a convex function"


def _compare(baseline: StochasticProgram, monitor: Monitor) -> None:
    with monitor.side(method="auto") as side:
        solve(baseline, side)
    names = baseline.plan_names
    plans = {"with_limits": monitor.values[: len(names)], "without_limits": side.values[: len(names)]}
    monitor.tables["comparison"] = {"variable": np.array(names, dtype=object), **plans}
    cost = float(monitor.objective - side.objective)
    monitor.sections["comparison"] = {
        "objective_without_limits": monitor.shown(side.objective),
        "cost_of_limits": cost,
    }


def solve(problem: StochasticProgram, monitor: Monitor) -> None:
    """Minimise, leaving the answer in `monitor`."""

    def incomplete() -> bool:
        return problem.whole and problem.stages > 1 and monitor.objective < math.inf and not monitor.whole

    try:
        _solve(problem, monitor)
        if incomplete():
            complete(problem, monitor, priced=True)
        if problem.convex and problem.convex.baseline and monitor.objective < math.inf:
            _compare(problem.convex.baseline, monitor)
    except (Stopped, Cancelled):
        if incomplete():
            with monitor.grace(5 + monitor.seconds / 4):
                complete(problem, monitor, priced=False)
        if incomplete():
            monitor.note("The run was stopped, so the solution has only the first stage.", warning=True)
        raise
    finally:
        if problem.convex and problem.convex.limits:
            from distdecomp.methods.convex import describe_solution

            describe_solution(problem, monitor)


def _solve(problem: StochasticProgram, monitor: Monitor) -> None:
    if not problem.law.count or problem.stages == 2:
        require_enumerable(problem)
    asked = monitor.settings.method
    if asked == "integer_lshaped" and not _searchable(problem):
        raise InputError(
            "method=integer_lshaped needs two stages, and integer recourse may depend only on integers "
            "of the first. Use method=nested."
        )
    if problem.coupling and not problem.coupling.linear and asked not in ("auto", "lagrangian"):
        raise InputError(
            f"method={asked} cannot solve blocks that are functions or have squares. Use lagrangian."
        )
    if asked in RULES and not (problem.nonlinear or _searchable(problem)):
        cause = "integer recourse" if problem.stages == 2 else f"{problem.stages} stages"
        monitor.note(f"method={asked} cannot solve this model with {cause}: using auto.", warning=True)
        asked = "auto"
    if monitor.closed and not ({"roots", "prices"} & set(monitor.saved) or problem.whole):
        monitor.note("The gap is already closed.")  # and there is no policy or price to work out again
    elif asked == "auto" and (special := _special(problem)):
        _start(monitor, *special)
        _run(problem, monitor)
    elif asked == "auto":
        (_auto_integer if problem.core.integer.any() else _auto)(problem, monitor)
    else:
        _start(monitor, asked)
        _run(problem, monitor)
    if monitor.settings.nodes and "nodes" not in monitor.tables:
        if problem.stages == 2 and monitor.objective < math.inf:
            list_nodes(problem, monitor)
        else:
            monitor.note(
                "The tree was not walked, so its nodes are not listed. Use task=evaluate.", warning=True
            )
