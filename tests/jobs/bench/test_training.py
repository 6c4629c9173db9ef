"""The race of SDDP's bounds."""

import pytest
from training import compared, training_table


def row(contender, seconds, bound):
    history = {"seconds": seconds, "bound": bound}
    return {"case": "a", "contender": contender, "status": "time_limit", "megabytes": 1, "history": history}


@pytest.mark.parametrize(
    ("bounds", "reached", "shown"), [([None, 7, 8], 20, "| 20.0 s |"), ([1, 2, 6.9], None, "| >30.0 s |")]
)
def test_the_bound_to_reach_is_the_last_within_the_time(bounds, reached, shown):
    release = row("release", [1, 100, 149, 151], [None, 5, 7, 9])
    rows = compared(row("distdecomp", [10, 20, 30], bounds), release, 150)
    assert [(own["target"], own["reached"]) for own in rows] == [(7, reached), (7, 149)]
    assert shown in training_table(rows)


def test_a_release_with_no_bound_sets_no_target():
    rows = compared(row("distdecomp", [1], [5]), row("release", [], []), 150)
    assert rows[0]["reached"] is None
    assert "no bound: time_limit" in training_table(rows)
