"""What a method tells the driver."""

import numpy as np
from contexts import run_context

from distdecomp.records import Note


def test_an_iteration_is_reported_in_the_users_sense():
    events = []
    context = run_context(events=events, sign=-1.0)
    context.end_iteration(master_seconds=1)
    context.incumbent.offer(-4.0, np.zeros(1))
    context.incumbent.raise_bound(-7.0)
    context.end_iteration(serious=True, master_seconds=2)
    lines = [(e.iteration, e.objective, e.bound, e.serious, e.master_seconds) for e in events]
    assert lines == [(1, None, None, False, 1), (2, 4, 7, True, 3)]


def test_a_silent_log_shows_no_lines():
    events = []
    context = run_context(events=events)
    silent = context.log.silent(context.incumbent)
    silent.warn("of a side problem")
    silent.iteration(serious=True, master_seconds=0)
    context.log.warn("of the run")
    assert events == [Note("of the run", warning=True)] and context.log.iterations == 0
