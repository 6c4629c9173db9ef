"""Convex programs: the bundle loop on a user's functions and any recourse, or outer approximation."""

import json
import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import FEASIBILITY, Cuts, CutStore
from distdecomp.bundle.inexact import step_rule
from distdecomp.bundle.linear import epigraph
from distdecomp.bundle.loop import iterate
from distdecomp.bundle.master import Infeasible, Master
from distdecomp.bundle.oracle import Unbounded
from distdecomp.bundle.rules import RULES
from distdecomp.errors import InputError, SolverError
from distdecomp.methods.constrained import Improvement, Penalty, TolerantMaster
from distdecomp.methods.diagnosis import NoOptimum, infeasible, unbounded
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.outer import FAR, Outer
from distdecomp.oracles.constraints import Constraints
from distdecomp.oracles.convex import ConvexOracle
from distdecomp.oracles.normal import log_integral
from distdecomp.problems.attachments import Convex
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.variants import costless
from distdecomp.settings import CONSTRAINED, OUTER
from distdecomp.solvers.highs import Highs, Status


def _check(problem: StochasticProgram, convex: Convex, method: str) -> None:
    if problem.stages > 2 or problem.core.integer[problem.column_stage > 0].any():
        raise InputError(f"method={method} needs at most two stages, and no integers in the second.")
    fitting = (
        OUTER
        if problem.core.integer.any()
        else (*CONSTRAINED, *OUTER, *(() if convex.constrained else RULES))
    )
    if method not in (fitting := fitting if convex.exact else ("proximal",)):
        raise InputError(
            f"method={method} cannot solve this convex problem. Choose from {', '.join(fitting)}."
        )


def _multipliers(oracle: ConvexOracle, master: Master) -> tuple[float, Cuts, Floats] | None:
    """Return a bound, with the cuts that prove it and their multipliers."""
    cuts, domain, unit = oracle.loosened(master.store.cuts), master.domain, max(1.0, master.magnitude) / 1000
    highs = Highs(
        epigraph(domain, cuts, oracle.groups, unit), "the master problem", scale=1.0, large_matrix_value=1e20
    )
    highs.configure(dual_feasibility_tolerance=1e-9, primal_feasibility_tolerance=1e-9)
    try:
        if highs.solve() is not Status.OPTIMAL:
            return None
    except SolverError:  # the answer is not worth losing for this
        return None
    weight = -highs.row_duals()[len(domain.row_lower) :] * np.where(cuts.group == FEASIBILITY, unit, 1)
    return highs.objective * unit + domain.offset, cuts, np.maximum(weight, 0)


def _publish_kkt(oracle: ConvexOracle, master: Master, monitor: Monitor) -> None:
    """Blend the cuts by their multipliers. These subgradients meet the KKT conditions, which the oracle's own
    need not at a kink."""
    if not oracle.calls or (found := _multipliers(oracle, master)) is None:
        return
    (_, cuts, weight), names, size = found, oracle.latest.fences.source, len(monitor.names)
    own = cuts.source == names[:, None]
    multiplier = own @ (weight * oracle.factors(master.store.cuts))
    slopes = np.vstack(
        [
            master.domain.cost + (weight * (cuts.group != FEASIBILITY)) @ cuts.slope,
            (own * weight) @ cuts.slope,
        ]
    )
    slopes[1:][multiplier > 0] /= multiplier[multiplier > 0, None]
    at_plan = oracle.constraints(monitor.values)[2]
    gain = np.array([oracle.constraints.gain.get(name, 1.0) for name in names])
    slopes[1:][multiplier == 0] = (at_plan / gain[:, None])[multiplier == 0]
    slopes[0] /= monitor.sign
    monitor.tables["multipliers"] = {"constraint": names, "multiplier": multiplier + 0.0}
    monitor.tables["subgradients"] = {
        "function": np.repeat(np.append("objective", names).astype(object), size),
        "variable": np.tile(np.array(monitor.names, dtype=object), len(slopes)),
        "value": oracle.in_own_variables(slopes)[:, :size].ravel() + 0.0,
    }


