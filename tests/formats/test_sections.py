"""What the three SMPS files share: their ends, comments and remarks."""

import pytest
from smps_cases import CORE, STOCH, load, numbers

from distdecomp.errors import InputError


def test_a_missing_endata_is_a_warning(tmp_path):
    assert "without ENDATA" in load(tmp_path, core=CORE.replace("ENDATA", "")).warnings[0]


def test_a_stoch_file_cut_anywhere_before_its_last_value_is_refused(tmp_path):
    for length in range(STOCH.rindex("7")):
        with pytest.raises(InputError, match=r"shop\.sto, line \d+"):
            load(tmp_path, stoch=STOCH[:length])


def test_an_indented_name_may_begin_with_a_star(tmp_path):
    core, stoch = (text.replace("    RHS  ", "    *RHS*").replace("COST", "*OBJ*") for text in (CORE, STOCH))
    problem = load(tmp_path, core=core.replace("SPOIL", "*SPOIL"), stoch=stoch)
    assert numbers(problem) == numbers(load(tmp_path))
    assert len(problem.warnings) == 1 and "line 14: *SPOIL is read as a name" in problem.warnings[0]


@pytest.mark.parametrize(
    "comment", ["*RHS STOCK 5", "  * RHS STOCK 5", "  *see page 5", "  *Note: STOCK 5 a day"]
)
def test_other_lines_that_begin_with_a_star_are_comments(tmp_path, comment):
    core, stoch = CORE.replace("BOUNDS", f"{comment}\nBOUNDS"), STOCH.replace("ENDATA", f"{comment}\nENDATA")
    assert numbers(load(tmp_path, core=core, stoch=stoch)) == numbers(load(tmp_path))


def test_markers_and_sets_may_begin_with_a_star(tmp_path):
    marked = CORE.replace("    SPOIL ", "    *M1* 'MARKER' 'INTORG'\n    SPOIL ").replace(
        "    RHS ", "    *   "
    )
    problem = load(tmp_path, core=marked, stoch=STOCH.replace("    RHS  ", "    *RHS*"))
    assert problem.core.integer.tolist() == [False, False, False, True] and problem.core.row_upper[0] == 10
    assert problem.distribution.rows.tolist() == load(tmp_path).distribution.rows.tolist()


def test_an_entry_that_is_struck_out_gets_a_warning(tmp_path):
    (warning,) = load(tmp_path, stoch=STOCH.replace("ENDATA", "    *RHS STOCK 5\nENDATA")).warnings
    assert "*RHS is read as a comment" in warning
    (warning,) = load(tmp_path, core=CORE.replace("    RHS ", "*RHS* ")).warnings
    assert "*RHS* is read as a comment" in warning


def test_remarks_after_a_number_a_sense_and_a_period(tmp_path):
    core = CORE.replace("ROWS", "OBJSENSE\n MIN $ cost\nROWS").replace("STOCK     -1", "STOCK -1 $year 2030")
    assert numbers(load(tmp_path, core=core, stoch=STOCH.replace("LATER", "LATER $note"))) == numbers(
        load(tmp_path)
    )


@pytest.mark.parametrize("remark", ["$note", "$ a note", "$a longer note"])
def test_any_data_line_of_a_core_may_end_in_a_remark(tmp_path, remark):
    text = CORE.replace("ENDATA", " PL BND SELL\nENDATA").replace("SPOIL", "$SPOIL")
    text = "\n".join(f"{line} {remark}" if line.startswith(" ") else line for line in text.split("\n"))
    assert numbers(load(tmp_path, core=text)) == numbers(load(tmp_path))
