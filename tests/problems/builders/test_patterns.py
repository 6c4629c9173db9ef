"""Rows or columns chosen by name."""

from itertools import compress

import pytest

from distdecomp.errors import InputError
from distdecomp.problems.builders.patterns import matching

NAMES = ["build[1,2]", "build[10,2]", "Build_all", "flow(a,b)", "x1", "x12", "x.", "x*"]


@pytest.mark.parametrize(
    ("patterns", "chosen"),
    [
        ("build*", ["build[1,2]", "build[10,2]"]),
        ("BUILD*", ["build[1,2]", "build[10,2]", "Build_all"]),
        ("build[?,2]", ["build[1,2]"]),
        ("x1", ["x1"]),
        ("x?", ["x1", "x.", "x*"]),
        ("X.", ["x."]),
        ("x*", ["x*"]),
        ("flow(a,b),build[1,*]", ["build[1,2]", "flow(a,b)"]),
        ("['x1', \"x12\"]", ["x1", "x12"]),
        ([0, "x1?", "x12"], ["build[1,2]", "x12"]),
    ],
)
def test_a_pattern_chooses_whole_names_and_the_closest_reading_wins(patterns, chosen):
    assert list(compress(NAMES, matching(NAMES, patterns, "first_stage"))) == chosen


@pytest.mark.parametrize(
    ("patterns", "message"),
    [
        ("x1,biuld*", r"matches 'biuld\*'. Did you mean build\*"),
        ("reservoir", r"Names look like build\*, Build_all, flow\*"),
        ([8], "nothing in the model matches 8"),
        ([-1], "nothing in the model matches -1"),
        ([1.5], "not a float"),
        ([True, False], "not a bool"),
        ([], "must be a name"),
        (3, "must be a name"),
    ],
)
def test_every_pattern_must_choose_something(patterns, message):
    with pytest.raises(InputError, match=f"first_stage.*{message}"):
        matching(NAMES, patterns, "first_stage")


def test_the_name_of_an_indexed_variable_stands_for_all_its_members():
    assert matching(["x[a]", "x(b)", "xy[a]"], "x", "first_stage").tolist() == [True, True, False]
    assert matching(["x[a]", "x"], "x", "first_stage").tolist() == [False, True]
