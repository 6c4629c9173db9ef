"""Tables of scenario values."""

import pytest
from lp_cases import SHOP

import distdecomp as dd


def with_values(folder, table, model=SHOP):
    (folder / "core.lp").write_text(model.format(0), encoding="utf-8")
    (folder / "values.csv").write_text(table, encoding="utf-8")
    return dd.read(folder / "core.lp", first_stage="order", scenarios=folder / "values.csv")


def test_headings_of_scenario_values(tmp_path):
    problem = with_values(tmp_path, "scenario,weight,__index_level_0__\na,0.25,0\nb,0.75,1\n")
    assert problem.distribution.names == ["a", "b"] and dd.solve(problem).objective == pytest.approx(0.75)
    problem = with_values(tmp_path, "Sa\u0303o\n1\n2\n", SHOP.replace("weight", "S\xe3o"))
    assert dd.solve(problem).objective == pytest.approx(2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("weight,row_lower:weight\n1,2\n", "sets a number that another column sets"),
        ("upper:rush\n1\n-inf\n", "line 3: column upper:rush cannot be -inf"),
        ("weight:rsh\n1\n", "Did you mean rush"),
        ("scenario,weight\na,1\nb,2\nTotal,3\n", "line 4: Total would count as a scenario"),
    ],
)
def test_bad_scenario_values(table, message, tmp_path):
    with pytest.raises(dd.InputError, match=message):
        with_values(tmp_path, table)
