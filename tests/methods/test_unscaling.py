"""All that comes in or goes out is in the user's units, though the problem is solved in others."""

import numpy as np
import pytest
from nested_cases import warehouse

import distdecomp as dd
from distdecomp.problems.transforms.scaling import natural_units

UNIT = 3e6  # the same amounts, counted in a unit this many times smaller, at the same price for each


def depot(unit, stages=2):
    demand = {2 * unit: 0.45, 5 * unit: 0.3, 8 * unit: 0.25}
    problem = warehouse([1.0, 3.0, 4.0][:stages], *[demand] * (stages - 1), room=20 * unit)
    assert natural_units(problem).are_ones == (unit == 1)
    return problem


@pytest.mark.parametrize("method", ["extensive", "nested"])
def test_the_plan_and_the_nodes(method):
    small, large = (dd.solve(depot(unit, 3), method=method, nodes=True) for unit in (1, UNIT))
    assert [value / UNIT for value in large.solution.values()] == pytest.approx(list(small.solution.values()))
    name, value = (np.array(small.tables["nodes"][key]) for key in ("name", "value"))
    larger = np.array(large.tables["nodes"]["value"])
    is_bought = np.isin(name, ["buy1", "buy2", "buy3"])  # what is kept is not unique
    assert larger[is_bought] / UNIT == pytest.approx(value[is_bought], abs=1e-6)
    # Where the last stage buys, a unit of demand costs its price.
    buys_last = np.flatnonzero((name == "buy3") & (value > 0.1))
    assert len(buys_last) and larger[buys_last + 2] == pytest.approx(4)


def test_a_plan_that_is_given():
    plan = {"buy1": 5, "keep1": 5}
    large = {name: UNIT * value for name, value in plan.items()}
    result = dd.evaluate(depot(UNIT), plan=large)
    assert result.objective == pytest.approx(UNIT * (5 + 3 * 0.25 * 3)) and result.solution == large
    validated = dd.validate(depot(UNIT), plan=large, samples=20, replications=2)
    assert validated.solution == large
    assert validated.objective == pytest.approx(
        UNIT * dd.validate(depot(1), plan=plan, samples=20, replications=2).objective
    )


def test_a_reduction_and_its_files(tmp_path):
    small, large = dd.reduce(depot(1), keep=2), dd.reduce(depot(UNIT), keep=2, out=tmp_path)
    for name in ("distance", "objective", "first_stage", "full_recourse"):
        assert large.reduction[name] == pytest.approx(UNIT * small.reduction[name])
    assert dd.solve(dd.read(next(tmp_path.rglob("reduced.cor")))).objective == pytest.approx(
        large.reduction["objective"]
    )


def test_a_checkpoint_and_a_policy_keep_their_units(tmp_path, monkeypatch):
    options = {"method": "nested", "roots": [1, 2, 3]}
    for unit in (1, UNIT):
        dd.solve(depot(unit, 3), **options, out=tmp_path / str(unit))
    dd.solve(depot(UNIT, 3), **options, iterations=2, out=tmp_path / "begun")
    problem, expected = depot(UNIT, 3), dd.solve(depot(1, 3)).objective
    monkeypatch.setattr("distdecomp.methods.job.natural_units", None)  # another release might choose others
    resumed = dd.solve(problem, **options, resume=tmp_path / "begun")
    assert resumed.objective == pytest.approx(UNIT * expected) and not resumed.warnings
    small, large = (dd.evaluate(depot(unit, 3), policy=tmp_path / str(unit), paths=5) for unit in (1, UNIT))
    assert large.objective == pytest.approx(UNIT * small.objective)


def test_the_prices_and_the_convexified_plan_of_a_lagrangian():
    plants = [dd.Block(dd.model([cost], [[1]], row_upper=2 * UNIT), [[1]]) for cost in (1, 3)]
    result = dd.solve(dd.coupled(plants, row_lower=3 * UNIT, row_upper=3 * UNIT))
    assert list(result.solution.values()) == pytest.approx([2 * UNIT, UNIT])
    assert result.tables["convexified"]["value"].to_pylist() == pytest.approx([2 * UNIT, UNIT])
    assert result.tables["prices"]["price"].to_pylist() == pytest.approx([3])


def test_the_scenario_costs_under_cvar():
    small, large = (dd.solve(dd.mean_cvar(depot(unit), 0.3, 0.5), method="extensive") for unit in (1, UNIT))
    assert np.array(large.tables["scenarios"]["objective"]) / UNIT == pytest.approx(
        np.array(small.tables["scenarios"]["objective"])
    )
