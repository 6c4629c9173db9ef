"""Typed calls, and the work that they bring back."""

from functools import partial

import pytest
from contexts import WorkersInTurn

from distdecomp import effort, work
from distdecomp.engines.pool import WorkerPool
from distdecomp.work import Count


class Labourer:
    def __init__(self, number):
        self.number = number
        work.charge(1000)

    def label(self, items, suffix):
        return [f"{item}{self.number}{suffix}" for item in items]

    def toil(self, seconds):
        work.charge(seconds)
        work.count(Count.SUBPROBLEM_SOLVES, 2)
        return work.clock()


def pool_of(size):
    return WorkerPool(WorkersInTurn(size), [partial(Labourer, number) for number in range(size)])


def test_items_go_to_the_workers_in_turn_and_come_back_in_order():
    assert pool_of(3).map(Labourer.label, "abcde", "!") == ["a0!", "b1!", "c2!", "d0!", "e1!"]


def test_counts_add_up_and_a_round_takes_as_long_as_its_slowest_call():
    with work.metered(work.Meter()) as meter:
        work.charge(10)
        assert pool_of(3).scatter(Labourer.toil, {0: 1, 2: 5}) == {0: 1, 2: 5}
    assert meter.counts == {Count.SUBPROBLEM_SOLVES: 4}
    assert meter.nominal_seconds == pytest.approx(15 + effort.ROUND_OF_MESSAGES)


def test_workers_read_real_time_if_the_run_does():
    with work.metered(work.Meter(deterministic=False)):
        assert pool_of(1).broadcast(Labourer.toil, 1e6)[0] < 1e6
