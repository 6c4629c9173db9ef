"""The hydrothermal model against a hand calculation and published values."""

import shutil
from pathlib import Path

import pytest

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal

BRAZIL = Path(__file__).parents[3] / "shared/data/hydro/brazil_4region"
TABLES = {
    "hydro": ",UB,INITIAL\nStoredEnergy_0,100,4\ninflow_0,0,2\nhydro_0,10,0\n",
    "thermal_0": "0,LB,UB,OBJ\n0,0,5,10\n",
    "demand": ",0\n" + "".join(f"{month},10\n" for month in range(12)),
    "deficit": ",OBJ,DEPTH\n0,100,1\n",
    "exchange": ",0\n0,0\n",
    "exchange_cost": ",0\n0,0\n",
    "hist_0": "YEAR" + ";M" * 12 + "\n1" + ";0" * 12 + "\n2" + ";10" * 12 + "\n3" + ";NA" * 12,
}


def write(folder, **changed):
    for name, text in (TABLES | changed).items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def test_water_is_kept_for_a_dry_month(tmp_path):
    # Thermal runs flat out in month 1, which leaves one unit. A dry month 2 needs 5 thermal and 4 of deficit.
    assert dd.solve(hydrothermal(write(tmp_path), stages=2)).objective == pytest.approx(50 + 0.9906 * 450 / 2)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"thermal_0": "0,LB,UB,OBJ\n0,6,5,10\n"}, r"thermal_0.csv, line 2: LB is above UB"),
        ({"demand": ",0\n0,10\n"}, "12 rows are needed"),
        ({"hydro": ",UB,INITIAL\nStoredEnergy_0,100,4\n"}, "no row inflow_0"),
    ],
)
def test_bad_tables_are_named(tmp_path, changed, message):
    with pytest.raises(dd.InputError, match=message):
        hydrothermal(write(tmp_path, **changed))


@pytest.mark.skipif(not BRAZIL.exists(), reason="the public data is absent")
def test_brazil_over_three_months(tmp_path):
    assert dd.solve(hydrothermal(BRAZIL, stages=3), gap=1e-8).objective == pytest.approx(767743.25, abs=0.02)
    folder = shutil.copytree(BRAZIL, tmp_path / "brazil", copy_function=shutil.copyfile)
    inflows = iter([39717.564, 6632.5141, 15897.183, 2525.2938])
    lines = (folder / "hydro.csv").read_text().splitlines()
    lines = [
        f"{line.split(',')[0]},0,{next(inflows)}" if line.startswith("inflow") else line for line in lines
    ]
    (folder / "hydro.csv").write_text("\n".join(lines))
    assert dd.solve(hydrothermal(folder, stages=3), gap=1e-8).objective == pytest.approx(782309.07, abs=0.02)
