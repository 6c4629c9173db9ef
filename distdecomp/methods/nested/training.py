"""The iterations of SDDP, and the tests that end them.

Pereira and Pinto (1991) stop when the bound enters the interval of the forward passes' costs, which a noisy
estimate lets it do early. We also ask that the bound has stalled, and take the estimate from fresh paths.
"""

import math
from collections.abc import Callable

import numpy as np

from distdecomp.methods.nested.assessment import wanted_paths
from distdecomp.methods.nested.first_cuts import make_first_cuts
from distdecomp.methods.nested.pace import Pace
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.residuals import residual_sum
from distdecomp.methods.nested.sampling import sampled_pass, simulate
from distdecomp.methods.nested.trial_states import TrialStates
from distdecomp.methods.nested.visits import Mode
from distdecomp.methods.run.solution import Estimate

USUAL_GAP = 3e-3  # a simulation cannot tell smaller ones apart
_SMALL_TREE = 100  # scenarios, which are walked at every iteration

_FIRST_TEST, _LEAST_TEST_SPACING, _TESTS_PER_DOUBLING = 10, 5, 10  # in iterations
_WORK_BETWEEN_TESTS = 1.25  # or they come when the work has grown by this factor
_LEAST_SAMPLED_GAIN = 0.1  # of the gap, between two walks
_TEST_PATHS_SHARE = 1 / 4  # of the final simulation's paths
_LEAST_IDLE = 50  # iterations in which the bound has not moved at all, after which no simulation need agree
_RESIDUAL_PATHS = 4  # each costs as much as a path of the training


class Training:
    """Makes cuts of the kind that `mode` names. A tree that is `walkable` is walked instead of simulated."""

    def __init__(
        self, passes: Passes, rng: np.random.Generator, mode: Mode = Mode.LP, *, walkable: bool = False
    ) -> None:
        settings = passes.context.settings
        self._passes = passes
        self._rng = rng
        self._mode = mode
        self._walkable = walkable
        self._gap = USUAL_GAP if settings.gap is None else settings.gap
        self._test_paths = max(2, int(_TEST_PATHS_SHARE * wanted_paths(settings)))
        self._bounds: list[float] = []  # after each iteration
        self._pace = Pace(passes, self._gap)
        # A walk ends with cuts at its own states, and a state between two of a MIP's may never occur.
        self._trial = TrialStates(rng) if mode is Mode.LP and not walkable else None

    def run(self, test: Callable[[], bool]) -> None:
        """Iterate until one of the tests below is passed. They may be dear, so they come ever more rarely."""
        passes, context = self._passes, self._passes.context
        always_test = self._walkable and passes.scenarios <= _SMALL_TREE
        next_test, walked_bound, only_walks = _FIRST_TEST, -math.inf, False
        work_at_test = math.inf
        while True:
            if self._walkable and passes.bound == -math.inf:  # there is none until every function has a cut
                passes.backward(passes.forward())
            elif not only_walks:
                self._sample()
            self._bounds.append(passes.bound)
            iterations = len(self._bounds)
            if always_test or only_walks or iterations >= next_test or self._pace.worked > work_at_test:
                # Once sampling gains little, only walks close the gap, with exact cuts at every state.
                gain, gap = passes.bound - walked_bound, context.incumbent.objective - passes.bound
                only_walks = only_walks or (self._walkable and gain < _LEAST_SAMPLED_GAIN * gap < math.inf)
                next_test = iterations + max(_LEAST_TEST_SPACING, iterations // _TESTS_PER_DOUBLING)
                work_at_test = _WORK_BETWEEN_TESTS * self._pace.worked
                if test():
                    context.end_iteration(serious=True)
                    return
                walked_bound = passes.bound
            context.end_iteration()
            context.check_limits()

    def _sample(self) -> None:
        """Make a sampled pass, and choose the paths of the next by what it cost."""
        passes = self._passes
        if passes.oracle.graph.policy and passes.bound == -math.inf:
            make_first_cuts(passes)
        self._pace.begin()
        sampled_pass(passes, self._rng, self._pace.paths, self._trial, self._mode)
        self._pace.end()

    # ---- Tests ----

    @property
    def _room(self) -> float:
        """The gap, as a difference of costs."""
        return self._gap * self._passes.magnitude

    def walk_agrees(self) -> bool:
        """Walk the tree. Say whether the gap is closed, or no cut can raise the bound."""
        passes = self._passes
        walk = passes.forward()
        return passes.context.incumbent.closed or not (
            passes.backward(walk) or passes.bound == -math.inf or passes.note_stall()
        )

    def has_stalled(self, least_gap: float = 0.0) -> bool:
        """Say whether the bound has risen by less than the gap over the last third of the iterations."""
        bound, earlier = self._bounds[-1], self._bounds[len(self._bounds) * 2 // 3]
        return bound > -math.inf and bound - earlier <= max(self._gap, least_gap) * self._passes.magnitude

    def has_slowed(self) -> bool:
        """Say whether it has stalled by the default gap, which will do before a further phase."""
        return self.has_stalled(USUAL_GAP)

    def has_stalled_feasibly(self) -> bool:
        """Say whether the bound has stalled, and a simulation meets no infeasible node."""
        return self.has_stalled() and self._estimate() is not None

    def simulation_agrees(self) -> bool:
        """Say whether the bound has stalled, and a simulation's interval comes within the gap of it."""
        if not (self.has_stalled() and (estimate := self._estimate())):
            return False
        if estimate.low - self._bounds[-1] <= self._room:
            return True
        self._pace.expect_gain()
        if is_stuck := self._is_stuck():
            self._passes.context.log.warn("The bound no longer rises, though the simulated cost is above it.")
        return is_stuck

    def _is_stuck(self) -> bool:
        """Say whether the bound has not moved at all over the last half of the iterations, and many."""
        idle = max(_LEAST_IDLE, len(self._bounds) // 2)
        return len(self._bounds) > idle and self._bounds[-idle] == self._bounds[-1]

    def is_proven(self) -> bool:
        """Say whether a proven cost is within the gap that training aims at."""
        incumbent = self._passes.context.incumbent
        return incumbent.closed or incumbent.objective - self._passes.bound <= self._room

    def leaves_little_to_gain(self) -> bool:
        """Say whether the policy seems to cost no more than the bound and the gap, by its residuals."""
        passes = self._passes
        if passes.bound == -math.inf:
            return False
        return residual_sum(passes, self._rng, _RESIDUAL_PATHS) <= self._room

    def _estimate(self) -> Estimate | None:
        """Return the policy's cost on fresh paths, or None if it is infeasible on any."""
        costs = simulate(self._passes, self._rng, self._test_paths)
        return Estimate.of(costs) if np.isfinite(costs).all() else None
