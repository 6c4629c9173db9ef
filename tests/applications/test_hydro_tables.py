"""The tables of a hydrothermal system, in the layouts that people give them."""

import calendar

import numpy as np
import pytest
from hydro_cases import write

import distdecomp as dd
from distdecomp.applications.hydro_tables import read_system
from distdecomp.applications.hydrothermal import hydrothermal

NAMES = list(calendar.month_abbr)[1:]
PORTUGUESE = "Jan.,Fev.,Março,Abr.,Maio,Jun.,Jul.,Ago.,Set.,Out.,Nov.,Dez.".split(",")  # noqa: SIM905
YEARS = ["2001", "2002", "2003"]
INFLOW = np.random.default_rng(0).integers(1, 99, (3, 12))
DEMAND = list(range(20, 32))
SHUFFLED = [9, 10, 11, 3, 1, 2, 0, 4, 5, 8, 7, 6]
MONTH_LABELS = {
    "names": NAMES,
    "full names": list(calendar.month_name)[1:],
    "Portuguese": PORTUGUESE,
    "from 1": list(range(1, 13)),
    "from 0": list(range(12)),
    "after a word": [f"M{k:02}" for k in range(1, 13)],
    "dates": [f"2024-{k:02}" for k in range(1, 13)],
}


def table(*columns):
    """Return the text of columns, each of which begins with its heading."""
    return "\n".join(",".join(map(str, row)) for row in zip(*columns, strict=True))


def months(labels=NAMES, order=range(12)):
    return [[labels[month], *INFLOW[:, month]] for month in order]


def read(folder, **changed):
    return read_system(write(folder, **{"hist_0": table(["YEAR", *YEARS], *months()), **changed}))


@pytest.mark.parametrize("labels", MONTH_LABELS)
@pytest.mark.parametrize("year", ["Year", "hydrology"])
def test_inflows_go_by_their_headings(labels, year, tmp_path):
    columns = months(MONTH_LABELS[labels], SHUFFLED)
    text = table(["", 2, 0, 1], *columns[:5], ["note", "dry", "", "max"], *columns[5:], [year, *YEARS])
    system = read(tmp_path, hist_0=text)
    assert system.years == YEARS and np.array_equal(system.inflow[:, :, 0], INFLOW) and not system.warnings


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (table(["YEAR", *YEARS], ["Total", *INFLOW.sum(axis=1)], *months()), "column Total is a total"),
        (table(["YEAR", *YEARS], *months()) + "\nMédia" + ",50" * 12, "line 5: the row 'Média'"),
        (table(["YEAR", *YEARS], *months()) + "\n," + ",".join(map(str, INFLOW.sum(axis=0))), "line 5"),
        (table(["YEAR", *YEARS], *months()) + "\n2004" + ",NA" * 12, "are left out: 2004"),
        (table(["YEAR", *YEARS], *months("JFMAMJJASOND")), "by position"),
        (table(*months("JFMAMJJASOND"), ["Jahr", *YEARS]), "by position"),
        (table(["YEAR", *(f"{year}.0" for year in YEARS)], *months()), None),
        (table([0, *YEARS], *months(range(1, 13))), None),
    ],
)
def test_only_years_and_months_count(text, said, tmp_path):
    system = read(tmp_path, hist_0=text)
    assert system.years == YEARS and np.array_equal(system.inflow[:, :, 0], INFLOW)
    assert [said in warning for warning in system.warnings] == [True] * (said is not None)


@pytest.mark.parametrize("labels", MONTH_LABELS)
@pytest.mark.parametrize("heading", ["Month", "when"])
def test_demand_goes_by_its_months(labels, heading, tmp_path):
    index = [["", *range(12)]] if heading == "Month" or labels == "names" else []
    columns = [[0, *(DEMAND[k] for k in SHUFFLED)], [heading, *(MONTH_LABELS[labels][k] for k in SHUFFLED)]]
    system = read(tmp_path, demand=table(*index, ["year", *[2024] * 12], *columns))
    assert system.demand[:, 0].tolist() == DEMAND and not system.warnings


