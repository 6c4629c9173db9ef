"""The runs of a sweep, and its summary."""

import json
import os
import signal
from pathlib import Path

import pyarrow.parquet as pq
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


def digests():
    return json.loads(Path("run/sweep.json").read_text())["runs"]


@pytest.mark.parametrize("setting", [[], ["deterministic=true"]])
def test_a_run_that_version_0_1_0_stored_is_found(setting, capsys):
    digest = "4b4e693d1296913ba49e6d33fa6666cc8509b4a6a30f04097e4e192666fb2ea7"
    stored = {"status": "optimal", "objective": -1.0, "iterations": 1, "subproblem_solves": 1, "seconds": 1.0}
    Path("run/0").mkdir(parents=True)
    Path("run/0/result.json").write_text(json.dumps(stored))
    Path("run/sweep.json").write_text(json.dumps({"format_version": 1, "runs": {digest: 0}}))
    assert execute(["-m", "problem=farmer", "method=level,lshaped", *setting, "out=run"]) == 0
    assert "1 of 2 runs are already done" in capsys.readouterr().out
    assert result("run/0") == stored
    assert result("run/1")["method"] == "lshaped"
    assert (digests()[digest], len(digests())) == (0, 2)


def test_deterministic_true_and_false_are_two_runs():
    assert execute(["-m", "problem=farmer", "deterministic=true,false", "out=run"]) == 0
    configs = [yaml.safe_load(Path(f"run/{number}/config.yaml").read_text()) for number in digests().values()]
    assert [config["deterministic"] for config in configs] == [True, False]
    summary = pq.read_table("run/summary.parquet").to_pydict()
    assert (summary["deterministic"], summary["status"]) == ([True, False], ["optimal"] * 2)


def test_the_summary_has_every_count_of_work_and_the_screen_only_two(capsys):
    small = ["problem=robust_chance", "problem.variables=6", "problem.rows=2", "problem.samples=4"]
    assert execute(["-m", *small, "method=outer_approximation,extended_cutting_plane", "out=run"]) == 0
    counts = [result(f"run/{number}")["work"] for number in (0, 1)]
    expected = {f"work.{kind}": [own.get(kind) for own in counts] for kind in counts[0] | counts[1]}
    summary = pq.read_table("run/summary.parquet").to_pydict()
    assert {name: column for name, column in summary.items() if name.startswith("work.")} == expected
    printed = [word for word in capsys.readouterr().out.split() if word.startswith("work.")]
    assert printed == ["work.oracle_calls", "work.milps"]
    assert expected.keys() > set(printed)


def write_orders(name, demand):
    """Order `demand` at 1 and not later at 3. The fee is the same in every model."""
    rows = f"need: order + rush >= {demand}\nfixed: fee >= 2\nmore: later - rush >= {demand}"
    Path(name).write_text(f"Minimize\ncost: order + fee + 3 rush + later\nSubject To\n{rows}\nEnd\n")


def test_the_summary_shows_how_the_first_stage_changes_also_for_runs_done_earlier(capsys):
    write_orders("low.lp", 3)
    write_orders("high.lp", 5)
    words = ["-m", "problem.first_stage=order,fee", "out=run"]
    assert execute([*words, "problem.path=low.lp"]) == 0
    assert "No two runs have plans" in capsys.readouterr().out
    assert execute([*words, "problem.path=low.lp,missing.lp,high.lp"]) == 2
    said = capsys.readouterr().out
    assert "1 of 3 runs are already done" in said
    lines = said.partition("The plan changes in 1 of 2 first-stage variables.\n")[2].splitlines()
    assert [line.split() for line in lines[:4]] == [
        ["run", "problem.path", "objective", "order"],
        ["0", "low.lp", "8", "3"],
        ["1", "missing.lp", "-", "-"],
        ["2", "high.lp", "12", "5"],
    ]
    assert pq.read_table("run/plans.parquet").to_pydict() == {
        "run": [0, 2],
        "objective": pytest.approx([8, 12]),
        "variable": ["order", "order"],
        "value": pytest.approx([3, 5]),
    }


@pytest.mark.parametrize("name", ["sweep.json", "0/result.json"])
@pytest.mark.parametrize("text", ["[" * 5000, "[]", "{"], ids=["deep", "list", "cut"])
def test_a_damaged_file_of_an_earlier_sweep_is_named(name, text, capsys):
    words = ["-m", "problem=farmer", "out=run"]
    assert execute(words) == 0
    Path("run", name).write_text(text)
    assert execute(words) == 2
    assert name in capsys.readouterr().err


@pytest.mark.parametrize("pages_are_slow", [False, True])
def test_the_summary_is_rewritten_after_every_run(pages_are_slow, monkeypatch):
    seen, run_job = [], driver.run_job

    def looking(*arguments, **options):
        if os.path.exists("run/summary.parquet"):
            seen.append(pq.read_table("run/summary.parquet")["status"].to_pylist())
            assert "optimal" in Path("run/summary.html").read_text()
        return run_job(*arguments, **options)

    monkeypatch.setattr(driver, "run_job", looking)
    if pages_are_slow:
        monkeypatch.setattr("distdecomp.command.sweep._QUICK_SUMMARY", 0)
        monkeypatch.setattr("distdecomp.command.sweep._SUMMARY_PAUSE", 1e6)
    assert execute(["-m", "problem=farmer", "method=level,lshaped,proximal", "engine=local", "out=run"]) == 0
    assert seen == [["optimal", None, None], ["optimal", "optimal", None]]
    assert Path("run/summary.html").read_text().count("optimal") == 3
