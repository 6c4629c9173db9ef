"""Convex programs from start to end: the bundle loop, or with integers a MILP master."""

import json
import math
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.bundle.loop import BundleLoop, Ending
from distdecomp.bundle.master import Infeasible
from distdecomp.bundle.rules import RULES, Rule, printed_rule, step_rule
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import Cuts
from distdecomp.errors import InputError, SolverError
from distdecomp.interfaces import Unbounded
from distdecomp.methods.convex.constrained import DIVERGENCE, ConstrainedRule, Diverged, TolerantMaster
from distdecomp.methods.convex.exact_penalty import ExactPenalty
from distdecomp.methods.convex.extended import extended_cutting_plane
from distdecomp.methods.convex.finishing import clean, restore
from distdecomp.methods.convex.improvement import Improvement
from distdecomp.methods.convex.multipliers import certificate, kkt_tables
from distdecomp.methods.convex.oracle import ConvexOracle
from distdecomp.methods.convex.outer_approximation import outer_approximation
from distdecomp.methods.convex.outer_model import OuterModel
from distdecomp.methods.convex.printed_improvement import PrintedImprovement
from distdecomp.methods.convex.printed_outer import PrintedOuterModel, printed_outer_approximation
from distdecomp.methods.convex.printed_penalty import PrintedPenalty
from distdecomp.methods.diagnosis import infeasible_master, unbounded
from distdecomp.methods.run.checkpoint import State
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.problems.attachments import Convex
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.variants import costless
from distdecomp.settings import CONSTRAINED, METHODS, OUTER, Settings
from distdecomp.work import Count

_Rules = dict[str, type[ConstrainedRule]]
_CONSTRAINED_RULES: _Rules = {"penalty_proximal": ExactPenalty, "constrained_proximal": Improvement}
_PRINTED_RULES: _Rules = {"penalty_proximal": PrintedPenalty, "constrained_proximal": PrintedImprovement}
_STATISTICAL_GAP_SHARE = 1 / 4  # the rest of the gap is for the integrals' error, which a bound gives back


def solve_convex(problem: StochasticProgram, context: Context) -> Solution:
    """Minimise by the method that the settings name."""
    try:
        return _minimise(problem, context)
    except (Diverged, Unbounded) as ending:
        # To be unbounded takes a feasible point, and this raises if there is none.
        convex = problem.convex and replace(problem.convex, objective=None)
        _minimise(replace(costless(problem), convex=convex), context.separate())
        if isinstance(ending, Diverged) and not ending.has_far_plan:
            raise SolverError(
                "The points grow without limit, but only infeasible ones do. Bound the variables."
            ) from None
        raise unbounded() from None


def _require_fitting(problem: StochasticProgram, convex: Convex, method: str) -> None:
    """Refuse a method that cannot solve the problem."""
    if problem.stages > 2 or problem.core.integer[problem.column_stage > 0].any():
        raise InputError(f"method={method} needs at most two stages, and no integers in the second.")
    if not convex.exact:
        fitting = ["proximal"]
    elif problem.core.integer.any():
        fitting = [*OUTER]
    elif convex.constrained:
        fitting = [*CONSTRAINED, *OUTER]
    else:
        fitting = [*CONSTRAINED, *OUTER, *(rule for rule in RULES if rule in METHODS)]
    if method not in fitting:
        raise InputError(
            f"method={method} cannot solve this convex problem. Choose from {', '.join(fitting)}."
        )


def _minimise(problem: StochasticProgram, context: Context) -> Solution:
    """Set up the oracle and the cuts, from a checkpoint if there is one, and solve."""
    convex, method = problem.convex or Convex(len(problem.plan_names)), context.settings.method
    _require_fitting(problem, convex, method)
    oracle = ConvexOracle(problem, convex, context)
    gap = context.incumbent.gap * (_STATISTICAL_GAP_SHARE if convex.statistical else 1)
    master = TolerantMaster(oracle.domain, oracle.groups, gap, exact=oracle.exact)
    start = _resume(oracle, master.store, convex, context)
    work.show_even_if_zero(Count.ORACLE_CALLS)
    try:
        if method not in OUTER:
            return _descend(problem, oracle, master, start, context, exact=convex.exact)
        work.show_even_if_zero(Count.MILPS)
        _approximate(oracle, master.store, start, context, start_is_given=convex.start is not None)
        if context.incumbent.has_plan:
            clean(context, oracle, master.store)
        return context.solution()
    except Infeasible:
        raise infeasible_master(master, "the linear rows") from None


