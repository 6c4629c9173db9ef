"""Plain models with scenarios, through the one reader."""

import gzip
from pathlib import Path

import pytest
from lp_cases import BUDGETED_SHOP, SHOP

import distdecomp as dd
from distdecomp.cli import execute


def test_a_folder_and_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shop").mkdir()
    Path("shop/calm.lp").write_text(BUDGETED_SHOP.format(2), encoding="utf-16")
    Path("shop/Busy.LP.gz").write_bytes(gzip.compress(BUDGETED_SHOP.format(8).encode()))
    Path("shop/probabilities.csv").write_text("Scenario;Probability\ncalm;0,75\nbusy;0,25\n")
    Path("values.csv").write_text("scenario,probability,DEMAND,cost:rush\na,0.75,2,3\nb,0.25,8,3\n")
    assert dd.solve(dd.read("shop", first_stage="ord*")).objective == pytest.approx(6.5)
    result = dd.solve(dd.read("shop/calm.lp", first_stage=["order"], scenarios="values.csv"))
    assert result.tables["scenarios"].to_pydict() == {
        "scenario": ["a", "b"],
        "probability": [0.75, 0.25],
        "objective": [2, 20],
    }
    assert execute(["problem.path=shop/calm.lp", "problem.first_stage=[order,ord*]", "out=run"]) == 0
    assert Path("run/prices.parquet").exists()
    Path("values.csv").write_text("probability,demnad\n1,2\n")
    with pytest.raises(dd.InputError, match=r"values.csv, line 1: .*Did you mean demand"):
        dd.read("shop/calm.lp", first_stage="order", scenarios="values.csv")


def test_an_lp_core_finds_its_time_and_stoch_files(tmp_path):
    (core := tmp_path / "shop.lp").write_text(SHOP.format(4))
    (tmp_path / "shop.tim").write_text("TIME S\nPERIODS\n order obj T1\n rush weight T2\nENDATA\n")
    (tmp_path / "shop.sto").write_text(
        "STOCH S\nINDEP DISCRETE\n RHS weight 2 0.75\n RHS weight 8 0.25\nENDATA\n"
    )
    assert dd.solve(dd.read(core)).objective == pytest.approx(6.5)
    (tmp_path / "shop.cor").touch()  # now the LP file is only a copy of the core
    assert dd.solve(dd.read(core)).objective == pytest.approx(4)
