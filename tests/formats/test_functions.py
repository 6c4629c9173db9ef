"""Problems from a function that returns each scenario's model."""

import runpy
import threading
import time
from concurrent.futures import ThreadPoolExecutor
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


def test_a_function_is_never_called_twice_at_once():
    running, seen = [], []

    def build(demand):
        running.append(demand)
        time.sleep(0.002)  # lets any other thread in
        seen.append(len(running))
        running.pop()
        return dd.model([1, 3], [[1, 1]], row_lower=demand)

    def solve(_):
        return dd.solve(dd.from_function(build, range(9), "x0"), workers=2).status

    with ThreadPoolExecutor(2) as runs:
        assert set(runs.map(solve, range(4))) == {"optimal"}
    assert seen == [1] * 36


def test_threads_leave_the_building_to_the_caller_in_order():
    calls = []

    def build(demand):
        calls.append((demand, threading.current_thread()))
        inner = dd.from_function(lambda own: dd.model([1, 3], [[1, 1]], row_lower=own), [demand] * 2, "x0")
        return dd.model([1, 3], [[1, 1]], row_lower=dd.solve(inner, workers=2).objective)

    assert dd.solve(dd.from_function(build, range(4), "x0"), workers=2).objective == pytest.approx(2.75)
    assert calls == [(demand, threading.current_thread()) for demand in range(4)]


def test_a_series_of_probabilities_goes_by_its_labels():
    pd = pytest.importorskip("pandas")

    def build(name):
        return dd.model([1, 3], [[1, 1]], row_lower={"calm": 2, "busy": 8}[name])

    for series in (pd.Series({"busy": 0.25, "calm": 0.75}), pd.Series([0.75, 0.25], index=[7, 3])):
        assert dd.solve(dd.from_function(build, ["calm", "busy"], "x0", series)).objective == pytest.approx(
            6.5
        )