def _descend(
    oracle: ConvexOracle, master: TolerantMaster, start: Floats, monitor: Monitor, exact: bool
) -> None:
    most, solves = monitor.settings.max_cuts, monitor.solves
    constrained = {"penalty_proximal": Penalty, "constrained_proximal": Improvement}.get(monitor.method)
    rule = constrained(oracle, most) if constrained else step_rule(monitor.method, most, noisy=not exact)
    for turn in iterate(master, oracle, rule, master.nearest(start)):
        bound = master.bound if exact else -math.inf
        if oracle.constraints.doubt:
            bound = (_multipliers(oracle, master) or (-math.inf,))[0]
        monitor.improve(master.best, master.point, bound)
        monitor.solves = solves + oracle.solves
        monitor.record(master_seconds=turn.master_seconds, serious=turn.serious)
        if np.abs(turn.x).max() > FAR * (1 + np.abs(start).max()) and master.bound == -math.inf:
            raise unbounded()
        if monitor.closed:
            break
        if not master.closed:
            monitor.check()
    if monitor.objective == math.inf:
        raise SolverError("Rounding keeps the cuts from reaching a feasible point. Rescale the constraints.")
    if constrained and monitor.names:
        master.polish(oracle)
        monitor.improve(master.best, master.point)
        _publish_kkt(oracle, master, monitor)
    if not exact:
        monitor.note(
            "The objective has errors of its own, so its value is as it answered, and there is no bound.",
            warning=True,
        )


def solve_convex(problem: StochasticProgram, monitor: Monitor) -> None:
    try:
        _minimise(problem, monitor)
    except NoOptimum as verdict:
        if verdict.status == "unbounded":  # that takes a feasible point, and this raises if there is none
            with monitor.side() as side:
                side.method, convex = (
                    monitor.method,
                    problem.convex and replace(problem.convex, objective=None),
                )
                _minimise(replace(costless(problem), convex=convex), side)
        raise


def _minimise(problem: StochasticProgram, monitor: Monitor) -> None:
    convex, method, saved = problem.convex or Convex(len(problem.plan_names)), monitor.method, monitor.saved
    _check(problem, convex, method)
    oracle = ConvexOracle(problem, monitor.host.workers, monitor.settings, monitor.progress)
    domain = oracle.domain
    master = TolerantMaster(domain, oracle.groups, monitor.gap / (4 if convex.statistical else 1))
    store, start = (
        CutStore(len(domain.cost), oracle.groups) if method in OUTER else master.store,
        np.zeros(len(domain.cost)),
    )
    start[: convex.size] = 0 if convex.start is None else convex.start
    if "convex_groups" in saved:
        cuts, start = Cuts.from_arrays(saved, "convex_cut_", len(start)), saved["convex_start"]
        store.extend(cuts if saved["convex_groups"] == oracle.groups else cuts[cuts.group == FEASIBILITY])
        oracle.constraints.doubt, oracle.constraints.gain = json.loads(str(saved["convex_notes"]))
    monitor.state = lambda: (
        store.cuts.arrays("convex_cut_")
        | {
            "convex_groups": np.array(oracle.groups),
            "convex_start": monitor.values
            if monitor.objective < math.inf
            else oracle.latest.x
            if oracle.calls
            else start,
            "convex_notes": np.array(json.dumps([oracle.constraints.doubt, oracle.constraints.gain])),
        }
    )
    outer = Outer(oracle, store, monitor) if method in OUTER else None
    try:
        if outer is None:
            _descend(oracle, master, start, monitor, convex.exact)
        elif method == "outer_approximation":
            outer.approximate(start, monitor.settings.variant or "plain", given=convex.start is not None)
        else:
            outer.cut(start, levelled=method == "extended_level")
    except Unbounded:
        raise unbounded() from None
    except Infeasible:
        rows = [f"the linear rows: {name}" for name in domain.row_names]
        rows += [
            source if ": " in source else f"the convex constraints: {source}"
            for source in master.fences.source
        ]
        raise infeasible(replace(master.constraints(), names=domain.names), rows.__getitem__) from None
    finally:
        monitor.sections["work"] = {"oracle_calls": oracle.calls} | (
            {"milps": outer.master.solves} if outer else {}
        )


def describe_solution(problem: StochasticProgram, monitor: Monitor) -> None:
    """State the true probability of each chance constraint at the monitor's plan."""
    if not (problem.convex and problem.convex.limits) or monitor.objective == math.inf:
        return
    constraints = Constraints(
        problem.convex, lambda integrals: np.array([log_integral(*own) for own in integrals]), True
    )
    for limit in problem.convex.limits:
        value, error = constraints.probability(limit, monitor.values)
        monitor.sections.setdefault("probabilities", {})[limit.name] = value
        if value + error < limit.chance.p - 1e-5 / limit.chance.log_gain:
            digits = max(4, 1 - math.floor(math.log10(limit.chance.p - value)))
            monitor.note(
                f"The solution meets {limit.name} with probability {value:.{digits}f}, "
                f"below the {limit.chance.p:.12g} asked for.",
                warning=True,
            )
