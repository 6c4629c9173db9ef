"""The states at which a sampled pass makes its cuts.

A policy with few cuts swings between extremes, such as all reservoirs full and all empty, and cuts made there
say little about the states between. So half of a pass's states are moved a random part of the way to one that
an earlier pass met. A cut is valid wherever it is made, and the other half keep SDDP's convergence.

Later a policy stays near the best states, and only the cuts there rise. The states of its early mistakes then
look cheap again. So some states of every pass are kept as landmarks, and each pass cuts at a few of them.
"""

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.methods.nested.layers import Branches, positions_by_label

_REMEMBERED_PASSES = 4
_LANDMARKS_OF_A_PASS, _MOST_LANDMARKS = 8, 200
_LANDMARKS_PER_STATE = 0.15  # at which a pass cuts, beside its own


class TrialStates:
    """Remembers the states at which the last few passes entered each cost-to-go function, and landmarks."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._met: dict[int, Floats] = {}
        self._landmarks: dict[int, Floats] = {}

    def near(self, branches: Branches) -> Branches:
        """Return the branches at which to cut, for the distinct ones that a pass met at one level."""
        state, revisited = branches.state.copy(), []
        for own in positions_by_label(branches.cost_to_go):
            function = int(branches.cost_to_go[own[0]])
            revisited.append(self._revisited(function, state[own]))
            earlier = self._met.get(function, state[:0])
            self._met[function] = np.concatenate([earlier, state[own]])[-_REMEMBERED_PASSES * len(own) :]
            if len(earlier) and len(own) > 1:
                moved = self._rng.permutation(own)[: len(own) // 2]
                goal = earlier[self._rng.integers(len(earlier), size=len(moved))]
                state[moved] += self._rng.random((len(moved), 1)) * (goal - state[moved])
        return Branches.join([Branches(branches.cost_to_go, state), *revisited])

    def _revisited(self, function: int, states: Floats) -> Branches:
        """Return a function at some of its landmarks, and make landmarks of some of these states."""
        known = self._landmarks.get(function, states[:0])
        self._landmarks[function] = self._some(
            np.concatenate([known, self._some(states, _LANDMARKS_OF_A_PASS)]), _MOST_LANDMARKS
        )
        chosen = self._some(known, round(_LANDMARKS_PER_STATE * len(states)))
        return Branches(np.full(len(chosen), function), chosen)

    def _some(self, states: Floats, most: int) -> Floats:
        """Return at `most` so many of these states, at random."""
        return states if len(states) <= most else states[self._rng.choice(len(states), most, replace=False)]
