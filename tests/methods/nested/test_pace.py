"""The paths of each pass of SDDP."""

import time

import pytest
from nested_cases import equally_likely, passes_of, warehouse

from distdecomp import work
from distdecomp.methods.nested.pace import Pace
from distdecomp.work import Count

LONG = warehouse(range(1, 12), *[equally_likely(range(10))] * 10)


def paths_taken(
    seconds_each,
    count,
    *,
    shares_duals=False,
    rising=99,
    expects_gain=False,
    on_pass=lambda seconds: None,
    **settings,
):
    taken = []
    with work.metered(work.Meter()):
        passes = passes_of(LONG, **settings)
        pace = Pace(passes, gap=1e-3)
        for number in range(count):
            passes.bound = min(number, rising)
            if expects_gain:
                pace.expect_gain()
            taken.append(pace.paths)
            pace.begin()
            work.charge(seconds_each * pace.paths)
            work.count(Count.SHARED_DUAL_BOUNDS, shares_duals)
            on_pass(seconds_each * pace.paths)
            pace.end()
    return taken


@pytest.mark.parametrize(
    ("seconds", "expected"), [(0, [1, 8, 12, 16]), (1, [1, 1, 1, 1])], ids=["cheap", "dear"]
)
def test_the_paths_grow_only_where_they_are_cheap(seconds, expected):
    assert paths_taken(seconds, 4) == expected


def test_with_shared_duals_each_pass_becomes_a_good_part_of_all_the_work():
    alone, sharing = (paths_taken(1, 20, shares_duals=shares) for shares in (False, True))
    assert max(alone) <= 8 and 0.3 < sharing[-1] / sum(sharing[:-1]) <= 0.4


def test_the_large_passes_end_before_the_time_limit(monkeypatch):
    spent, start = [], time.monotonic()
    monkeypatch.setattr(time, "monotonic", lambda: start + sum(spent))
    taken = paths_taken(1, 25, shares_duals=True, on_pass=spent.append, seconds=1000)
    large = [paths for paths in taken if paths > 8]
    assert sum(taken[: taken.index(max(large)) + 1]) > 850 and sum(large) < 1000


def test_passes_are_small_again_once_the_bound_has_settled_unless_gain_is_expected():
    settled, hopeful = (
        paths_taken(1, 24, shares_duals=True, rising=15, expects_gain=own) for own in (False, True)
    )
    assert max(settled) > 8 >= settled[-1] and hopeful[-1] == max(hopeful) > max(settled)
