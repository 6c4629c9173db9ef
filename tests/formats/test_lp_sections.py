"""The keywords of LP files, and names that look like them."""

import pytest
from lp_cases import read_as_file

import distdecomp as dd

KEYWORDS = ["st", "end", "End", "bin", "gens", "int", "bounds", "binary", "sos", "semi", "max", "scenario"]


@pytest.mark.parametrize(
    ("heading", "warns"),
    [
        ("Lazy Constraints", False),
        ("Lazy Constraints 3", False),
        ("Delayed rows", False),
        ("User Cuts", True),
        ("Model  cuts", True),
    ],
)
def test_lazy_constraints_and_cuts_are_rows(heading, warns, tmp_path):
    problem = read_as_file(tmp_path, f"Maximize\n x\nSubject To\n x <= 9\n{heading}\n x <= 4\nEnd")
    assert problem.core.matrix.toarray().tolist() == [[1], [1]]
    assert problem.core.row_upper.tolist() == [9, 4]
    assert ["line 6: a user cut" in warning for warning in problem.warnings] == [True] * warns


@pytest.mark.parametrize(
    ("heading", "what"),
    [
        ("Semi-Continuous", "semi-continuous"),
        ("Semi integers", "semi-continuous and semi-integer"),
        ("s.c.", "semi-continuous"),
        ("Partial Integers", "partial integers"),
        ("SOS", "SOS"),
        ("General Constraints", "general constraints"),
        ("PWLObj", "piecewise-linear"),
        ("Pwl", "piecewise-linear"),
        ("Scenario", "Gurobi's scenarios"),
    ],
)
def test_an_unsupported_section_is_refused_by_name_unless_it_is_empty(heading, what, tmp_path):
    text = "Maximize\n x + y\nSubject To\n x + y <= 9\nGenerals\n y\n{}\nEnd"
    assert read_as_file(tmp_path, text.format(heading)).core.names == ["x", "y"]
    with pytest.raises(dd.InputError, match=f"line 8: {what}.* not supported"):
        read_as_file(tmp_path, text.format(f"{heading}\n x"))


@pytest.mark.parametrize("name", KEYWORDS)
def test_an_indented_keyword_may_be_a_name_anywhere(name, tmp_path):
    text = f"Maximize\n {name}\n + y\nSubject To\n {name}: y <= 1.5\n {name} - y <= 3\n"
    core = read_as_file(tmp_path, f"{text}Bounds\n {name} free\nGenerals\n {name}\nEnd").core
    assert (core.names, core.row_names) == ([name, "y"], [name, "r1"])
    assert (core.integer.tolist(), core.lower[0]) == ([True, False], -float("inf"))


@pytest.mark.parametrize("name", KEYWORDS)
def test_pulp_lists_names_in_the_first_column(name, tmp_path):
    text = f"Maximize\nOBJ: {name} + y\nSubject To\nc: {name} + y <= 3\nGenerals\n{name}\ny\nEnd\n"
    core = read_as_file(tmp_path, text).core
    assert (core.integer.tolist(), core.upper.min()) == ([True, True], float("inf"))


@pytest.mark.parametrize("name", ["scenario", "int", "bins"])
def test_a_variable_wins_over_a_heading_that_few_tools_write(name, tmp_path):
    core = read_as_file(tmp_path, f"max\n{name} + y\nst\nc: y <= 3\ngen\n{name}\ny\nend\n").core
    assert (core.integer.tolist(), core.upper.min()) == ([True, True], float("inf"))
