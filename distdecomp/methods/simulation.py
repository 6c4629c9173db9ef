"""Simulating a saved policy, with every decision and price along the way."""

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.methods.diagnosis import NoOptimum
from distdecomp.methods.monitor import Monitor
from distdecomp.methods.nested import prepare
from distdecomp.methods.node_table import plan_columns, stacked
from distdecomp.methods.sampling_passes import Stop, follow_paths, stage_costs
from distdecomp.methods.sddp import interval
from distdecomp.oracles.node import expand
from distdecomp.problems.entries import Kind
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.graph import Graph
from distdecomp.records import Columns


def _rows(graph: Graph, stop: Stop) -> list[Columns]:
    """Return each path's cost at one level, then its decisions and prices if it is feasible."""
    layer, costs, count = stop.layer, stage_costs(stop), len(stop.paths)
    level = graph.levels[graph.families[layer.family[0]].level]
    head = {"path": stop.paths + 1, "stage": np.full(count, level.first + 1), "probability": np.ones(count)}
    label = np.full(count, "cost", dtype=object)
    parts = [head | {"kind": label, "name": label, "value": costs}]
    for number in np.unique(layer.family):
        own = np.isfinite(costs) & (layer.family[stop.visit] == number)
        if own.any():
            form, visit = expand(level, graph.families[number]), stop.visit[own]
            duals = None if layer.found.duals[visit[0]] is None else np.stack(layer.found.duals[visit])
            plans = plan_columns(level.program, form, np.stack(layer.found.values[visit]), duals, 1)
            node = plans.pop("node")
            head = {
                "path": stop.paths[own][plans.pop("plan")] + 1,
                "stage": form.node_stage[node] + level.first,
            }
            parts.append(head | {"probability": form.node_probability[node]} | plans)
    return parts


def simulate_policy(
    problem: StochasticProgram, monitor: Monitor, *, count: int, seed: int, given: Floats | None
) -> None:
    """Follow `count` fresh paths, or those whose values, as minimised, are the rows of `given`."""
    monitor.method, monitor.objective, monitor.iterations, monitor.solves = "evaluate", np.inf, 0, 0
    passes = prepare(problem, monitor, 1, bounded=True)
    passes.bound = monitor.bound
    passes.plan_with_integers()
    graph, data = passes.oracle.graph, None
    if given is not None:
        later = [len(level.origin) > len(level.leading) for level in graph.levels]
        if not graph.shared or any(later) or len(problem.entries.of(Kind.OFFSET)):
            raise InputError("Given paths need independent stages, and a subproblem for each random stage.")
        count, data = len(given), [given[:, level.origin] for level in graph.levels]
    costs, parts = np.zeros(count), []
    # The last number keeps these paths apart from those that trained the policy with the same seed.
    for stop in follow_paths(passes, np.random.default_rng([seed, 0, 1]), count, data, detail=True):
        costs[stop.paths] += stage_costs(stop)
        parts += _rows(graph, stop)
    monitor.tables["simulation"] = stacked(parts)
    if failed := np.count_nonzero(np.isinf(costs)):
        raise NoOptimum(
            "infeasible", f"The policy is infeasible on {failed} of {count} paths, whose cost is infinite."
        )
    monitor.values = passes.plan
    low, high = interval(costs) if count > 1 else (costs[0], costs[0])
    monitor.estimate = (float(costs.mean()), low, high)
    monitor.reason = f"The objective is the mean of {count} simulated paths, with a 95% interval."
    if given is not None:
        monitor.bound = -np.inf  # it holds for the model's own law only
    monitor.record(serious=True)
