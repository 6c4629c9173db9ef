"""Whole SMPS models: however they are saved, when they are damaged, and the public instances."""

import csv
import gzip
import re
from pathlib import Path

import pytest
from scipy.optimize import milp
from smps_cases import CORE, STOCH, TIME, load, numbers

from distdecomp.errors import InputError
from distdecomp.formats import read
from distdecomp.problems.transforms.extensive import extensive_form

FILES = {"core": CORE, "time": TIME, "stoch": STOCH}
SAVED_AS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "bare utf-16-le": lambda text: text.encode("utf-16-le"),
    "bare utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: f"* São Paulo\n{text}".encode("latin-1"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "dos end": lambda text: text + "\x1a",
    "lower case": str.lower,
    "tabs": lambda text: re.sub(" +", "\t", text),
    "indented": lambda text: " " + text.replace("\n", "\n "),
    "indented title": lambda text: " " + text,
    "indented end": lambda text: text.replace("ENDATA", "  ENDATA"),
    "no indent": lambda text: re.sub("\n +", "\n", text),
    "comments": lambda text: text.replace("\n", "\n* a remark\n\n"),
    "remarks": lambda text: re.sub(r"(\d)\n", r"\1  $ a remark\n", text),
    "no title": lambda text: text.split("\n", 1)[1],
    "no end": lambda text: text.replace("\nENDATA\n", ""),
    "spaces in names": lambda text: text.replace("DEMAND", "DEM ND").replace("SELL", "S LL"),
}
DATA = Path(__file__).parents[3] / "shared" / "data"
PRESENT = (DATA / "expected.csv").exists()
ROWS = csv.DictReader((DATA / "expected.csv").read_text().splitlines() if PRESENT else [])
# The table also lists models in other formats, which have no count of scenarios.
EXPECTED = {row["instance"]: row for row in ROWS if row["scenarios"]}
needs_data = pytest.mark.skipif(not PRESENT, reason="the public instances are not in ../shared/data")


@pytest.mark.parametrize("way", SAVED_AS)
def test_the_way_files_are_saved_changes_nothing(tmp_path, way):
    saved = {role: SAVED_AS[way](text) for role, text in FILES.items()}
    assert numbers(load(tmp_path / "saved", **saved)) == numbers(load(tmp_path / "clean"))


@pytest.mark.parametrize("role", FILES)
def test_names_match_across_letter_case(tmp_path, role):
    assert numbers(load(tmp_path / "lower", **{role: FILES[role].lower()})) == numbers(
        load(tmp_path / "clean")
    )


@pytest.mark.parametrize(
    ("role", "content", "message"),
    [
        ("core", "", "cor, line 1: the file is empty"),
        ("stoch", bytes(range(256)), "sto, line 1: this is binary"),
        ("stoch", STOCH.encode("utf-16")[:-1], "sto, line 12: the UTF-16 text is cut off"),
        ("time", gzip.compress(TIME.encode(), mtime=0)[:-9], "tim: the gzip data is cut off"),
        ("core", CORE[: CORE.index("RHS")], "cor, line 14: the file is cut off"),
        ("core", CORE[: CORE.index("10")], "cor, line 16: .* cut off"),
        ("time", TIME[: TIME.index("SELL")], "tim, line 3: .* cut off"),
        ("core", TIME, "cor, line 2: a core file has no PERIODS"),
        ("time", TIME.replace("SELL", "SELLS"), "tim, line 4: .* SELLS. Did you mean SELL"),
        ("time", TIME.replace("ORDER ", "SPOIL "), "tim, line 4: period LATER starts before"),
        ("stoch", STOCH.replace("DEMAND    8", "DEMANDS   8"), "sto, line 10: there is no row named DEMANDS"),
        (
            "stoch",
            STOCH.replace("RUSH      COST      7", "FLY COST 7"),
            "line 11: there is no column named FLY",
        ),
        ("stoch", STOCH.replace("    8", "    8,5"), "sto, line 10: expected a number but found '8,5'"),
        ("stoch", STOCH.replace("    8", "    nan"), "sto, line 10: expected a number"),
        ("stoch", STOCH.replace("    7", "    inf"), "sto, line 11: the cost of RUSH must be finite"),
        ("stoch", STOCH.replace("MID ", "LOW "), "sto, line 6: scenario LOW is declared twice"),
        ("stoch", STOCH.replace("0.5 ", "0.4 "), "sto, line 3: .* sum to 0.9,"),
        ("stoch", STOCH.replace("0.5 ", "-0.5"), "sto, line 9: a probability must"),
        ("stoch", STOCH.replace("DEMAND", "BUDGET"), "sto, line 4: .* BUDGET belongs to period NOW"),
        ("stoch", STOCH.replace("ENDATA", "CHANCE\n G C DEMAND 0.9\nENDATA"), "line 12: the CHANCE section"),
        ("stoch", STOCH.replace("SCENARIOS     DISCRETE", "BLOCKS LINTR"), "line 2: BLOCKS LINTR is not"),
        ("core", CORE.replace("ENDATA", "QUADOBJ\n RUSH RUSH 1\nENDATA"), "line 19: the QUADOBJ section"),
        ("core", CORE.replace(" UP ", " SC "), "line 18: the bound type SC"),
        ("core", CORE.replace("E  WASTE", "E  STOCK"), "line 7: row STOCK is declared twice"),
        ("core", CORE.replace("SELL      WASTE     1", "SELL STOCK 2"), "line 12: SELL has two values"),
    ],
)
def test_a_bad_file_gives_its_line_and_cause(tmp_path, role, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **{role: content})


@needs_data
@pytest.mark.parametrize("instance", EXPECTED)
def test_sizes_and_small_optima(instance):
    expected, problem = EXPECTED[instance], read(DATA / instance)
    assert (problem.stages, problem.distribution.count) == (
        int(expected["stages"]),
        int(expected["scenarios"]),
    )
    assert problem.entry_stage.all()
    if problem.distribution.count * problem.core.matrix.nnz < 50_000 and not problem.core.integer.any():
        model = extensive_form(problem).model
        rows = (model.matrix, model.row_lower, model.row_upper)
        # Small probabilities would sink unscaled costs under the solver's tolerance.
        solved = milp(1000 * model.cost, constraints=rows, bounds=(model.lower, model.upper))
        optimum = solved.fun / 1000 + model.offset
        nearest = min(max(optimum, float(expected["low"])), float(expected["high"]))
        assert optimum == pytest.approx(nearest, rel=1e-6)


@needs_data
def test_a_huge_product_needs_a_sample():
    with pytest.raises(InputError, match=r"1e81 scenarios.*problem\.samples=N"):
        read(DATA / "classic/storm")
    assert read(DATA / "classic/storm", samples=10).distribution.count == 10
    assert read(DATA / "posts/pltexpA7_16").distribution.count == 16**6
