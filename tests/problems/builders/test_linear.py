"""Models and two-stage programs built in Python."""

from math import inf, nan

import numpy as np
import pytest
from scipy.sparse import coo_matrix

from distdecomp.errors import InputError
from distdecomp.problems.builders.linear import Scenario, model, two_stage

SHOP = {
    "cost": [1, 3],
    "matrix": [[1, 0], [1, 1], [0, 1]],
    "row_lower": [-inf, 4, 0],
    "row_upper": [10, inf, 9],
    "names": ["order", "rush"],
    "row_names": ["budget", "demand", "vans"],
}


def shop(*scenarios):
    return two_stage(model(**SHOP), ["order"], scenarios)


@pytest.mark.parametrize("kind", [list, np.array, coo_matrix])
def test_scalars_broadcast_and_names_have_defaults(kind):
    built = model(2, kind([[1, 0], [3, 4]]), row_upper=5, integer=True)
    assert built.matrix.toarray().tolist() == [[1, 0], [3, 4]]
    assert (built.cost.tolist(), built.row_upper.tolist(), built.integer.all()) == ([2, 2], [5, 5], True)
    assert (built.names, built.row_names) == (["x0", "x1"], ["r0", "r1"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": [1, 2, 3]}, r"cost has shape \(3,\)"),
        ({"cost": [1, nan]}, "cost of rush must be a finite number"),
        ({"lower": inf}, "lower of order must be a finite number or -inf"),
        ({"matrix": [[1, 0], [1], [0, 1]]}, "rows of equal length"),
        ({"matrix": [[1, 0], [1, inf], [0, 1]]}, r"matrix\[1, 1\]"),
        ({"matrix": [1, 0]}, "list of rows"),
        ({"integer": [0, 2]}, "True or False"),
        ({"maximize": "no"}, "True or False"),
        ({"names": ["a", "a"]}, "a appears 2 times"),
        ({"row_names": "abc"}, "list of 3 strings"),
    ],
)
def test_a_bad_model_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        model(**SHOP | change)


def test_a_scenario_replaces_only_what_it_lists():
    changes = {"cost": {1: 5}, "rhs": {"demand": 7}, "matrix": {("vans", "order"): 2}, "upper": {"rush": 6}}
    problem = shop(Scenario(0.5, row_upper={"vans": inf}, **changes), Scenario(0.5))
    changed, plain = (problem.entries.apply(problem.core, row) for row in problem.distribution.rows)
    for built, expected in ((changed, (5, 7, 2, 6, inf)), (plain, (3, 4, 0, inf, 9))):
        assert (
            built.cost[1],
            built.row_lower[1],
            built.matrix[2, 0],
            built.upper[1],
            built.row_upper[2],
        ) == expected
    assert problem.row_stage.tolist() == [0, 1, 1]


def test_a_row_is_second_stage_only_if_it_differs_between_scenarios():
    same = shop(Scenario(0.5, rhs={"budget": 7}), Scenario(0.5, rhs={"budget": 7}))
    assert (same.row_stage[0], same.core.row_upper[0], len(same.entries)) == (0, 7, 0)
    assert shop(Scenario(0.5, rhs={"budget": 7}), Scenario(0.5)).row_stage[0] == 1


def test_probabilities_near_one_are_scaled_with_a_warning():
    problem = shop(*[Scenario(0.33)] * 3)
    assert problem.distribution.weights == pytest.approx(1 / 3)
    assert "sum to 0.99" in problem.warnings[0]


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (Scenario(0.4), "sum to 0.9,"),
        (Scenario(-0.5), "negative"),
        (Scenario(nan), "probability must be a finite number"),
        (Scenario(0.5, name="1"), "1 appears 2 times"),
        (Scenario(0.5, rhs={"demnd": 1}), "Scenario 2: .* Did you mean demand"),
        (Scenario(0.5, rhs={"vans": 1}), "rhs is ambiguous"),
        (Scenario(0.5, rhs={"demand": 1}, row_lower={"demand": 2}), "already set"),
        (Scenario(0.5, cost={"rush": 1, 1: 2}), "already set"),
        (Scenario(0.5, cost={2: 1}), "index from 0 to 1"),
        (Scenario(0.5, cost=[1, 2]), "must be a dictionary"),
        (Scenario(0.5, cost={"order": 2}), "first-stage column order"),
        (Scenario(0.5, matrix={"vans": 1}), "pairs"),
    ],
)
def test_a_bad_scenario_is_refused(scenario, message):
    with pytest.raises(InputError, match=message):
        shop(Scenario(0.5), scenario)


@pytest.mark.parametrize("first_stage", ["order", [], [0, 1], [0, "order"], ["ordr"], [True, False], 1])
def test_a_bad_first_stage_is_refused(first_stage):
    with pytest.raises(InputError, match=r"first_stage|column"):
        two_stage(model(**SHOP), first_stage, [Scenario(1)])
