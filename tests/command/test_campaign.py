"""Files whose lines are sweeps."""

import json
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from distdecomp.cli import execute

pytestmark = pytest.mark.usefixtures("write_shop")
CAMPAIGNS = sorted((Path(__file__).parents[2] / "jobs/campaigns").glob("*.yaml"))


def stamps():
    return {path.parent.name: path.stat().st_mtime_ns for path in Path("runs/shops").glob("*/result.json")}


@pytest.mark.parametrize("engine", ["auto", "ray"])
def test_a_campaign_survives_a_broken_case_and_does_only_what_is_missing(engine, write_shop, capsys):
    write_shop()
    lines = "  - problem.path=shop method=level,lshaped stop.gap=1e-3,1e-6\n  - problem.path=later\n"
    Path("shops.yaml").write_text(f"common: engine={engine}\nruns:\n{lines}")
    assert execute(["--campaign", "shops.yaml"]) == 2
    summary = pq.read_table("runs/shops/summary.parquet").to_pydict()
    assert summary["status"] == ["optimal"] * 4 + ["failed"]
    assert summary["objective"][:4] == pytest.approx([6.5] * 4, rel=1e-3)
    assert summary["stop.gap"] == [1e-3, 1e-6, 1e-3, 1e-6, None] and "no such file" in summary["reason"][4]
    assert "lshaped" in capsys.readouterr().out and "<svg" in Path("runs/shops/profiles.html").read_text()
    used = json.loads(Path("runs/shops/0/result.json").read_text())["engine"]
    assert used == ("ray" if engine == "ray" else "local")

    write_shop("later")
    Path("runs/shops/1/result.json").unlink()
    before = stamps()
    Path("shops.yaml").write_text(f"runs:\n  - problem=farmer\n{lines}")
    assert execute(["--campaign", "shops.yaml"]) == 0
    assert stamps().items() > before.items() and stamps().keys() - before.keys() == {"1", "4", "5"}


@pytest.mark.parametrize(
    "text", ["runs: [", "runs: []", "- method=level", "runs: [a b]", "runs: [1]", "run: [x=1]"]
)
def test_a_bad_campaign_is_named(text, capsys):
    Path("bad.yaml").write_text(text)
    assert execute(["--campaign", "bad.yaml"]) == 2
    assert "bad.yaml" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("common: a=1\nruns: " + "[" * 5000, "line 2: the YAML is nested more than 100 deep"),
        ("runs:\n" + "- " * 5000 + "a=1", "line 2: the YAML is nested more than 100 deep"),
        ("runs: [problem=farmer]\nruns: [problem=gas]", "line 2: `runs` is given twice"),
        ("runs:\n" + "- problem.seed=range(60000)\n" * 2, "the campaign has 120,000 runs"),
    ],
    ids=["brackets", "dashes", "repeat", "runs"],
)
def test_a_campaign_that_is_too_deep_or_large_or_repeats_a_key_is_refused(text, message, capsys):
    Path("bad.yaml").write_text(text)
    assert execute(["--campaign", "bad.yaml"]) == 2
    said = capsys.readouterr().err
    assert "bad.yaml" in said and message in said


@pytest.mark.parametrize("path", CAMPAIGNS, ids=lambda path: path.stem)
def test_the_named_campaigns_are_valid(path):
    assert execute(["--campaign", str(path), "--cfg", "job"]) == 0
