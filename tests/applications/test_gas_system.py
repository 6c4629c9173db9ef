"""The tables of a gas network."""

import numpy as np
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
        ("discount\n1\n0.5", "period,discount\n2,0.5\n2,1", "line 2: period 1 belongs here"),
        ("efficiency", "eff", "Did you mean efficiency"),
        ("node,minimum", "node,min", "Did you mean minimum"),
        ("P,J,D", "P,,D", "line 3: P needs a node under both from and to"),
        ("dry,2,4\n", "dry,2,4\nmean,1,1\nmean,2,2\n", "line 6: the row 'mean' may be data"),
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
    assert "line 3: j and J are read as two nodes" in gas(write(tmp_path, "P,J,D", "P,j,D")).warnings[0]


def numbers(problem):
    core, scenarios = problem.core, problem.distribution
    vectors = [core.cost, core.upper, core.row_lower, core.row_upper, core.matrix.toarray()]
    return np.concatenate(
        [own.ravel() for own in (*vectors, scenarios.rows, scenarios.probabilities([0, 1]))]
    )


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("feed,J,T,inf,\n", "feed,J,T,inf,\nTotal,,,inf,0.5\n", "arcs.csv, line 5: the row 'Total'"),
        ("S,100,1,0\n", "S,100,1,0\nSum,100,1,0\n", "supply.csv, line 3"),
        ("widen,6,2\n", "widen,6,2\nGrand Total,6,\n", "projects.csv, line 3"),
        ("widen,P,3\n", "widen,P,3\nTotal,,3\n", "effects.csv, line 3"),
        ("dry,2,4\n", "dry,2,4\nTotal,6,6\n", "dispatch.csv, line 6"),
        ("dry,2,4\n", "dry,2,4\ndry,Total,6\n", "dispatch.csv, line 6"),
        ("dry,2,4\n", "dry,2,4\nTotal,1,2\nTotal,2,4\n", "dispatch.csv, line 6"),
        (TABLES["periods"], "discount,period\n0.5,2\n1,1\n1.5,Total\n", "periods.csv, line 4"),
        (TABLES["periods"], "discount,year\n0.5,2031\n1,2030\n", None),
        (TABLES["periods"], "discount,period\n1,Q4\n0.5,Q1\n", "taken as they stand"),
        (TABLES["projects"], "note,earliest,tax,cost,project\nnew,2,1,6,widen\n", "column tax is not read"),
        (
            TABLES["dispatch"],
            "T,prob,period,scenario\n0,.5,2,wet\n4,.5,2,mean\n2,.5,1,mean\n0,.5,1,wet\n",
            None,
        ),
        ("widen", "Total", None),
        ("S,", "Total,", None),
    ],
)
def test_tables_go_by_headings_and_totals_are_left_out(old, new, said, tmp_path):
    plain, problem = gas(write(tmp_path)), gas(write(tmp_path, old, new))
    assert np.array_equal(numbers(problem), numbers(plain))
    assert [said in warning for warning in problem.warnings] == [True] * (said is not None)


def test_probabilities_may_be_headed_in_short(tmp_path):
    table = "scenario,period,T,prob\nwet,1,0,.2\nwet,2,0,.2\ndry,1,2,.8\ndry,2,4,.8\n"
    problem = gas(write(tmp_path, TABLES["dispatch"], table))
    assert problem.distribution.probabilities(np.arange(2)).tolist() == [0.2, 0.8]
