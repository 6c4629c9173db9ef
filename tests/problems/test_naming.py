"""Other names of columns work as keys, and those of rows stay in the prices."""

import json
from dataclasses import replace

import pytest

import distdecomp as dd
from distdecomp.problems.builders.splitting import split
from distdecomp.problems.naming import Naming

MODEL = dd.model([1, 3], [[1, 1]], row_lower=4, names=["wind", "gas"], row_names=["load"])
PROBLEM = replace(split(MODEL, "wind"), naming=Naming({"p#0": "wind", "p#1": "gas"}, ["balance#0"]))


def test_an_alias_finds_a_value_but_is_not_listed():
    solution = dd.solve(PROBLEM).solution
    assert solution["p#0"] == solution.get("p#0") == solution.copy()["p#0"] == solution["wind"] == 4
    assert "p#1" in solution and "p#2" not in solution and solution.get("p#2", 7) == 7
    assert json.loads(json.dumps(solution)) == solution == {"wind": 4, "gas": 0}
    with pytest.raises(KeyError, match="p#2"):
        solution["p#2"]


def test_a_plan_may_use_an_alias():
    assert dd.evaluate(PROBLEM, plan={"p#0": 1}).objective == pytest.approx(10)


def test_prices_have_both_names():
    assert dd.solve(PROBLEM).tables["prices"].to_pylist() == [
        {"row": "balance#0", "price": 1, "name": "load"}
    ]
