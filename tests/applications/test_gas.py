import numpy as np
import pytest
from random_models import assert_solves

import distdecomp as dd
from distdecomp.applications.gas import gas

TABLES = {
    "arcs": "name,from,to,capacity,efficiency\nin,S,J,inf,0.5\nP,J,D,2,\nfeed,J,T,inf,\n",
    "supply": "node,maximum,price,penalty\nS,100,1,0\n",
    "demand": "node,minimum,maximum,price,penalty\nD,3,5,10,4\n",
    "engines": "plant,heat_rate,capacity,price\nT,2,9,1\n",
    "projects": "project,cost,earliest\nwiden,6,2\n",
    "effects": "project,target,maximum\nwiden,P,3\n",
    "periods": "discount\n1\n0.5\n",
    "dispatch": "scenario,period,T\nwet,1,0\nwet,2,0\ndry,1,2\ndry,2,4\n",
}


def write(folder, old="", new=""):
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text.replace(old, new))
    return folder


def test_a_network_that_can_be_worked_out(tmp_path):
    # Delivered gas costs 2, so a sale earns 8 and a unit of energy loses 3. The pipe is widened in period 2.
    result = dd.solve(gas(write(tmp_path)))
    assert result.objective == pytest.approx((-16 + 4 + 3) + 0.5 * (6 - 40 + 6))
    assert result.solution == {"built[widen,1]": 0, "built[widen,2]": 1}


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


def test_the_generated_network_matches_the_independent_answer():
    problem = gas(samples=6, seed=1)
    result = dd.solve(problem, method="proximal")
    assert_solves(problem, result)
    table = result.tables["scenarios"]
    assert np.dot(table["probability"], table["objective"]) == pytest.approx(result.objective)
