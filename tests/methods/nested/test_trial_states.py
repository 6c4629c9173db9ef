"""Where a sampled pass makes its cuts."""

import numpy as np
import pytest
from nested_cases import branches_at

from distdecomp.methods.nested.trial_states import TrialStates


@pytest.fixture
def trial():
    return TrialStates(np.random.default_rng(0))


def test_half_of_the_states_move_towards_those_met_before_at_the_same_function(trial):
    trial.near(branches_at(1, *[[0, 10]] * 20))
    met = branches_at(1, *[[10, 0]] * 20)
    states = trial.near(met).state[:20]
    assert np.count_nonzero(states[:, 0] == 10) == 10
    assert (states > 0).all(axis=1).sum() == 10
    assert states.sum(axis=1) == pytest.approx(10)
    assert (met.state == [10, 0]).all()
    assert trial.near(branches_at(2, 5, 6)).state.tolist() == [[5], [6]]


def test_a_single_state_stays(trial):
    assert [trial.near(branches_at(1, x)).state.item() for x in (0, 9, 3)] == [0, 9, 3]


def test_states_of_long_ago_are_forgotten(trial):
    trial.near(branches_at(1, -100, -100))
    later = [trial.near(branches_at(1, 1, 2)).state.min() for _ in range(30)]
    assert min(later[:4]) < 1 <= min(later[4:])


def test_a_large_pass_also_cuts_at_landmarks_of_long_ago(trial):
    trial.near(branches_at(1, *range(-20, 0)))
    later = [trial.near(branches_at(1, *range(100, 120))).state.ravel() for _ in range(30)]
    assert {len(states) for states in later} == {23}
    assert np.concatenate(later[10:]).min() < 0
