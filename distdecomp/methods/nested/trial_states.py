"""The states at which a sampled pass makes its cuts.

A policy with few cuts swings between extremes, such as all reservoirs full and all empty, and cuts made there
say little about the states between. So half of a pass's states are moved a random part of the way to one that
an earlier pass met. A cut is valid wherever it is made, and the other half keep SDDP's convergence.
"""

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.methods.nested.layers import Branches, positions_by_label

_REMEMBERED_PASSES = 4


class TrialStates:
    """Remembers the states at which the last few passes entered each cost-to-go function."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._met: dict[int, Floats] = {}

    def near(self, branches: Branches) -> Branches:
        """Return the branches at which to cut, for the distinct ones that a pass met at one level."""
        state = branches.state.copy()
        for own in positions_by_label(branches.cost_to_go):
            function = int(branches.cost_to_go[own[0]])
            earlier = self._met.get(function, state[:0])
            self._met[function] = np.concatenate([earlier, state[own]])[-_REMEMBERED_PASSES * len(own) :]
            if len(earlier) and len(own) > 1:
                moved = self._rng.permutation(own)[: len(own) // 2]
                goal = earlier[self._rng.integers(len(earlier), size=len(moved))]
                state[moved] += self._rng.random((len(moved), 1)) * (goal - state[moved])
        return Branches(branches.cost_to_go, state)
