"""MPS and core files."""

from math import inf

import pytest
from lp_cases import read_as_file
from smps_cases import CORE, load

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
