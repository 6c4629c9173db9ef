"""An infeasible model is explained in its own names."""

import numpy as np
import pytest
from two_stage_cases import RULES

import distdecomp as dd
from distdecomp.methods.diagnosis import unbounded, with_crossed_bounds_named
from distdecomp.methods.run.solution import NoOptimum


@pytest.mark.parametrize("method", ["extensive", *RULES])
def test_an_infeasible_model_names_its_scenario_and_rows(method):
    core = dd.model(
        [1, 1], [[1, 0], [-1, 1], [0, 1]], row_lower=[0, -np.inf, 0], row_upper=[10, 0, np.inf],
        row_names=["budget", "capacity", "demand"],
    )  # fmt: skip
    scenarios = [
        dd.Scenario(0.5, name=name, rhs={"demand": need}) for name, need in (("mild", 5), ("cold", 12))
    ]
    result = dd.solve(dd.two_stage(core, [0], scenarios), method=method)
    assert result.status == "infeasible"
    assert all(word in result.reason for word in ("cold", "budget", "capacity", "demand"))
    assert "mild" not in result.reason


def test_an_infeasible_first_stage_is_named():
    core = dd.model([1, 1], [[1, 0], [1, 1]], row_lower=2, upper=1, row_names=["floor", "demand"])
    result = dd.solve(dd.two_stage(core, [0], [dd.Scenario(1)]), method="level")
    assert result.status == "infeasible" and "floor" in result.reason


@pytest.mark.parametrize("method", ["extensive", "level"])
def test_crossed_bounds_are_named(method):
    core = dd.model([1, 1], [[1, 1]], row_lower=1, lower=[3, 0], upper=[2, 9], names=["build", "run"])
    result = dd.solve(dd.two_stage(core, [0], [dd.Scenario(1)]), method=method)
    assert result.status == "infeasible" and "above its upper bound. build" in result.reason


def test_crossed_bounds_of_a_later_variable_are_named():
    core = dd.model([1, 1], [[1, 1]], row_lower=1, upper=[9, -1], names=["build", "debt"])
    result = dd.solve(dd.two_stage(core, [0], [dd.Scenario(1)]), method="level")
    assert result.reason.endswith("debt runs from 0 to -1.")


@pytest.mark.parametrize(
    ("bounds", "wet", "reason"),
    [
        ({"upper": [9, -1]}, {}, "above its upper bound. debt runs from 0 to -1."),
        ({"row_upper": 0.5}, {}, "above its upper bound. need runs from 1 to 0.5."),
        ({"upper": 9}, {"lower": {"debt": 10}}, "debt runs from 10 to 9 in scenario wet."),
        ({"lower": [0, 0.2], "upper": [9, 0.8], "integer": True}, {}, "bounds. debt runs from 0.2 to 0.8."),
        ({"upper": [9, -1]}, {"upper": {"debt": 1}}, "debt runs from 0 to -1 in scenario dry."),
        ({"upper": 0}, {}, "The rows conflict."),
    ],
)
def test_bounds_that_leave_no_value_become_the_reason(bounds, wet, reason):
    core = dd.model([1, 1], [[1, 1]], row_lower=1, names=["build", "debt"], row_names=["need"], **bounds)
    problem = dd.two_stage(core, [0], [dd.Scenario(0.5, name="dry"), dd.Scenario(0.5, name="wet", **wet)])
    verdict = NoOptimum("infeasible", "The rows conflict.")
    assert with_crossed_bounds_named(verdict, problem).reason.endswith(reason)
    assert with_crossed_bounds_named(unbounded(), problem).status == "unbounded"


def test_a_name_may_hold_any_punctuation():
    core = dd.model([1, 1], [[1, 1]], row_lower=0, upper=1, row_names=["peak: a, b; c"])
    problem = dd.two_stage(core, [0], [dd.Scenario(1, name="dry: 1; 2", rhs={0: 5})])
    assert "peak: a, b; c in scenario dry: 1; 2." in dd.solve(problem, method="level").reason
