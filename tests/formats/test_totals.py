"""Rows of totals and means, and data that are only called so."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distdecomp.errors import InputError
from distdecomp.formats.table import probability_column, read_cells, read_table
from distdecomp.formats.totals import Rows, without_totals

# A slash ends a line, and a star marks a row that must be left out.
PLANTS = "plant,LB,UB,OBJ/coal,10,400.5,21.5/gas,0,1200,85.25/oil,5,150,210"
BARE = "LB,UB,OBJ/10,400.5,21.5/0,1200,85.25/5,150,210"
SUMS, MEANS = "15,1750.5,316.75", "5,583.5,105.58"
FARM = "name,probability,wheat,corn/good,0.3,3,3.6/bad,0.3,2,2.4/average,0.4,2.5,3"
DESCRIBED = "*count,2/*mean,6/*std,1.41/*min,5/*25%,5.5/*50%,6/*75%,6.5/*max,7"


def read(folder, text, rows):
    (folder / "t.csv").write_text(text.replace("*", "").replace("/", "\n"), encoding="utf-8")
    cells = read_cells(folder / "t.csv")
    return without_totals(cells, rows, probabilities=probability_column(cells))


def check(folder, text, rows):
    """Check that just the starred rows are left out, each with a warning. Return the other warnings."""
    sheet, lines = read(folder, text, rows), list(enumerate(text.split("/"), 1))
    assert list(sheet.lines) == [number for number, line in lines if line[0] != "*"]
    left_out = [warning for warning in sheet.warnings if "is left out" in warning]
    places = [f"{folder / 't.csv'}, line {number}" for number, line in lines if line[0] == "*"]
    assert [warning.split(": ")[0] for warning in left_out] == places
    return [warning for warning in sheet.warnings if warning not in left_out]


@pytest.mark.parametrize(
    "label",
    [
        "Total",
        "TOTAL:",
        "Grand Total",
        "Sum of UB",
        "Total (MW)",
        "Summe",
        "Gesamt",
        "Soma",
        "All",
        "Σ",
        "∑",
        "合計",
        "Total général",
        "Total thermal",
        "",
    ],
)
def test_sums_are_left_out_at_either_end(label, tmp_path):
    assert not check(tmp_path, f"{PLANTS}/*{label},{SUMS}", Rows.NAMED)
    assert not check(tmp_path, PLANTS.replace("/", f"/*{label},{SUMS}/", 1), Rows.NAMED)


@pytest.mark.parametrize(
    "label", ["Mean", "avg.", "Média", "Moyenne", "Mittelwert", "All", "Fleet average", ""]
)
def test_means_are_left_out(label, tmp_path):
    assert not check(tmp_path, f"{PLANTS}/*{label},{MEANS}", Rows.NAMED)


@pytest.mark.parametrize(
    "text",
    [
        f"{PLANTS}/*Total,15,1750.5,",
        f"{PLANTS}/*All plants,15,1750.5,81.3",
        f"{PLANTS}/*Weighted average,5,583.5,81.3",
        f"{PLANTS}/*Total,15,1750.5,81.3",
        f"{PLANTS}/*Total,=SUM(B2:B4),=SUM(C2:C4),",
        f"{PLANTS}/*Total,{SUMS}/*Mean,{MEANS}/*Min,0,150,21.5/*Max,10,1200,210",
        f"{PLANTS}/*Min,0,150,21.5/*Mean,{MEANS}/*Max,10,1200,210",
        f"{PLANTS}/Total Energies,5,100,50/*Total,20,1850.5,366.75",
        f"{PLANTS}/*Total,{SUMS}/*,{MEANS}",
        f"{BARE}/*{SUMS}",
        f"{BARE}/*{MEANS}",
        f"{BARE}/*{SUMS}/*{MEANS}",
        "UB,OBJ,plant/4,7,a/9,2,b/*13,9,Total",
        "0,UB,OBJ/0,4,7/1,9,2/*,13,9",
        ",plant,UB,OBJ/0,a,4,7/1,b,9,2/*2,Total,13,9",
        "plant,UB/a,4/b,9/*North total,13/c,1/d,7/*Subtotal,8/*Grand Total,21",
        "area,plant,UB/N,a,4/N,b,9/*N,Total,13/S,c,1/S,d,7/*S,Total,8",
        f",UB/a,5/b,7/{DESCRIBED}",
        f"{PLANTS}/Max,0,1200,40",
        "plant,UB,remark/a,4,/b,4,average",
        "plant,UB/Total East,4/Total West,4",
    ],
)
def test_things_are_told_from_summaries(text, tmp_path):
    assert len(check(tmp_path, text, Rows.NAMED)) <= ("Energies" in text)


@pytest.mark.parametrize("label", ["Total Energies", "Soma", "Total"])
def test_a_plant_with_such_a_name_is_kept_with_a_warning(label, tmp_path):
    (warning,) = check(tmp_path, f"{PLANTS}/{label},0,300,45", Rows.NAMED)
    assert f"line 5: the row '{label}' is read as data" in warning


@pytest.mark.parametrize(
    "text",
    [
        FARM,
        f"{FARM}/*Total,1,7.5,9",
        f"{FARM}/*Mean,,2.5,3",
        f"{FARM}/*Total,1,7.5,9/*Mean,0.333,2.5,3",
        f"{FARM}/*,1,2.5,3",
        "name,probability,d/a,0.2,1/b,0.3,2/total,0.5,3",
        "probability,d/0.25,10/0.75,30/*1,25",
        "probability,d/0.25,10/0.25,20/0.5,30",
        "name,d/low,1/average,2/high,3",
        "name,d/min,1/mean,2/max,3",
        "name,d/below average,1/above average,3/average,2",
        "name,d/low,80/high,120/base,100",
        "name,d/low,1/base,2/max,3",
        "name,d/25%,1/50%,2/75%,3",
        "name,d/s1,4/s2,9/s3,2/*Average,5",
        "d/5/5/5",
    ],
)
def test_scenarios_are_told_from_summaries(text, tmp_path):
    assert not check(tmp_path, text, Rows.SCENARIOS)


@pytest.mark.parametrize(
    "text",
    [
        "d/10/20/30",
        "d/100/150/250",
        "a,b/3,3.6/2,2.4/2.5,3",
        "name,d/a,1/b,9/mean,4",
        "name,d/a,1/b,9/,11",
        "name,d/dry,6/wet,4/average,5",
        "name,d/calm,4/storm,6/total outage,10",
    ],
)
def test_a_row_in_slight_doubt_is_kept_with_a_warning(text, tmp_path):
    assert "line 4" in check(tmp_path, text, Rows.SCENARIOS)[0]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (f"{PLANTS}/Total,12,1700,300", Rows.NAMED),
        (f"{PLANTS}/Average,4,600,100", Rows.NAMED),
        (f"{PLANTS}/Kokku,{SUMS}", Rows.NAMED),
        (f"{PLANTS}/Total Energies,0,1750.5,40", Rows.NAMED),
        ("name,d/good,3/bad,2/dire,1/average,2", Rows.SCENARIOS),
        ("name,d/s1,3/s2,2/s3,1/Mean,2.4", Rows.SCENARIOS),
        ("name,probability,d/a,0.5,3/b,0.25,2/c,0.25,1/mean,0.1,7", Rows.SCENARIOS),
        ("d/40/50/70/160", Rows.SCENARIOS),
        ("name,d/s1,4/s2,6/s3,11/Mean,7/P90,10", Rows.SCENARIOS),
        ("plant,UB,OBJ/a,50,30/b,50,30/c,50,30/Total Energies,150,30", Rows.NAMED),
    ],
)
def test_a_row_that_may_be_either_is_refused(text, rows, tmp_path):
    with pytest.raises(InputError, match=r"t\.csv, line 5: .* may be data, .* Remove it, or if it is data"):
        read(tmp_path, text, rows)


def test_sums_beside_a_weighted_price_under_a_plain_name_get_a_warning(tmp_path):
    (warning,) = check(tmp_path, f"{PLANTS}/Fleet,15,1750.5,81.3", Rows.NAMED)
    assert "'Fleet' is read as data" in warning


def test_no_year_is_called_a_mean_whatever_its_numbers(tmp_path):
    assert not check(tmp_path, "year,d/2001,4/*Mean 1931-2000,77/2002,9/*MLT,1", Rows.NUMBERED)


def test_a_known_name_is_data(tmp_path):
    (tmp_path / "plan.csv").write_text("variable,value\nx,4\ny,9\nTotal,13\n")
    assert len(read_table(tmp_path / "plan.csv")) == 2
    assert len(read_table(tmp_path / "plan.csv", known=["x", "y", "total"])) == 3


def test_rows_of_parquet_keep_their_numbers(tmp_path):
    names = pa.array(["Total", "a", "b"]).dictionary_encode()
    pq.write_table(pa.table({"UB": [13, 4, 9], "__index_level_0__": names}), tmp_path / "t.parquet")
    sheet = read_table(tmp_path / "t.parquet")
    assert sheet.numbers("UB").tolist() == [4, 9] and "row 1: the row 'Total'" in sheet.warnings[0]
    assert "row 3: cause" in str(sheet.error(1, "cause"))
