"""Models and tables as other tools write them."""

import highspy
import numpy as np
import pytest
from random_models import random_program

import distdecomp as dd
from distdecomp.solvers.exchange import from_highspy

SHOP = "Minimize\n obj: order + 3 rush\nSubject To\n weight: order + rush >= {}\nEnd\n"


def read(folder, text, name="model.lp"):
    (folder / name).write_text(text)
    return dd.read(folder / name)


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
        ("max\n x\nst\n c: x <= 4\nend\n" + "\\ a comment\n" * 300, 4),
    ],
)
def test_lp_dialects(text, objective, tmp_path):
    assert dd.solve(read(tmp_path, text)).objective == pytest.approx(objective)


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


def test_pulp_states_the_sense_in_a_comment(tmp_path):
    text = "*SENSE:Maximize\nNAME a\nROWS\n N OBJ\n L c\nCOLUMNS\n x OBJ 1 c 1\nRHS\n RHS c 4\nENDATA\n"
    assert dd.solve(read(tmp_path, text, "model.mps")).objective == 4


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
