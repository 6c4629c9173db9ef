"""Tables of scenario values."""

import pytest
from lp_cases import SHOP

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.formats.scenario_table import read_paths, read_scenarios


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
        ("scenario,weight\na,1\nb,2\nTotal,4\n", "line 4: the row 'Total' may be data"),
        ("weight,wieght\n1,2\n", "column wieght: it is not a row"),
        ("weight,unit[2]\n1,2\n", r"column unit\[2\]: it is not a row"),
        ("weight,weight\n1,2\n", "sets a number that another column sets"),
        ("name,name,weight\na,b,2\n", "several columns named name"),
        ("prob,probability,weight\n1,1,2\n", "prob and probability both hold probabilities"),
    ],
)
def test_bad_scenario_values(table, message, tmp_path):
    with pytest.raises(dd.InputError, match=message):
        with_values(tmp_path, table)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("scenario,weight\na,1\nb,2\nTotal,3\n", "line 4: the row 'Total' is a total"),
        ("weight,remark,scenario\n1,as in 2019,a\n2,,b\n", "column remark is not a row"),
        ("weight,Total,year\n1,1,2001\n2,2,2002\n", "column Total is not a row"),
        ("weight,,name\n1,7,a\n2,8,b\n", "column 2 is not a row"),
        ("weight;Probability;name\n1;50,0%;a\n2;50 %;b\n1,5;100%;Summe\n", "line 4: the row 'Summe'"),
    ],
)
def test_only_scenarios_and_their_values_count(table, said, tmp_path):
    plain = with_values(tmp_path, "weight\n1\n2\n")
    result = dd.solve(with_values(tmp_path, table))
    assert result.objective == pytest.approx(dd.solve(plain).objective)
    assert any("values.csv" in warning and said in warning for warning in result.warnings)


def test_a_column_of_years_names_the_scenarios(tmp_path):
    assert with_values(tmp_path, ",weight,Year\n0,1,1983\n1,2,1984\n").distribution.names == ["1983", "1984"]


def three_rows():
    rows = {"row_names": ["a", "b", "total"], "row_lower": [3, 0, 0]}
    return dd.model([1, 2], [[1, 1], [1, 1], [1, 1]], names=["x", "y"], **rows)


def test_a_column_of_sums_is_not_taken_for_a_row_of_like_name(tmp_path):
    (file := tmp_path / "s.csv").write_text("a,b,Total\n1,2,3\n4,7,11\n")
    with pytest.raises(dd.InputError, match="column Total may set the model's row"):
        read_scenarios(file, three_rows(), "x")
    file.write_text("a,b,total\n1,2,3\n4,7,11\n")
    assert len(read_scenarios(file, three_rows(), "x").entries) == 3


@pytest.mark.parametrize("heading", ["a", "rhs:a", "row_lower:a"])
def test_a_constant_on_the_left_stays(heading, tmp_path):
    (file := tmp_path / "s.csv").write_text(f"{heading}\n6\n9\n")
    problem = read_scenarios(file, three_rows(), "x", {0: 1.0, 1: 2.0})
    models = [problem.entries.apply(problem.core, row) for row in problem.distribution.rows]
    assert [model.row_lower[0] for model in models] == [5, 8]
    assert len(problem.warnings) == 1 and "row a has the constant 1 on its left" in problem.warnings[0]
    if heading != "rhs:a":  # a table of paths has the plain headings
        assert read_paths(file, problem).tolist() == problem.distribution.rows.tolist()


PATHS = '"water[2,2]",remark,"water[0,2]","water[1,2]",path{}\n3,dry,1,2,a{}\n7,wet,5,9,b{}\n'


def test_paths_go_by_their_headings(tmp_path):
    (file := tmp_path / "paths.csv").write_text(PATHS.format(",probability", ",0.5", ",0.5"))
    assert read_paths(file, hydrothermal(stages=2)).tolist() == [[1, 2, 3], [5, 9, 7]]


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        (("", "", "\n10,,6,11,Total"), "line 4: this row is a total"),
        ((",probability", ",0.2", ",0.8"), "column probability cannot be honoured"),
        ((',"demand[0,2]"', ",1", ",2"), "sets a number that is not random"),
    ],
)
def test_what_paths_cannot_honour_is_refused(ends, message, tmp_path):
    (file := tmp_path / "paths.csv").write_text(PATHS.format(*ends))
    with pytest.raises(dd.InputError, match=message):
        read_paths(file, hydrothermal(stages=2))