def _approximate(
    oracle: ConvexOracle, store: CutStore, start: Floats, context: Context, *, start_is_given: bool
) -> None:
    """Run the method with a MILP master that the settings name."""
    settings, variant = context.settings, context.settings.variant or "plain"
    if settings.printed:
        model = PrintedOuterModel(oracle, store, context)
        printed_outer_approximation(model, start if start_is_given else None, variant)
    elif settings.method == "outer_approximation":
        outer_approximation(OuterModel(oracle, store, context), start, variant, start_is_given=start_is_given)
    else:
        with_level = settings.method == "extended_level"
        extended_cutting_plane(OuterModel(oracle, store, context), start, with_level=with_level)


def _resume(oracle: ConvexOracle, store: CutStore, convex: Convex, context: Context) -> Floats:
    """Take in any checkpoint, have later ones follow the run, and return the point to start from."""
    saved, incumbent, constraints = context.checkpoint.saved, context.incumbent, oracle.constraints
    start = np.zeros(len(oracle.domain.cost))
    if convex.start is not None:
        start[: convex.size] = convex.start
    if "convex_groups" in saved:
        start = saved["convex_start"]
        cuts = Cuts.from_arrays(saved, "convex_cut_", len(start)).with_blocks(oracle.block_of)
        store.extend(cuts if saved["convex_groups"] == oracle.groups else cuts[cuts.is_feasibility])
        errors, gains = json.loads(str(saved["convex_notes"]))
        constraints.integration_error.update(errors)
        constraints.gain.update(gains)
        oracle.remember_factors(cuts, saved.get("convex_factors", oracle.factors(cuts)))

    def state() -> State:
        latest = oracle.latest.x if oracle.was_called else start
        return store.cuts.arrays("convex_cut_") | {
            "convex_factors": oracle.factors(store.cuts),
            "convex_groups": np.array(oracle.groups),
            "convex_start": incumbent.plan if incumbent.has_plan else latest,
            "convex_notes": np.array(json.dumps([constraints.integration_error, constraints.gain])),
        }

    context.checkpoint.track(state)
    return start


def _rule(master: TolerantMaster, oracle: ConvexOracle, settings: Settings, *, exact: bool) -> Rule:
    """Return the step rule that the settings name."""
    if constrained := (_PRINTED_RULES if settings.printed else _CONSTRAINED_RULES).get(settings.method):
        return constrained(master, oracle, settings.max_cuts)
    if not settings.printed:
        return step_rule(settings.method, master, settings.max_cuts, noisy=not exact)
    if not exact:
        raise InputError("method.printed needs an exact objective. Remove it.")
    return printed_rule(master, settings.max_cuts, settings.printed)


def _descend(
    problem: StochasticProgram,
    oracle: ConvexOracle,
    master: TolerantMaster,
    start: Floats,
    context: Context,
    *,
    exact: bool,
) -> Solution:
    """Run the bundle loop. Unless the objective is `exact`, its cuts prove no bound."""
    incumbent, settings = context.incumbent, context.settings
    rule = _rule(master, oracle, settings, exact=exact)

    def publish() -> bool:
        incumbent.offer(master.best_value, master.best_point, master.room)
        if oracle.constraints.integration_error:
            incumbent.raise_bound(certificate(oracle, master).bound)
        elif exact:
            incumbent.raise_bound(master.bound)
        return incumbent.closed

    loop = BundleLoop(master, oracle, rule, master.nearest(start))
    if context.run_bundle(loop, lambda _: publish(), divergence=DIVERGENCE) is Ending.DIVERGED:
        raise master.divergence()
    if isinstance(rule, ConstrainedRule) and rule.finished and not rule.has_feasible_centre:
        restore(master, oracle, rule.centre)
        publish()
    if incumbent.objective == math.inf:
        raise SolverError("Rounding keeps the cuts from reaching a feasible point. Rescale the constraints.")
    if not exact:
        context.log.warn(
            "The objective has errors of its own, so its value is as it answered, and there is no bound."
        )
        return context.solution()
    if isinstance(rule, ConstrainedRule) and not settings.printed:
        master.polish(oracle)
        incumbent.offer(master.best_value, master.best_point, master.room)
    clean(context, oracle, master.store)
    if not isinstance(rule, ConstrainedRule):
        return context.solution()
    tables = kkt_tables(oracle, master, incumbent.plan, problem.plan_names, context.sign)
    if tables is None:
        context.log.warn("There are no multipliers: the LP over the last cuts has no optimum.")
    return context.solution().with_tables(**tables or {})
