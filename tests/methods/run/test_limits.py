"""When a run must stop, on a clock of the test's own."""

import time
from types import SimpleNamespace

import pytest

from distdecomp import work
from distdecomp.methods.run.limits import Deadline, Limits
from distdecomp.stopping import Stopped


@pytest.fixture
def real(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(time, "monotonic", lambda: clock.now)
    with work.metered(work.Meter()):
        yield clock


def test_a_time_limit_goes_by_real_time_and_a_budget_by_work(real):
    limits = Limits(Deadline(100, lambda: False))
    budgeted = limits.with_budget(5)
    real.now = 25
    assert limits.share_used == 0.25 and not budgeted.reached(0)
    work.charge(1000)
    assert budgeted.reached(0) and not limits.reached(0)
    real.now = 100
    assert limits.reached(0)


def test_without_a_time_limit_only_work_makes_a_solve_long(real):
    limits = Limits(Deadline(None, lambda: False))
    real.now = 1e6
    assert not limits.is_long and limits.share_used == 0
    work.charge(60)
    assert limits.is_long and not Limits(limits.deadline).is_long


def test_grace_puts_off_a_stop_and_ends_quietly(real):
    deadline = Deadline(None, lambda: True)
    with deadline.grace(2):
        assert not deadline.passed()
        real.now = 3
        assert deadline.passed()
        raise Stopped
    real.now = 0
    assert deadline.passed()
