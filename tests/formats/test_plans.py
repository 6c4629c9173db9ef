"""A first stage that the user gives."""

import pytest

import distdecomp as dd
from distdecomp.applications.farmer import farmer


def test_a_plan_of_the_wrong_type():
    with pytest.raises(dd.InputError, match="not a list"):
        dd.evaluate(farmer(), plan=[120, 80, 300])


def shop():
    core = dd.model([1, 1, 1, 3], [[1, 1, 0, 1]], row_lower=8, names=["a", "b", "total", "rush"])
    return dd.two_stage(core, ["a", "b", "total"], [dd.Scenario(1)])


@pytest.mark.parametrize(
    ("table", "warned"),
    [
        ("variable,value\na,2\nb,3\ntotal,5\n", None),
        (",MW,name\n0,2,a\n1,3,b\n2,5,total\n", None),
        ("note,value,what\nold,2,A\nnew,3,B\nnew,5,TOTAL\n", None),
        ("variable,value\na,2\nb,3\ntotal,5\nSum,10\n", "line 5: the row 'Sum' is a total"),
        ("variable,low,high\na,2,4\nb,3,4\ntotal,5,7\n", "column high is not read"),
    ],
)
def test_a_table_goes_by_its_headings(table, warned, tmp_path):
    (tmp_path / "plan.csv").write_text(table)
    result = dd.evaluate(shop(), plan=tmp_path / "plan.csv")
    assert result.solution == {"a": 2, "b": 3, "total": 5}
    assert [warned in warning for warning in result.warnings] == [True] * bool(warned)


def test_two_spellings_of_one_variable():
    with pytest.raises(dd.InputError, match="Total gives total a second value"):
        dd.evaluate(shop(), plan={"a": 2, "b": 3, "total": 5, "Total": 10})


def test_a_value_without_a_name(tmp_path):
    (tmp_path / "plan.csv").write_text("variable,value\na,2\n,7\nb,3\ntotal,5\n")
    with pytest.raises(dd.InputError, match="line 3: this value has no variable's name"):
        dd.evaluate(shop(), plan=tmp_path / "plan.csv")
