"""The tables of a hydrothermal system."""

import pytest
from hydro_cases import write

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal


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
