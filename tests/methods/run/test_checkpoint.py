"""The snapshots of a run."""

import numpy as np
from contexts import run_context

from distdecomp.methods.run import checkpoint
from distdecomp.records import Snapshot

EARLIER = Snapshot("level", 5.0, 2.0, np.ones(2), iterations=7, solves=0, arrays={"old": np.ones(1)})


def test_the_saved_state_is_kept_until_a_method_tracks_its_own():
    context = run_context(resume=EARLIER)
    first = context.checkpoint.snapshot()
    assert (first.method, first.objective, first.bound, first.iterations) == ("level", 5, 2, 7)
    assert list(first.arrays) == ["old"]
    context.checkpoint.track(lambda: {"new": np.zeros(1)})
    assert list(context.checkpoint.snapshot().arrays) == ["new"]


def test_only_the_run_itself_sends_snapshots(monkeypatch):
    monkeypatch.setattr(checkpoint, "_LEAST_SECONDS", 0)
    events = []
    context = run_context(events=events)
    for own in (context.auxiliary(), context.separate(), context):
        own.end_iteration()
    assert [isinstance(event, Snapshot) for event in events] == [False, False, True]
