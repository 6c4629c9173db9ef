"""Stochastic dual dynamic programming (Pereira and Pinto, 1991), for graphs and trees too large to walk.

Each iteration is a `sampled_pass`. The root's value is a proven bound. What is known of the cost depends on
the problem:

    a tree that is small enough      it is walked, which is exact
    a policy graph, or risk aversion an inner approximation bounds it, if the state is small
    otherwise, without risk aversion a simulation estimates it, on paths that had no say in the training

With integers, the cuts of the linear relaxation come first. Then come strengthened and Lagrangian ones, at
the states of integer decisions (Zou, Ahmed and Sun, 2019).
"""

import math
from dataclasses import replace

import numpy as np

from distdecomp.methods.nested.assessment import assessed, illustrated, wanted_paths
from distdecomp.methods.nested.closing import close_gap
from distdecomp.methods.nested.inner import can_approximate
from distdecomp.methods.nested.method import first_stages, load_tree, solve_nested
from distdecomp.methods.nested.passes import InsideHull, Passes
from distdecomp.methods.nested.training import USUAL_GAP, Training
from distdecomp.methods.nested.visits import Mode
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import Solution
from distdecomp.methods.unboundedness import minimise_or_prove_unbounded
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.stopping import Stopped

_SCENARIOS_PER_PATH = 5  # a tree with no more is walked: that is exact, and costs no more
# Shares of a time limit, that are kept for what comes after:
_SIMULATION_SHARE = 0.15
_INNER_SHARE = 0.3
_INTEGER_SHARE = 0.5

_INTERRUPTED_SECONDS, _LEAST_SECONDS = 3.0, 1.0  # for the simulation, after a stop
_SPARE_SECONDS = 2.0  # in which its last batch may end, as far as the time limit allows


def solve_sddp(problem: StochasticProgram, context: Context) -> Solution:
    """Train a policy, and find its cost."""
    if problem.core.integer.any() and _is_walkable(problem, context):
        context.log.note("The tree can be walked, so each pass takes all of its paths.")
        return solve_nested(problem, context)
    return minimise_or_prove_unbounded(problem, context, _minimise)


def _is_walkable(problem: StochasticProgram, context: Context) -> bool:
    """Say whether a whole forward pass costs no more than a simulation."""
    return problem.scenarios <= _SCENARIOS_PER_PATH * wanted_paths(context.settings)


def _minimise(problem: StochasticProgram, context: Context, *, bounded: bool) -> Solution:
    """Train, and then simulate in the time that is left."""
    oracle = load_tree(problem, context, first_stages(problem, context, subproblem_size=0), usual_groups=1)
    passes = Passes(problem, oracle, context, bounded=bounded)
    # The paths of the final simulation do not depend on how many the training drew.
    training_rng, rng = np.random.default_rng([context.settings.seed or 0, context.log.iterations]).spawn(2)
    walkable = _is_walkable(problem, context)
    try:
        with context.limits.deadline.reserving(_SIMULATION_SHARE):
            _train(passes, training_rng, walkable=walkable)
    except Stopped:
        return _after_stop(passes, rng, walkable=walkable)
    return illustrated(passes, rng) if walkable else assessed(passes, rng, math.inf)


def _train(passes: Passes, rng: np.random.Generator, *, walkable: bool) -> None:
    """Make cuts in the way that suits the problem."""
    problem, training = passes.problem, Training(passes, rng, walkable=walkable)
    if walkable:
        training.run(training.walk_agrees)
        return
    if problem.core.integer.any():
        _train_with_integers(passes, rng)
        return
    if problem.goes_by_nodes and can_approximate(passes):
        _run_first(passes.context, training, _INNER_SHARE)
        close_gap(passes, rng, USUAL_GAP)
        if training.is_proven():
            return
        passes.context.check_limits()
    training.run(training.has_stalled_feasibly if problem.nested_risk else training.simulation_agrees)


def _run_first(context: Context, training: Training, kept_share: float) -> None:
    """Train until the bound slows, or until only a share of the time is left for the next method."""
    try:
        with context.limits.deadline.reserving(kept_share):
            training.run(training.has_slowed)
    except Stopped:
        context.log.note("The rest of the time is kept for the next phase.")
    context.check_limits()


def _train_with_integers(passes: Passes, rng: np.random.Generator) -> None:
    """Make each kind of cut until the bound stalls. A gap may remain, so no simulation has to agree."""
    context = passes.context
    _run_first(context, Training(passes, rng), _INTEGER_SHARE)
    passes.options = passes.integer_options
    try:
        context.log.note("From here on, decisions are integer, and cuts are strengthened.")
        _run_first(context, Training(passes, rng, Mode.STRENGTHENED), _INTEGER_SHARE)
        training = Training(passes, rng, Mode.LAGRANGIAN)
        if training.leaves_little_to_gain():
            context.log.note("The cuts already meet the costs of integer plans, so none need be Lagrangian.")
            return
        context.log.note("From here on, cuts are Lagrangian.")
        training.run(training.has_stalled_feasibly)
    except InsideHull:
        context.log.warn(
            "Training ends early: a subproblem is infeasible between feasible states, where no cut can "
            "reach. Give it a slack with a penalty, or make its state binary."
        )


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
            solution = assessed(passes, rng, seconds)
    if solution.reason:
        solution = replace(
            solution, reason=f"{solution.reason} Training was stopped before the bound had settled."
        )
    return replace(solution, stopped=True)
