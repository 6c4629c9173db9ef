"""Who runs in a benchmark, and for how long."""

import json
import sys

import pytest
import run
from suites import Case


def test_a_peer_is_stopped_at_the_time_of_the_fastest_that_solved_it():
    ends = {
        "SCIP Benders": ("out of memory", 5),
        "HiPO": ("optimal", 40),
        "no pieces": ("optimal", 1),
        "HiGHS simplex": ("optimal", 30),
        "HiGHS": ("limit", 30),
    }
    limits = []

    def pretend(rival, seconds):
        limits.append(seconds)
        return dict(zip(("status", "seconds"), ends[rival], strict=True))

    run.measure_rivals(list(ends), {}, 100, pretend)
    assert limits == [100, 100, 100, 40, 30]


@pytest.mark.parametrize(
    ("flags", "contenders"),
    [
        ([], ["distdecomp", "release", "engine.workers=1", "HiGHS simplex"]),
        (["--baseline", sys.executable], ["distdecomp", "baseline", "engine.workers=1"]),
        (["--no-release", "--no-rivals"], ["distdecomp", "engine.workers=1"]),
    ],
)
def test_the_contenders_solve_the_same_model(flags, contenders, write_shop, tmp_path, monkeypatch):
    monkeypatch.setitem(
        run.SUITES, "shop", [Case(write_shop(), ("HiGHS simplex",), variants=("engine.workers=1",))]
    )
    monkeypatch.setattr(run, "release_python", lambda: sys.executable)
    run.measure_suite("shop", run.parse_arguments(["--data", ".", "--out", ".", "--repeats", "1", *flags]))
    rows = json.loads((tmp_path / "shop.json").read_text())
    assert [row["contender"] for row in rows] == contenders
    assert [row["objective"] for row in rows] == pytest.approx([6.5] * len(rows))
    assert next(row["workers"] for row in rows if row["contender"] == "engine.workers=1") == 1
