"""Stochastic dual dynamic programming (Pereira and Pinto, 1991), for trees too large to walk.

Each iteration is a `sampled_pass`. The root's value is a proven bound. The cost of the policy can only be
estimated, by simulation.

They stop when the bound enters the interval of the forward passes' costs, which a noisy estimate lets it do
early. We also ask that the bound has stalled, and take the estimate from fresh paths, which had no say in
when training stopped. A tree that is small enough is walked instead of simulated. With integers the cuts
are those of the linear relaxation, and only the simulation solves MIPs.
"""

import math
import time
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.methods.nested.method import first_stages, load_tree, solve_nested
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.sampling import sampled_pass, simulate
from distdecomp.methods.nested.trial_states import TrialStates
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Estimate, Solution
from distdecomp.methods.unboundedness import minimise_or_prove_unbounded
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.stopping import Stopped

_PATHS = 2000  # of a simulation, unless asked otherwise
_GAP = 3e-3  # a simulation cannot tell smaller ones apart
_SCENARIOS_PER_PATH = 5  # a tree with no more is walked: that is exact, and costs no more
_SMALL_TREE = 100  # scenarios, which are walked at every iteration

# Early cuts are soon outdated, so an iteration's paths start few, and grow while they are cheap.
_FIRST_PATHS, _MORE_PATHS = 4, 4
_LEVEL_SECONDS = 5e-3  # of the work clock in an iteration: several times the Python around a level's solves
_ITERATIONS_PER_DEAR_PATH, _MOST_DEAR_PATHS = 4, 8  # beyond that time they grow only so slowly, and so far
_FIRST_TEST, _LEAST_TEST_SPACING, _TESTS_PER_DOUBLING = 10, 5, 10  # in iterations
_LEAST_SAMPLED_GAIN = 0.1  # of the gap, between two walks
_TEST_PATHS_SHARE = 1 / 4  # of the final simulation's paths
_SIMULATION_SHARE = 0.15  # of a time limit

_FIRST_BATCH, _BATCH_GROWTH = 10, 4  # of the final simulation's paths
_INTERRUPTED_SECONDS, _LEAST_SECONDS = 3.0, 1.0  # for that simulation, after a stop
_SPARE_SECONDS = 2.0  # in which its last batch may end, as far as the time limit allows


def solve_sddp(problem: StochasticProgram, context: Context) -> Solution:
    """Train a policy, and estimate its cost."""
    if problem.core.integer.any() and _is_walkable(problem, context):
        context.log.note("The tree can be walked, so nested finds its integer plan.")
        return solve_nested(problem, context.for_method("nested").with_settings(traversal="feasibility"))
    return minimise_or_prove_unbounded(problem, context, _minimise)


def _is_walkable(problem: StochasticProgram, context: Context) -> bool:
    """Say whether a whole forward pass costs no more than a simulation."""
    return problem.distribution.count <= _SCENARIOS_PER_PATH * (context.settings.paths or _PATHS)


def _minimise(problem: StochasticProgram, context: Context, *, bounded: bool) -> Solution:
    """Train, and then simulate in the time that is left."""
    oracle = load_tree(problem, context, first_stages(problem, context, subproblem_size=0), usual_groups=1)
    training_context = context.relaxation() if problem.core.integer.any() else context
    passes = Passes(problem, oracle, training_context, bounded=bounded)
    # The paths of the final simulation do not depend on how many the training drew.
    training_rng, rng = np.random.default_rng([context.settings.seed or 0, context.log.iterations]).spawn(2)
    walkable = _is_walkable(problem, context)
    try:
        with context.limits.deadline.reserving(_SIMULATION_SHARE):
            _Training(passes, training_rng, walkable=walkable).run()
    except Stopped:
        return _after_stop(passes.continued_in(context), rng, walkable=walkable)
    return passes.solution() if walkable else _simulated(passes.continued_in(context), rng, math.inf)


