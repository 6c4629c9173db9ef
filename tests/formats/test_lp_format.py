"""LP files as other tools write them."""

import highspy
import numpy as np
import pytest
from lp_cases import BUDGETED_SHOP, read_as_file
from random_models import random_program

import distdecomp as dd
from distdecomp.formats.lp import read_model_file
from distdecomp.solvers.exchange import from_highspy


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("max\n 3x+2y\nst\n c: x + y + 1 <= 4\nend", 9),
        ("max\n 3x+2y+x+4\nst\n x+y+x<=4\n r0: y=<1\nend", 12),
        (
            "Maximize\n 3 x[a-b,1] + 5 one\nSubject To\n c[0]: x[a-b,1] <= 4\nBounds\n one = 1\nEnd",
            17,
        ),
        ("minimize\nobj: 2 + 1 x\nsubject to\nc: -1 <= 2 x <= 4\nBounds\nx free\nEnd", 1.5),
        ("\\* two\n lines *\\\nmax\n x\nst\n c: x <= 4\n c: x <= 3\nLazy Constraints\n x <= 2\nend", 2),
        ("max\n gen + bin\nst\n end: gen + bin <= 4.5\nbounds\n gen <= 1\ngen\n bin\n gen\nsos\nend", 4),
        ("max\n+1 x\n+2 y\ns.t.\nc:\n+1 x\n+1 y\n<= +1.5\nbounds\n-inf <= x <= +inf\nbinary\ny\nend", 2.5),
        ("Maximize\ngen + y\nSubject To\nc: gen + y <= 9\nBinaries\ngen\ny\nEnd", 2),
        ("max\n x + [ ] / 2\nst\n c: x <= 4\nend", 4),
        ("max\nst\n c: x <= 4\nend", 0),
        ("max\n inf\nst\n c: inf <= 4\n inf >= -4\nend", 4),
        ("max\n x\nst\n c: x <= 4\nend\n" + "\\ a comment\n" * 300, 4),
    ],
)
def test_lp_dialects(text, objective, tmp_path):
    assert dd.solve(read_as_file(tmp_path, text)).objective == pytest.approx(objective)


@pytest.mark.parametrize("seed", range(10))
def test_an_lp_file_reads_as_highs_reads_it(seed, tmp_path):
    core, highs = random_program(seed, integer=(0, 1)).core, highspy.Highs()
    highs.silent()
    for j, whole in enumerate(core.integer.tolist()):
        highs.addVariable(core.lower[j], core.upper[j], core.cost[j], highspy.HighsVarType(whole), f"x{j}")
    for i in np.tile(np.arange(len(core.row_lower)), 600):
        row = core.matrix[[i]]
        highs.addRow(core.row_lower[i], core.row_upper[i], row.nnz, row.indices, row.data)
    highs.writeModel(path := str(tmp_path / "model.lp"))
    highs.readModel(path)
    ours, theirs = dd.read(path).core, from_highspy(highs)
    assert (ours.matrix != theirs.matrix).nnz == 0
    for name in ("names", "row_names", "cost", "lower", "upper", "row_lower", "row_upper", "integer"):
        assert list(getattr(ours, name)) == list(getattr(theirs, name))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("End", "", "line 5: the file is cut off"),
        ("Minimize", "Hello", "line 1: an LP file begins"),
        (">= 2", ">= <= 2", "line 5: the LP format is broken"),
        ("3 rush", "3 rush + [ rush ^ 2 ] / 2", "quadratic"),
        ("order + rush >= 2", "order >= 2 rush", "line 5: .*a number on the right"),
        ("order + rush >= 2", "1 <= order >= 2", "line 5: .*A range looks like"),
        ("3 rush", "3,5 rush", "line 2: the LP format is broken"),
        ("Subject To", "Subjet To", "line 3: the LP format is broken"),
        ("End", "Bounds\n rush <= 1,5\nEnd", "line 7: .*A bound looks like"),
        ("End", "Semi\n rush\nEnd", "line 7: .*not supported"),
        ("order + rush >= 2", "open = 1 -> rush >= 2", "line 5: indicator constraints are not"),
        ("order + rush >= 2", "order + 2 rush = S1", "line 5: SOS constraints are not"),
        ("order + rush >= 2", "S2:: order:1 rush:2", "line 5: SOS constraints are not"),
        ("order + rush >= 2", "rush^2 >= 2", "line 5: quadratic terms are not"),
        ("order + rush >= 2", "2 (order + rush) >= 2", "line 5: .*Multiply out"),
        ("Minimize", "Minimize multi-objectives", "line 1: multi-objectives are not"),
        ("End", "Bounds\n 1 <= rush >= 2\nEnd", "line 7: .*A bound looks like"),
        ("+ rush", "+ 1e16 rush", "rush has 1e.16 in row demand"),
        ("order", "buy", "nothing in the model matches"),
    ],
)
def test_a_bad_lp_file(old, new, message, tmp_path):
    (tmp_path / "shop.lp").write_text(BUDGETED_SHOP.format(2).replace(old, new))
    with pytest.raises(dd.InputError, match=message):
        dd.read(tmp_path / "shop.lp", first_stage="order")


def test_glpsol_keeps_the_objectives_constant_in_a_comment(tmp_path):
    text = BUDGETED_SHOP.format(2).replace("Subject To", "\\* constant term = -1.5e+02 *\\\nSubject To")
    problem = read_as_file(tmp_path, text)
    assert dd.solve(problem).objective == 2 - 150
    assert "line 3: the constant -1.5e+02" in problem.warnings[0]


def test_constants_on_the_left_are_kept_by_row_and_warned_of_once(tmp_path):
    (path := tmp_path / "a.lp").write_text("min\n x\nst\n a: x >= 0\n b: x + 1 >= 4\n -2 + x <= 7\nend")
    model, warnings, left_constants = read_model_file(path)
    assert (model.row_lower[1], model.row_upper[2]) == (3, 9)
    assert left_constants == {1: 1, 2: -2}
    assert len(warnings) == 1 and "line 5: a constant" in warnings[0] and "1 more" in warnings[0]
