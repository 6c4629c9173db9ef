"""What the benchmark's table claims."""

import pytest
from report import table


def row(contender, seconds, status="optimal", **more):
    return {
        "case": "a",
        "contender": contender,
        "seconds": seconds,
        "status": status,
        "megabytes": 100,
    } | more


OURS = row("distdecomp", 2.0, objective=10.0, gap=1e-6, format_version=1)


def cells(*rows):
    head, _, line = (text.strip("| ").split(" | ") for text in table(rows).splitlines())
    return dict(zip(head, line, strict=True))


@pytest.mark.parametrize(
    ("rivals", "ratio"),
    [
        ([row("HiPO", 210.0, "limit")], ">105.0"),
        ([row("HiPO", 199.99, "limit")], ">99.9"),
        ([row("HiGHS", 50.0, "limit"), row("HiPO", 50.0)], "25.0"),
        ([row("HiPO", 50.0, "unknown", objective=10.0), row("HiGHS", 210.0, "limit")], "25.0"),
        (
            [row("HiPO", 50.0, "unknown", objective=11.0), row("HiGHS", 210.0, "limit")],
            ">105.0, without HiPO",
        ),
        ([row("HiPO", 210.0, "limit"), row("SCIP", 70.0, "out of memory")], ">105.0, without SCIP"),
        ([row("HiPO", 50.0), row("SCIP", 70.0, "out of memory")], "25.0"),
    ],
)
def test_the_ratio_to_the_fastest_rival(rivals, ratio):
    assert cells(OURS, row("release", 5.0), *rivals)["Fastest rival / ours"] == ratio


def test_the_release_and_the_floor_have_their_own_ratios():
    line = cells(OURS | {"floor": 0.1}, row("release", 5.0, megabytes=80, objective=11.0, format_version=1))
    assert line == {
        "Instance": "a",
        "distdecomp": "2.00 s, 100 MB, 20.0 floors",
        "release": "5.00 s, 80 MB, 50.0 floors, off by 1e-01",
        "Floor": "100.0 ms",
        "Time, release / ours": "2.50",
        "Memory, ours / release": "1.25",
    }


def test_the_geometric_mean_is_over_the_cases():
    rows = [OURS, row("release", 4.0), OURS | {"case": "b"}, row("release", 16.0, case="b")]
    assert table(rows).endswith("Geometric mean of the 2 ratios of time: 4.00")
