"""A snapshot as a file."""

import math

import numpy as np
import pytest

import distdecomp as dd
from distdecomp.output import state
from distdecomp.records import Iteration, Snapshot

SNAPSHOT = Snapshot("level", 2.0, -math.inf, np.ones(2), 3, 40, {"a": np.eye(2)}, work={"null_steps": 3})


def test_a_snapshot_comes_back_whole():
    history = [Iteration(1, None, 2.0, 40, 0.5, 0.25, True)]
    saved = state.unpack(state.pack(SNAPSHOT, "digest", history), "here")
    np.testing.assert_equal(vars(saved.of("digest")), vars(SNAPSHOT))
    assert saved.history == history


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(state, "STATE_VERSION", state.STATE_VERSION + 1)
        data = state.pack(SNAPSHOT, "digest")
    with pytest.raises(dd.InputError, match=r"here: has format version \d+\. Upgrade"):
        state.unpack(data, "here")