class _Training:
    """The iterations, and the test that ends them."""

    def __init__(self, passes: Passes, rng: np.random.Generator, *, walkable: bool) -> None:
        settings = passes.context.settings
        self._passes = passes
        self._rng = rng
        self._walkable = walkable
        self._gap = _GAP if settings.gap is None else settings.gap
        self._test_paths = max(2, int(_TEST_PATHS_SHARE * (settings.paths or _PATHS)))
        self._bounds: list[float] = []  # after each iteration
        self._paths = 1  # of the next iteration
        self._trial = None if walkable else TrialStates(rng)  # a walk ends with cuts at its own states

    def run(self) -> None:
        """Iterate until the test is passed. Tests are dear, so they come ever more rarely."""
        passes, context = self._passes, self._passes.context
        always_test = self._walkable and passes.scenarios <= _SMALL_TREE
        next_test, walked_bound, only_walks = _FIRST_TEST, -math.inf, False
        while True:
            if self._walkable and passes.bound == -math.inf:  # there is none until every function has a cut
                passes.backward(passes.forward())
            elif not only_walks:
                self._sample()
            self._bounds.append(passes.bound)
            iterations = len(self._bounds)
            if always_test or only_walks or iterations >= next_test:
                # Once sampling gains little, only walks close the gap, with exact cuts at every state.
                gain, gap = passes.bound - walked_bound, context.incumbent.objective - passes.bound
                only_walks = only_walks or (self._walkable and gain < _LEAST_SAMPLED_GAIN * gap < math.inf)
                next_test = iterations + max(_LEAST_TEST_SPACING, iterations // _TESTS_PER_DOUBLING)
                if self._walk_agrees() if self._walkable else self._simulation_agrees():
                    context.end_iteration(serious=True)
                    return
                walked_bound = passes.bound
            context.end_iteration()
            context.check_limits()

    def _sample(self) -> None:
        """Make a sampled pass, and choose the paths of the next by what it cost."""
        passes, began = self._passes, work.clock()
        sampled_pass(passes, self._rng, self._paths, self._trial)
        affordable = self._paths * _LEVEL_SECONDS * passes.levels / max(work.clock() - began, 1e-9)
        least = min(1 + len(self._bounds) // _ITERATIONS_PER_DEAR_PATH, _MOST_DEAR_PATHS)
        most = min(max(self._paths, _FIRST_PATHS) + _MORE_PATHS, math.isqrt(passes.scenarios))
        self._paths = int(min(max(least, affordable), most))

    def _walk_agrees(self) -> bool:
        """Walk the tree. Say whether the gap is closed, or no cut can raise the bound."""
        passes = self._passes
        walk = passes.forward()
        return passes.context.incumbent.closed or not (
            passes.backward(walk) or passes.bound == -math.inf or passes.note_stall()
        )

    def _simulation_agrees(self) -> bool:
        """Say whether the bound has stalled over the last third of the run, and a simulation is near it."""
        bound, earlier = self._bounds[-1], self._bounds[len(self._bounds) * 2 // 3]
        room = self._gap * max(1.0, abs(bound))
        if bound == -math.inf or bound - earlier > room:
            return False
        costs = simulate(self._passes, self._rng, self._test_paths)
        return bool(np.isfinite(costs).all()) and Estimate.of(costs).low - bound <= room


def _simulated(passes: Passes, rng: np.random.Generator, seconds: float) -> Solution:
    """Return the policy with its cost on fresh paths. They come in growing batches, for up to `seconds`."""
    context = passes.context
    wanted, end = context.settings.paths or _PATHS, time.monotonic() + seconds
    passes.begin_simulation()
    costs, batch, stopped = np.empty(0), min(_FIRST_BATCH, wanted), False
    try:
        while batch > 0 and np.isfinite(costs).all():
            began = time.monotonic()
            costs = np.append(costs, simulate(passes, rng, batch))
            now = time.monotonic()
            affordable = batch * (end - now) / max(now - began, 1e-9) / 2  # half, in case they are slower
            batch = int(min(wanted - len(costs), _BATCH_GROWTH * len(costs), affordable))
    except Stopped:
        stopped = True
    solution = passes.solution(stopped=stopped)
    if not np.isfinite(costs).all():
        context.log.warn("The policy is infeasible on some simulated paths, so it has no cost yet.")
        return solution
    return solution.simulated(passes.plan, costs) if len(costs) else solution


def _after_stop(passes: Passes, rng: np.random.Generator, *, walkable: bool) -> Solution:
    """Find the cost of a policy whose training was stopped, in the time that there is."""
    deadline = passes.context.limits.deadline
    seconds = _INTERRUPTED_SECONDS if deadline.interrupted() else max(_LEAST_SECONDS, deadline.remaining)
    solution = passes.solution()
    with deadline.grace(seconds + _SPARE_SECONDS):
        if walkable:
            passes.forward()
            solution = passes.solution()
        else:
            solution = _simulated(passes, rng, seconds)
    if solution.estimate:
        solution = replace(
            solution, reason=f"{solution.reason} Training was stopped before the bound had settled."
        )
    return replace(solution, stopped=True)
