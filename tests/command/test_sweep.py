"""The runs of a sweep, and its summary."""

import os
import signal
from pathlib import Path

import pytest
import yaml
from command_cases import result

from distdecomp import driver
from distdecomp.cli import execute
from distdecomp.output.sweep_summary import profiles
from distdecomp.records import Outcome

pytestmark = pytest.mark.usefixtures("write_shop")


def test_an_interruption_saves_the_result_and_ends_a_sweep(monkeypatch):
    def interrupted(problem, settings, host, **_):
        signal.raise_signal(signal.SIGTERM)
        return Outcome("interrupted" if host.interrupted() else "optimal", "level", bound=1.0)

    monkeypatch.setattr(driver, "run_job", interrupted)
    assert execute(["-m", "problem=farmer", "method=level,lshaped", "out=run"]) == 130
    assert result("run/0")["bound"] == 1 and not os.path.exists("run/1")


def test_a_sweep_goes_on_after_a_failed_run(write_shop, capsys):
    write_shop("case (1)")
    words = ["-m", "problem.path=nowhere,case (1)", "problem.samples=range(3,5)", "out=a,b"]
    assert execute(words) == 2
    assert "2 of 4 runs" in capsys.readouterr().err
    configs = [yaml.safe_load(Path(f"a,b/{n}/config.yaml").read_text()) for n in (2, 3)]
    assert [config["problem"]["samples"] for config in configs] == [3, 4]
    os.remove("a,b/sweep.json")
    assert execute(words) == 2
    assert "already holds" in capsys.readouterr().err


def test_a_profile_counts_problems_within_each_ratio_of_the_best():
    times = {("p", "a"): 1, ("p", "b"): 3, ("q", "a"): 4, ("q", "b"): 2, ("r", "a"): 5, ("r", "b"): None}
    rows = [
        (0, {"problem": p, "method": m}, {"status": "optimal" if t else "time_limit", "seconds": t})
        for (p, m), t in times.items()
    ]
    assert list(profiles(rows, "seconds")) == [
        ("method=a", [1, 1, 2], [1 / 3, 2 / 3, 1]),
        ("method=b", [1, 3], [1 / 3, 2 / 3]),
    ]
