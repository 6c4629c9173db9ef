"""A folder with a model for each scenario."""

import pytest
from lp_cases import SHOP

import distdecomp as dd


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("probabilities.csv", ",scenario,probability\n0,1,0.25\n1,0,0.75\n"),
        ("probabilities.txt", "note\tprobability\tfile\ncalm\t0.75\tyears/0.lp\nbusy\t0.25\tyears/1.lp\n"),
        ("weights.tsv", "```tsv\nscenario\tweight\n0\t0.75\n1\t0.25\n```\n"),
    ],
)
def test_tables_of_probabilities(name, table, tmp_path):
    for k, demand in enumerate((2, 8)):
        (tmp_path / f"{k}.lp").write_text(SHOP.format(demand))
    (tmp_path / name).write_text(table)
    assert dd.solve(dd.read(tmp_path, first_stage="order")).objective == pytest.approx(6.5)
    (tmp_path / "0.lp.gz").touch()
    with pytest.raises(dd.InputError, match="2 models named 0"):
        dd.read(tmp_path, first_stage="order")


def test_a_total_is_no_scenario_unless_it_has_a_file(tmp_path):
    for name, demand in (("mean", 2), ("busy", 8)):
        (tmp_path / f"{name}.lp").write_text(SHOP.format(demand))
    (tmp_path / "probabilities.csv").write_text("scenario,probability\nbusy,0.25\nmean,0.75\nTotal,1\n")
    result = dd.solve(dd.read(tmp_path, first_stage="order"))
    assert result.objective == pytest.approx(6.5) and "line 4: the row 'Total'" in result.warnings[0]
