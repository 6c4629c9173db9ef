"""The tables of a gas network."""

import pytest
from gas_cases import TABLES, write

import distdecomp as dd
from distdecomp.applications.gas import gas


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("widen,P", "widen,Q", "effects.csv, line 2: Q is not"),
        ("dry,2,4\n", "", "dry has no row for period 2"),
        ("feed,J,T", "feed,D,T", "arcs.csv, line 4: feed starts at the demand node D"),
        ("P,J,D,2,\n", "P,J,D,2,\n" * 2, "line 4: P from J to D is listed twice"),
        ("J,D,2", "J,D,-2", "line 3: capacity cannot be negative"),
        ("efficiency", "eficiency", "Did you mean efficiency"),
        ("discount\n1\n0.5", "period,discount\n2,0.5\n1,1", "line 2: period 1 belongs here"),
        (
            TABLES["dispatch"],
            "scenario,period,T,probability\nwet,1,0,0.5\nwet,2,0,1\n",
            "line 3: scenario wet has another probability",
        ),
    ],
)
def test_bad_tables(old, new, message, tmp_path):
    with pytest.raises(dd.InputError, match=message):
        gas(write(tmp_path, old, new))


def test_a_misspelt_node_is_warned_of(tmp_path):
    assert "arcs.csv, line 3: no gas can reach K" in gas(write(tmp_path, "P,J,D", "P,K,D")).warnings[0]
