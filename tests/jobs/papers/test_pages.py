"""The papers' pages, from campaigns that are made small."""

import pytest
from papers import campaigns, cerisola_ramos, delfino, moraes, sagastizabal, sagastizabal_solodov
from papers.campaigns import Runner
from papers.pages import Table, write_page

pytest.importorskip("matplotlib")
pytest.importorskip("pyscipopt")

SMALLER = {
    moraes: "problem.size=small problem.samples=12 stop.gap=1e-4",
    sagastizabal: "problem.units=3 problem.hours=4 stop.iterations=15",
    sagastizabal_solodov: "stop.iterations=40",
}
CAMPAIGNS = {
    "traversals": """
common: >-
  problem=hydrothermal problem.size=paper problem.stages=7 problem.curves=false problem.commitment=true
  method=nested stop.gap=0.02
runs:
  - problem.samples=1 problem.stages=3 problem.recourse=incomplete method.roots=[1,2] traversal=feasibility
  - problem.samples=1 problem.size=small method.roots=[1,2] method.printed=true
  - problem.samples=1 method.roots=[1,7] traversal=fastpass,feasibility
  - problem.stages=2 method.roots=[1,2] traversal=feasibility
""",
    "outer_variants": """
common: problem=robust_chance problem.variables=7 problem.rows=2 problem.samples=6 stop.gap=1e-3
runs:
  - method=extended_cutting_plane,outer_approximation
  - method=outer_approximation method.printed=true method.variant=l1
""",
    "hydro_wind": """
common: problem=hydro_wind problem.law=copula problem.terms=2 problem.density=0.5
  problem.black_box=true problem.hours=3
runs:
  - method=extended_cutting_plane,outer_approximation
  - method=outer_approximation method.printed=true method.variant=l1
""",
}


def page_of(paper, folder, overrides=""):
    runner = Runner(folder, ["engine=local", "engine.workers=1", "verbose=false", *overrides.split()])
    assert write_page(folder / "page.md", paper.parts(runner)) == [] == runner.failures
    assert len(list(folder.glob("page_*.png"))) == (folder / "page.md").read_text().count("![") > 0
    return (folder / "page.md").read_text()


@pytest.mark.parametrize("paper", SMALLER, ids=lambda paper: paper.__name__)
def test_a_campaign_fills_every_cell(paper, tmp_path):
    assert page_of(paper, tmp_path, SMALLER[paper]).count("| --- |") >= 2


@pytest.mark.parametrize("paper", [cerisola_ramos, delfino], ids=lambda paper: paper.__name__)
def test_so_does_a_stand_in_for_a_long_campaign(paper, tmp_path, monkeypatch):
    for name, text in CAMPAIGNS.items():
        (tmp_path / f"{name}.yaml").write_text(text)
    monkeypatch.setattr(campaigns, "CAMPAIGNS", tmp_path)
    assert page_of(paper, tmp_path).count("## Table") == 4


def test_an_empty_cell_and_a_missing_run_are_faults(tmp_path):
    def parts():
        yield Table("Times", "", [{"a": 0, "b": None}, {"a": float("nan"), "b": "x"}])
        campaigns.Runs([]).one({"method.name": "level"})

    first, second, missing = write_page(tmp_path / "page.md", parts())
    assert "'b', in row 1" in first and "'a', in row 2" in second and "0 finished runs" in missing
    assert "| 0 |  |" in (tmp_path / "page.md").read_text()
