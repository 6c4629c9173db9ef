"""The bounds that MPS files leave unsaid, repeat, or give to columns that stand nowhere else."""

from math import inf

import highspy
import pytest
from lp_cases import read_as_file

import distdecomp as dd

PLAIN = "NAME a\nROWS\n N obj\n G c\nCOLUMNS\n x obj 1 c 1\nRHS\n RHS c 1\nBOUNDS\n{}\nENDATA\n"
MARKED = PLAIN.replace(" x obj 1 c 1", " m 'MARKER' 'INTORG'\n x obj 1 c 1\n m 'MARKER' 'INTEND'")


@pytest.mark.parametrize("bound", ["", " LO B x 0", " LO B x 2", " UP B x 5", " MI B x", " PL B x"])
def test_a_marked_column_is_binary_until_it_has_a_bound_as_in_highs(bound, tmp_path):
    problem, highs = read_as_file(tmp_path, MARKED.format(bound), "a.mps"), highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "a.mps"))
    theirs = highs.getLp()
    assert (problem.core.lower[0], problem.core.upper[0]) == (theirs.col_lower_[0], theirs.col_upper_[0])
    assert ["line 7: x is marked" in warning for warning in problem.warnings] == [True] * (not bound)


@pytest.mark.parametrize(
    ("lines", "bounds", "warning"),
    [
        (" UP B x -2", (-inf, -2), "line 10: x has a negative upper bound"),
        (" UP B x -2\n MI B x", (-inf, -2), None),
        (" UP B x -2\n LO B x -5", (-5, -2), None),
        (" UP B x 2\n UP B x 3", (0, 3), "line 11: a bound of x is given twice"),
        (" FR B x\n UP B x 3", (-inf, 3), "line 11: a bound of x is given twice"),
        (" BV B x\n UP B x 1", (0, 1), None),
        (" UP B X 2", (0, 2), "line 10: X is read as the column that differs only in case"),
    ],
)
def test_bounds_and_their_warnings(lines, bounds, warning, tmp_path):
    problem = read_as_file(tmp_path, PLAIN.format(lines), "a.mps")
    assert (problem.core.lower[0], problem.core.upper[0]) == bounds
    assert [warning in given for given in problem.warnings] == [True] * bool(warning)


def test_columns_that_are_only_in_bounds_come_last_with_one_warning(tmp_path):
    problem = read_as_file(tmp_path, PLAIN.format(" LO B y 2\n UP B y 3\n BV B z\n FR B w"), "a.mps")
    core = problem.core
    assert (core.names, core.integer.tolist()) == (["x", "y", "z", "w"], [False, False, True, False])
    assert (core.lower.tolist(), core.upper.tolist()) == ([0, 2, 0, -inf], [inf, 3, 1, inf])
    assert len(problem.warnings) == 1
    assert "line 10: y is in BOUNDS" in problem.warnings[0] and "2 more like it" in problem.warnings[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [(" SC B x 4", "semi-continuous"), (" SI B x 4", "semi-integer"), (" LO B x 1e30", "no value of x")],
)
def test_a_bad_bound(line, message, tmp_path):
    with pytest.raises(dd.InputError, match=f"line 10: .*{message}"):
        read_as_file(tmp_path, PLAIN.format(line), "a.mps")
