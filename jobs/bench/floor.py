"""Time the floor of a two-stage run, one warm kernel pass over all scenarios: `python floor.py OVERRIDES`.

It prints the seconds of a pass at the optimal plan, from the bases of a plan nearby, with one LP a scenario.
"""

import math
import statistics
import sys
import time
from collections.abc import Sequence

from distdecomp.arrays import Floats
from distdecomp.command.arguments import parse
from distdecomp.command.config import prepare
from distdecomp.engines.local import LocalEngine
from distdecomp.methods.job import run_job
from distdecomp.methods.lshaped.method import default_groups
from distdecomp.methods.lshaped.oracle import RecourseOracle
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.methods.solve import solve
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import two_stage
from distdecomp.problems.transforms.extensive import extensive_form
from distdecomp.problems.transforms.variants import mean_value
from distdecomp.settings import Techniques
from distdecomp.solvers.compiled import why_no_kernel
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.subproblem import Subproblem

NEARNESS = 0.01  # of the way from the optimal plan to the mean-value plan, where the bases are warmed
PASSES = 3  # whose median counts
PLAIN = Techniques(shared_duals=False, shared_bases=False, pieces=False, estimates=False)


def floor_seconds(overrides: Sequence[str]) -> float:
    """Solve the problem, and time passes on the same workers and in the same units."""
    run, passes = prepare(parse(overrides).overrides), []

    def solve_and_time(problem: StochasticProgram, context: Context) -> Solution:
        solution = solve(problem, context)
        passes.extend(_timed_passes(problem, context, solution.plan))
        return solution

    problem, settings = run.load(), run.options.settings
    LocalEngine(run.options.workers).run(
        lambda host: run_job(problem, settings, host, method=solve_and_time),
        lambda event: None,
        lambda: False,
    )
    if not passes:
        raise SystemExit("There is no floor: the problem has no optimal plan.")
    return statistics.median(passes)


def _timed_passes(problem: StochasticProgram, context: Context, plan: Floats) -> list[float]:
    split = two_stage(problem, split=False)
    oracle = RecourseOracle(
        split,
        context.workers,
        groups=default_groups("proximal", split),
        on_demand=False,
        progress=lambda done, total: None,
        techniques=PLAIN,
    )
    nearby = plan + NEARNESS * (_mean_value_plan(problem)[: len(plan)] - plan)
    passes = []
    for _ in range(PASSES):
        _whole_pass(oracle, nearby)
        start = time.perf_counter()
        _whole_pass(oracle, plan)
        passes.append(time.perf_counter() - start)
    return passes


def _mean_value_plan(problem: StochasticProgram) -> Floats:
    mean = Subproblem(extensive_form(mean_value(problem)).model, "the mean-value problem", presolve="on")
    if mean.solve() is not Status.OPTIMAL:
        raise SystemExit("There is no floor: the mean-value problem has no optimum.")
    return mean.optimum.values


def _whole_pass(oracle: RecourseOracle, plan: Floats) -> None:
    before = oracle.solves
    if oracle(plan, math.inf, 0.0).upper == math.inf:
        raise SystemExit("There is no floor: a scenario is infeasible near the optimal plan.")
    if (solves := oracle.solves - before) < oracle.subproblems:
        raise SystemExit(f"There is no floor: a pass solved {solves} LPs for {oracle.subproblems} scenarios.")


if __name__ == "__main__":
    if reason := why_no_kernel():
        raise SystemExit(f"There is no floor: the compiled kernel {reason}.")
    print(floor_seconds(sys.argv[1:]))
