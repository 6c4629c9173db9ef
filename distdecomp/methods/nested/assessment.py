"""What a trained policy costs, and how it behaves: the last simulation of a run."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.methods.nested.fans import FAN_PATHS, Fans
from distdecomp.methods.nested.given_paths import follow_given
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.path_table import path_table
from distdecomp.methods.nested.sampling import follow_paths, path_costs, simulate
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Estimate, Solution
from distdecomp.records import Columns
from distdecomp.settings import Settings
from distdecomp.stopping import Stopped

_PATHS = 2000  # of a simulation, unless asked otherwise
_FIRST_BATCH, _BATCH_GROWTH = 10, 4

_NO_OBJECTIVE = (
    "A simulated mean says nothing of a risk-averse cost, so there is no objective. "
    "The section policy has that mean."
)
_INNER_OBJECTIVE = "The objective is proven by an inner approximation."


def wanted_paths(settings: Settings) -> int:
    """Return how many paths the last simulation is to have."""
    return settings.paths or _PATHS


class _Simulation(NamedTuple):
    """The cost of each path, and the fans of some."""

    costs: Floats
    fans: Columns | None
    stopped: bool


def _in_batches(passes: Passes, rng: np.random.Generator, wanted: int, seconds: float) -> _Simulation:
    """Follow fresh paths in growing batches, for up to `seconds`. The largest small one gives the fans."""
    end = time.monotonic() + seconds
    costs, batch, fans, fan_paths = np.empty(0), min(_FIRST_BATCH, wanted), None, 0
    try:
        while batch > 0 and np.isfinite(costs).all():
            began = time.monotonic()
            if fan_paths < batch <= FAN_PATHS:
                watcher = Fans(passes)
                levels = watcher.watch(follow_paths(passes, rng, batch, detail=True))
                costs = np.append(costs, path_costs(levels, batch))
                fans, fan_paths = watcher.table(), batch
            else:
                costs = np.append(costs, simulate(passes, rng, batch))
            now = time.monotonic()
            affordable = batch * (end - now) / max(now - began, 1e-9) / 2  # half, in case they are slower
            batch = int(min(wanted - len(costs), _BATCH_GROWTH * len(costs), affordable))
    except Stopped:
        return _Simulation(costs, fans, stopped=True)
    return _Simulation(costs, fans, stopped=False)


def assessed(passes: Passes, rng: np.random.Generator, seconds: float) -> Solution:
    """Return the policy with its cost on fresh paths. That is the objective unless a better one is proven."""
    context, simulating = passes.context, passes.for_simulation()
    if context.incumbent.closed:
        return illustrated(passes, rng)
    found = _in_batches(simulating, rng, wanted_paths(context.settings), seconds)
    solution = _described(passes.solution(stopped=found.stopped), simulating, found)
    if not len(found.costs) or not np.isfinite(found.costs).all():
        return solution
    return with_simulated_cost(solution, simulating, Estimate.of(found.costs), len(found.costs))


def illustrated(passes: Passes, rng: np.random.Generator) -> Solution:
    """Return a solution whose cost is proven, with a short simulation of its policy if there is time."""
    context, simulating = passes.context, passes.for_simulation()
    paths = 1 if passes.scenarios == 1 else context.settings.paths or FAN_PATHS
    found = _in_batches(simulating, rng, paths, context.limits.deadline.remaining)
    return _described(passes.solution(), simulating, found)


def with_simulated_cost(solution: Solution, passes: Passes, estimate: Estimate, paths: int) -> Solution:
    """Make a simulation's mean the objective, unless a proven cost is within its interval.

    Under a risk measure the mean may lie far below the objective, and never is that.
    """
    if not passes.problem.nested_risk and solution.objective > estimate.high:
        return solution.simulated(passes.plan, estimate, paths)
    if solution.objective < math.inf:
        return replace(solution, reason=_INNER_OBJECTIVE)
    return replace(solution, plan=passes.plan, unpriced=True, reason=_NO_OBJECTIVE)


def policy_section(context: Context, bound: float, estimate: Estimate, paths: int) -> dict[str, Any]:
    """Return the section `policy` of the result."""
    low, high = sorted([context.sign * estimate.low, context.sign * estimate.high])
    return {
        "bound": context.shown(bound),
        "proven_objective": context.shown(context.incumbent.objective),
        "simulated_mean": context.sign * estimate.mean,
        "simulated_low": low,
        "simulated_high": high,
        "simulated_paths": paths,
    }


def _described(solution: Solution, passes: Passes, found: _Simulation) -> Solution:
    """Add a simulation's figures and fans, and those of the problem's own validation scenarios."""
    context = passes.context
    if found.fans is not None:
        solution = solution.with_tables(fans=found.fans)
    section: dict[str, Any] = {}
    if not np.isfinite(found.costs).all():
        context.log.warn("The policy is infeasible on some simulated paths, so it has no cost yet.")
    elif len(found.costs):
        section = policy_section(context, solution.bound, Estimate.of(found.costs), len(found.costs))
    graph = passes.problem.graph
    if graph and (given := graph.validation):
        with suppress(Stopped):
            levels, count = list(follow_given(passes, given)), len(given.nodes)
            costs = path_costs(levels, count)
            solution = solution.with_tables(simulation=path_table(passes.oracle.graph, levels, context.sign))
            if failed := np.count_nonzero(np.isinf(costs)):
                context.log.warn(f"The policy is infeasible on {failed} of {count} validation scenarios.")
            mean = None if failed else context.shown(float(given.probability @ costs))
            section |= {"validation_mean": mean, "validation_paths": count}
    return solution.with_sections(policy=section) if section else solution
