"""MPS and core files."""

from math import inf

import pytest
from lp_cases import read_as_file
from smps_cases import CORE, load, numbers

import distdecomp as dd


def test_the_core_is_read_as_written(tmp_path):
    core = load(tmp_path).core
    assert core.names == ["ORDER", "SELL", "RUSH", "SPOIL"]
    assert core.cost.tolist() == [1, 0, 3, 0]
    assert core.matrix.toarray().tolist() == [[1, 0, 0, 0], [-1, 1, 0, 0], [0, 1, 1, 0], [0, 1, 0, -1]]
    assert (core.row_lower.tolist(), core.row_upper.tolist()) == ([-inf, -inf, 4, 0], [10, 0, inf, 0])


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("UP BND RUSH -2", (-inf, -2, False)),
        ("LO BND RUSH -5\n UP BND RUSH -2", (-5, -2, False)),
        ("LO ONE RUSH 1\n UP TWO RUSH 2", (1, 2, False)),
        ("UP ONE RUSH 1\n UP TWO RUSH 2", (0, 1, False)),
        ("UP RUSH 1.5D1", (0, 15, False)),
        ("FX BND RUSH 2", (2, 2, False)),
        ("FR BND RUSH", (-inf, inf, False)),
        ("MI RUSH", (-inf, inf, False)),
        ("PL BND RUSH", (0, inf, False)),
        ("BV BND RUSH 1", (0, 1, True)),
        ("LI BND RUSH 2", (2, inf, True)),
        ("UI BND RUSH 1e+30", (0, inf, True)),
    ],
)
def test_bounds(tmp_path, lines, expected):
    core = load(tmp_path, core=CORE.replace("UP BND       RUSH      20", lines)).core
    assert (core.lower[2], core.upper[2], core.integer[2]) == expected


@pytest.mark.parametrize(("width", "waste"), [(3, (0, 3)), (-3, (-3, 0))])
def test_ranges(tmp_path, width, waste):
    ranges = f"RANGES\n RNG BUDGET {width} DEMAND {width}\n RNG WASTE {width}\nBOUNDS"
    core = load(tmp_path, core=CORE.replace("BOUNDS", ranges)).core
    assert list(zip(core.row_lower, core.row_upper, strict=True)) == [(7, 10), (-inf, 0), (4, 7), waste]


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "OBJSENSE\nMAX"])
def test_sense_and_constant(tmp_path, sense):
    core = load(
        tmp_path, core=CORE.replace("ROWS", f"{sense}\nROWS").replace("BOUNDS", " RHS COST 9\nBOUNDS")
    ).core
    assert (core.maximize, core.offset) == (True, -9)


def test_markers_split_columns_and_free_rows(tmp_path):
    text = CORE.replace(" N  COST\n", " N  SPARE\n").replace(
        "COLUMNS", " N  COST\nCOLUMNS\n M 'MARKER' 'INTORG'"
    )
    text = text.replace("    SELL      STOCK", " M 'MARKER' 'INTEND'\n    SELL      STOCK")
    text = text.replace("\nRHS", "\n ORDER WASTE 2 SPARE 8\nRHS").replace("ROWS", "OBJNAME\n COST\nROWS")
    core = load(tmp_path, core=text).core
    assert core.integer.tolist() == [True, False, False, False]
    assert (core.cost[0], core.matrix[3, 0], core.matrix.shape) == (1, 2, (4, 4))


def test_pulp_states_the_sense_in_a_comment(tmp_path):
    text = "*SENSE:Maximize\nNAME a\nROWS\n N OBJ\n L c\nCOLUMNS\n x OBJ 1 c 1\nRHS\n RHS c 4\nENDATA\n"
    assert dd.solve(read_as_file(tmp_path, text, "model.mps")).objective == 4


@pytest.mark.parametrize("heading", ["LAZYCONS", "LAZYCONS 2", "DELAYEDROWS", "USERCUTS", "MODELCUTS"])
def test_lazy_constraints_and_cuts_are_rows(tmp_path, heading):
    problem = load(tmp_path, core=CORE.replace(" G  DEMAND", f"{heading}\n G  DEMAND"))
    assert numbers(problem) == numbers(load(tmp_path))
    assert len(problem.warnings) == ("CUTS" in heading)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("    SPOIL ", " RUSH DEMAND 1\n SPOIL ", "line 14: RUSH is in row DEMAND twice"),
        ("    SPOIL ", " RUSH COST 3\n SPOIL ", "line 14: RUSH is in row COST twice"),
        ("    SPOIL ", " ORDER WASTE 0\n SPOIL ", "line 14: the lines of ORDER stand apart"),
        ("SPOIL     WASTE", "SPOIL waste", "line 14: waste is read as the row"),
        ("10             DEMAND", "10\n OTHER DEMAND", "line 17: RHS has the sets RHS and OTHER"),
        ("ROWS\n", "OBJNAME\n COST\nROWS\n N SPARE\n", "line 6: OBJNAME makes COST the objective"),
        ("ENDATA", "QUADOBJ\nSOS\nINDICATORS\nENDATA", None),
    ],
)
def test_forms_that_leave_the_model_as_it_is(tmp_path, old, new, warning):
    problem = load(tmp_path, core=CORE.replace(old, new))
    assert numbers(problem) == numbers(load(tmp_path))
    assert [warning in given for given in problem.warnings] == [True] * bool(warning)


def test_sections_may_come_in_any_order(tmp_path):
    head, bounds = CORE.removesuffix("ENDATA\n").split("BOUNDS")
    text = head.replace("ROWS", f"BOUNDS{bounds}ROWS") + "OBJSENSE\n MAX\nENDATA"
    problem = load(tmp_path, core=text)
    assert problem.core.maximize and numbers(problem) == numbers(load(tmp_path))


def test_glpsol_gives_the_constant_the_other_sign(tmp_path):
    header = "* Problem:    shop\n* Class:      LP\n* Rows:       5\n"
    problem = load(tmp_path, core=header + CORE.replace("BOUNDS", " RHS COST 9\nBOUNDS"))
    assert problem.core.offset == -9
    assert "glpsol wrote this file, and means 9" in problem.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" N  COST", " N  COST 2 1 1e-06 0", "line 3: multi-objectives are not"),
        ("ENDATA", "INDICATORS\n IF STOCK RUSH 1\nENDATA", "line 19: .*indicator constraints"),
        ("ENDATA", "GENCONS\n ABS g\n RUSH\n SELL\nENDATA", "line 19: .*general constraints"),
        ("ENDATA", "SCENARIOS 1\n NAME a\n RHS\n R DEMAND 3\nENDATA", "line 19: .*Gurobi's scenarios"),
        ("ROWS", "OBJSENSE MAX\nOBJSENSE MIN\nROWS", "line 3: .*both MIN and MAX"),
        ("DEMAND    4", "DEMAND    1e30", "line 16: row DEMAND cannot meet"),
        ("DEMAND    4", "COST inf", "line 16: the objective's constant must be finite"),
    ],
)
def test_a_bad_core(tmp_path, old, new, message):
    with pytest.raises(dd.InputError, match=message):
        load(tmp_path, core=CORE.replace(old, new))


def test_a_name_in_bounds_is_another_column_if_the_like_one_has_its_own_bound(tmp_path):
    core = read_as_file(tmp_path, CORE.replace("ENDATA", " UP BND rush 3\nENDATA"), "a.mps").core
    assert dict(zip(core.names[2::2], core.upper[2::2], strict=True)) == {"RUSH": 20, "rush": 3}
