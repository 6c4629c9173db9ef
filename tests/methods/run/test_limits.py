"""When a run must stop, on a clock of the test's own."""

import time
from types import SimpleNamespace

import pytest

from distdecomp import work
from distdecomp.methods.run.limits import Deadline, Limits
from distdecomp.stopping import Stopped, cancelled, seconds_left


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


def test_solves_are_told_the_limit_and_then_the_end_of_their_grace(real):
    deadline = Deadline(10, lambda: False)
    with deadline.enforced():
        assert seconds_left() == 10
        real.now = 10
        with deadline.grace(0.5):
            assert seconds_left() == 0.5 and not cancelled()
        assert cancelled()


@pytest.mark.parametrize(("limit", "late"), [(2, 2), (1000, 100)])
def test_periods_of_grace_share_one_overtime_and_each_gets_some(real, limit, late):
    deadline = Deadline(limit, lambda: False)
    real.now = limit
    for _ in range(3):
        with deadline.grace(1e6):
            assert seconds_left() > 0
            real.now += seconds_left()
    assert late / 2 < real.now - limit < late


def test_without_a_time_limit_grace_puts_no_clock_on_solves(real):
    deadline = Deadline(None, lambda: False)
    with deadline.enforced(), deadline.reserving(0.5), deadline.grace():
        real.now = 1e6
        assert seconds_left() == float("inf") and not cancelled()


def test_reserved_time_is_withheld_and_then_given_back(real):
    deadline = Deadline(100, lambda: False)
    with deadline.enforced():
        with deadline.reserving(0.25):
            assert seconds_left() == 75
            real.now = 75
            assert deadline.passed()
        assert seconds_left() == 25 and not deadline.passed()