def test_demand_has_no_totals(tmp_path):
    text = table(["", *NAMES, "Sum"], ["All", *DEMAND, 306], ["region_0", *DEMAND, 306])
    system = read(tmp_path, demand=text)
    assert system.demand[:, 0].tolist() == DEMAND
    assert "line 14: the row 'Sum'" in system.warnings[0] and "column All" in system.warnings[1]


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        ("1,0,from\n0,7,1\n3,0,0\n", 0),
        (",from,0,1\n0,node 1,7,\n1,node 0,-,3\n", 0),
        ("0,1\n0,3\n7,0\n", 0),
        ("to/from,0,1\n0,0,7\n1,3,0\n", 1),
        (",0,1\nNorth,0,3\nSouth,7,0\n", 1),
        (",0,1,All\n0,0,3,3\n1,7,0,7\nAll,7,3,10\n", 2),
    ],
)
def test_exchange_goes_by_its_nodes(text, warnings, tmp_path):
    system = read(tmp_path, exchange=text, exchange_cost=",0,1\n0,0,1\n1,1,0\n")
    assert system.exchange.tolist() == [[0, 3], [7, 0]] and len(system.warnings) == warnings


def test_reservoirs_go_by_their_labels(tmp_path):
    text = ",INITIAL,UB,what\n0,,10,hydro_0\n1,2,,inflow_0\n2,4,100,StoredEnergy_0\n3,6,110,Total\n"
    system = read(tmp_path, hydro=text)
    found = [system.capacity, system.stored, system.first_inflow, system.turbine]
    assert np.concatenate(found).tolist() == [100, 4, 2, 10] and "line 5" in system.warnings[0]


def test_a_total_is_no_plant_and_the_result_says_so(tmp_path):
    plain = dd.solve(hydrothermal(write(tmp_path), stages=2), method="extensive")
    summed = write(tmp_path, thermal_0="OBJ,UB,LB,name\n10,2,0,a\n10,3,0,b\n20,5,0,Total\n")
    result = dd.solve(hydrothermal(summed, stages=2), method="extensive")
    assert result.objective == pytest.approx(plain.objective)
    assert any("thermal_0.csv, line 4: the row 'Total'" in warning for warning in result.warnings)


def test_a_region_without_a_reservoir_is_named(tmp_path):
    assert "thermal_1.csv is not read" in read(tmp_path, thermal_1="LB,UB,OBJ\n0,1,1\n").warnings[0]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"thermal_0": "0,LB,UB,OBJ\n0,6,5,10\n"}, r"thermal_0.csv, line 2: LB is above UB"),
        ({"thermal_0": "LB,UB,UB,OBJ\n0,6,5,10\n"}, "2 columns named UB"),
        ({"demand": ",0\n0,10\n"}, "12 rows are needed"),
        ({"demand": table(["month", *NAMES[:11], "Jan"], [0, *DEMAND])}, "2 rows for January"),
        ({"demand": table(["month", *NAMES[:11], "Total"], [0, *DEMAND])}, "there are 11"),
        ({"demand": table([0, *DEMAND], ["month", *range(1, 12), 11])}, "repeat or leave one out"),
        ({"demand": table(["", *range(12)], [0, *DEMAND], ["k", *SHUFFLED])}, "order the rows differently"),
        ({"demand": table(["month", *NAMES], [1, *DEMAND])}, "there is no column 0"),
        ({"exchange": ",0,1\n0,0,5\n"}, "there is a column 1, but the rows have 1 nodes"),
        ({"hydro": ",UB,INITIAL\nStoredEnergy_0,100,4\n"}, "no row inflow_0"),
        ({"hist_0": table(["YEAR", *YEARS], *months()[:11], ["Total", 1, 2, 3])}, "no column for December"),
        ({"hist_0": table(["YEAR", *YEARS], *months()[:11], ["gauge", 1, 2, 3])}, "no column for December"),
        ({"hist_0": table(["YEAR", *YEARS], *months(order=[*range(12), 2]))}, "2 columns for March"),
        ({"hist_0": table(["YEAR", *YEARS], *months(range(1, 13))[1:])}, "no column for month 1"),
        ({"hist_0": table([2000, *YEARS], *months(range(50, 62)))}, "hist_0.csv, line 1"),
        ({"hist_0": table(["YEAR", 2001, "", 2003], *months())}, "line 3: this row has no year"),
    ],
)
def test_bad_tables_are_named(tmp_path, changed, message):
    with pytest.raises(dd.InputError, match=message):
        read(tmp_path, **changed)
