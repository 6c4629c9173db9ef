"""Which characters belong to a name in an LP file."""

import pytest
from lp_cases import read_as_file

GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
SCIP = "\\ SCIP STATISTICS\n"


def lp(objective, row, rest="", opening=""):
    return f"{opening}Minimize\n {objective}\nSubject To\n {row}\n{rest}\nEnd\n"


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        (lp("2 a + 3 oil-east", "a + oil-east >= 1"), {"a": 2, "oil-east": 3}),
        (lp("2 oil + 3 oil-east", "oil - oil-east >= 1"), {"oil": 2, "oil-east": 3}),
        (lp("a - unit-1", "a + unit-1 >= 1"), {"a": 1, "unit-1": -1}),
        (lp("a + b + a-b", "a >= 1", "Bounds\n a-b <= 4"), {"a": 1, "b": 1, "a-b": 1}),
        (lp("a + b + a+b", "a >= 1", opening=GUROBI), {"a": 1, "b": 1, "a+b": 1}),
        (lp("2nd + 2 a->b", "c: t=1 >= 1", opening=GUROBI), {"2nd": 1, "a->b": 2, "t=1": 0}),
        (lp("Obj: +2 a:b +7", "c: +1 a:b >= +1", opening=SCIP), {"a:b": 2}),
        (lp("+3 2nd", "+1 2nd >= 1"), {"2nd": 3}),
        (lp("a + 2nd", "a >= 1", "Generals\n 2nd"), {"a": 1, "2nd": 1}),
    ],
)
def test_a_word_is_one_name_where_the_file_shows_it(text, costs, tmp_path):
    problem = read_as_file(tmp_path, text)
    assert dict(zip(problem.core.names, problem.core.cost, strict=True)) == costs
    assert len(problem.warnings) == 1 and "is read as one name" in problem.warnings[0]


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        (lp("a-b", "a-b >= 1"), {"a": 1, "b": -1}),
        (lp("a-b", "c: a + b >= 1\n d: a-b >= 0"), {"a": 1, "b": -1}),
        (lp("2 a + u-v", "a >= 1"), {"a": 2, "u": 1, "v": -1}),
        (lp("2a + u-v", "u-v >= 1"), {"a": 2, "u": 1, "v": -1}),
        (lp("a + u+2 v", "u+2 v >= 1"), {"a": 1, "u": 1, "v": 2}),
        (lp("a-b", "c:a+b>=1", opening=GUROBI), {"a": 1, "b": -1}),
    ],
)
def test_otherwise_a_sign_ends_a_name_with_a_warning(text, costs, tmp_path):
    problem = read_as_file(tmp_path, text)
    assert dict(zip(problem.core.names, problem.core.cost, strict=True)) == costs
    assert len(problem.warnings) == 1 and "is read as a sum" in problem.warnings[0]


@pytest.mark.parametrize("name", ["p(2031-05-0612:30:00)#7", "p[a-b,12:30]", "p((1,2),a-b)", "p[q[1],a+b]"])
@pytest.mark.parametrize("gap", ["", " ", "\n"])
def test_an_index_may_hold_signs_and_colons(name, gap, tmp_path):
    problem = read_as_file(tmp_path, lp(f"1e-3 {name}", f"{name}:{gap}2 {name} >= 1"))
    assert (problem.core.names, problem.core.row_names, problem.warnings) == ([name], [name], [])
    assert (problem.core.cost[0], problem.core.matrix[0, 0]) == (1e-3, 2)


def test_a_label_ends_at_the_colon_before_a_blank(tmp_path):
    assert read_as_file(tmp_path, lp("x", "at_12:30: x >= 1")).core.row_names == ["at_12:30"]


def test_a_negative_right_hand_side_is_no_sign_of_names_with_hyphens(tmp_path):
    problem = read_as_file(tmp_path, "Minimize\n obj: x-y\nSubject To\n a: x-y >= -1\n b: x <= 4\nEnd\n")
    assert list(problem.core.names) == ["x", "y"]
