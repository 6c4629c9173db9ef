import errno
import json
from dataclasses import replace

import pytest
from depots import write_depots

import distdecomp as dd
from distdecomp.applications.farmer import farmer
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.cli import execute
from distdecomp.methods.run import checkpoint
from distdecomp.output import checkpoints
from distdecomp.output.store import LocalStore


@pytest.fixture
def depots(tmp_path):
    return dd.read(write_depots(tmp_path / "depots", 5), samples=30)


@pytest.mark.parametrize(
    "method",
    [
        "lshaped",
        "trust_region",
        "level",
        "proximal",
        "doubly_stabilized",
        "nested",
        "sddp",
        "integer_lshaped",
    ],
)
def test_a_resumed_run_keeps_its_bounds_and_cuts(method, depots, tmp_path):
    problem = hydrothermal(stages=4, samples=3) if method in ("nested", "sddp") else depots
    if method == "integer_lshaped":
        problem = replace(problem, core=replace(problem.core, integer=problem.column_stage == 0))
    optimum = dd.solve(problem, method="extensive", gap=1e-7).objective
    first = dd.solve(problem, method=method, iterations=2, workers=1, gap=1e-6, out=tmp_path / "a")
    second = dd.solve(problem, method=method, workers=3, gap=1e-6, resume=tmp_path / "a", out=tmp_path / "b")
    assert (first.status, second.status) == ("iteration_limit", "optimal")
    assert second.objective == pytest.approx(optimum, rel=2e-6)
    assert second.history[:2] == first.history
    assert first.bound is None or second.history[2]["bound"] >= first.bound
    again = dd.solve(problem, method=method, gap=1e-6, resume=tmp_path / "b")
    assert again.iterations <= second.iterations + 3 and again.objective <= second.objective


def test_a_run_made_one_iteration_at_a_time_ends(depots, tmp_path):
    options = {"method": "nested", "iterations": 1, "out": tmp_path / "run", "resume": tmp_path / "run"}
    assert "optimal" in (dd.solve(depots, **options).status for _ in range(40))


def test_a_wrong_checkpoint_is_refused_and_kept(depots, tmp_path):
    dd.solve(farmer(), out=tmp_path / "run")
    before = (tmp_path / "run/checkpoint.npz").read_bytes()
    with pytest.raises(dd.InputError, match="different problem"):
        dd.solve(depots, resume=tmp_path / "run", out=tmp_path / "run")
    assert (tmp_path / "run/checkpoint.npz").read_bytes() == before
    with pytest.raises(dd.InputError, match="has no checkpoint"):
        dd.solve(depots, resume=tmp_path)
    (tmp_path / "run/checkpoint.npz").write_bytes(before[:100])
    with pytest.raises(dd.InputError, match="damaged"):
        dd.solve(farmer(), resume=tmp_path / "run")


def test_a_full_disk_loses_no_checkpoint(depots, tmp_path, monkeypatch):
    stage, written = LocalStore.stage, []

    def filling(store, name, data):
        written.append(data)
        stage(store, name, data if len(written) < 3 else data[:50])
        if len(written) >= 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(LocalStore, "stage", filling)
        for module, name in (
            (checkpoint, "_LEAST_SECONDS"),
            (checkpoint, "_SPACING"),
            (checkpoints, "_SPACING"),
        ):
            patch.setattr(module, name, 0)
        with pytest.raises(OSError, match="No space"):
            dd.solve(depots, method="lshaped", out=tmp_path / "run")
    assert (tmp_path / "run/checkpoint.npz").read_bytes() == written[1]
    assert dd.solve(depots, method="lshaped", resume=tmp_path / "run").status == "optimal"


def test_a_uri_holds_a_run_and_the_checkpoint_names_its_problem(tmp_path):
    uri = (tmp_path / "run").as_uri()
    assert execute(["problem=farmer", "method=level", "stop.iterations=2", f"out={uri}"]) == 0
    assert execute([f"resume={uri}", f"out={uri}"]) == 0
    assert json.loads((tmp_path / "run/result.json").read_text())["objective"] == pytest.approx(-108390)
    assert "Going on from iteration 2" in (tmp_path / "run/run.log").read_text()
    assert not list((tmp_path / "run").glob("*.partial"))
