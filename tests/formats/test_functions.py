"""Problems from a function that returns each scenario's model."""

import runpy
from pathlib import Path

import pytest

import distdecomp as dd


def test_the_farmer_example_is_short_and_right():
    path = Path(__file__).parents[2] / "jobs/examples/farmer.py"
    assert len(path.read_text().splitlines()) <= 25
    assert runpy.run_path(str(path))["result"].objective == pytest.approx(-108390)


def test_probabilities_by_scenario():
    def build(busy):
        return dd.model([1, 3], [[1, 1]], row_lower=2 + 6 * busy)

    assert dd.solve(dd.from_function(build, [1, 0], "x0", {0: 0.75, 1: 0.25})).objective == pytest.approx(6.5)
    with pytest.raises(dd.InputError, match="no value for scenario 1"):
        dd.from_function(build, [0, 1], "x0", {0: 1})
    with pytest.raises(dd.InputError, match="first_stage must be"):
        dd.from_function(build, [0, 1], 5)
    with pytest.raises(dd.InputError, match="first_stage is needed"):
        dd.solve(dd.from_function(build, [0, 1]))


def test_a_failing_function_names_its_scenario():
    with pytest.raises(dd.InputError, match="scenario dry: KeyError"):
        dd.solve(dd.from_function({}.__getitem__, ["dry"], "x0"))
