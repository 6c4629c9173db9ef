"""A snapshot as a file."""

import io
import math
from dataclasses import replace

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


def test_only_a_compressed_archive_has_a_limit_on_its_size(monkeypatch):
    monkeypatch.setattr(state, "MOST_ARRAY_BYTES", 50_000)
    data = state.pack(replace(SNAPSHOT, values=np.zeros(10_000)), "digest")
    assert len(state.unpack(data, "here").snapshot.values) == 10_000
    np.savez_compressed(file := io.BytesIO(), **np.load(io.BytesIO(data)))
    with pytest.raises(dd.InputError, match="here: unpacks to more than"):
        state.unpack(file.getvalue(), "here")


@pytest.mark.parametrize("name", ["header", "state_conflicts"])
def test_json_that_is_nested_too_deeply_is_refused(name):
    arrays = dict(np.load(io.BytesIO(state.pack(SNAPSHOT, "digest"))))
    np.savez(file := io.BytesIO(), **arrays | {name: "[" * 5000})
    with pytest.raises(dd.InputError, match="nested more than 100 deep"):
        state.unpack(file.getvalue(), "here")
