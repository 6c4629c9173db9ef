"""Each scenario's decisions after the plan."""

import numpy as np
import pytest
from random_models import random_program, truth

import distdecomp as dd


def shop(**core):
    model = dd.model([1, 3e3], [[1, 1e3]], row_lower=0, names=["order", "rush"], **core)
    demands = {"calm": (2, 0.75), "busy": (8, 0.25), "unheard of": (20, 0)}
    return dd.two_stage(
        model, [0], [dd.Scenario(p, name=name, rhs={0: d}) for name, (d, p) in demands.items()]
    )


@pytest.mark.parametrize("method", ["extensive", "level", "nested"])
def test_one_scenario_or_all(method):
    result = dd.solve(shop(), method=method, gap=1e-9)
    expected = {"scenario": "busy", "variable": "rush", "value": pytest.approx(6e-3)}
    assert result.second_stage("busy").to_pylist() == result.second_stage(2).to_pylist() == [expected]
    assert result.second_stage()["value"].to_pylist() == pytest.approx([0, 6e-3, 18e-3])
    with pytest.raises(dd.InputError, match=r"no scenario bussy\. Did you mean busy"):
        result.second_stage("bussy")


def test_studies_and_cvar():
    assert dd.evaluate(shop(), plan={"order": 5}).second_stage("busy")["value"][0].as_py() == pytest.approx(
        3e-3
    )
    table = dd.solve(dd.mean_cvar(shop(upper=[4, 1]), weight=1, level=0.9)).second_stage()
    assert table["variable"].to_pylist() == ["rush"] * 3
    assert table["value"].to_pylist() == pytest.approx([0, 4e-3, 16e-3])


@pytest.mark.parametrize(("stages", "integer"), [(2, ()), (2, (0, 1)), (3, ())])
def test_the_decisions_are_feasible_and_cost_the_objective(stages, integer):
    problems = (random_program(seed, stages=stages, integer=integer) for seed in range(25))
    solvable = [problem for problem in problems if truth(problem).status == "optimal"]
    assert len(solvable) > 5
    for problem in solvable:
        result, distribution, total = dd.solve(problem, gap=1e-8), problem.distribution, 0
        for s in np.arange(distribution.count)[:, None]:
            table = result.second_stage(distribution.name(int(s[0]))).to_pydict()
            values = result.solution | dict(zip(table["variable"], table["value"], strict=True))
            model = problem.entries.apply(problem.core, distribution.values(s)[0])
            x = np.array([values[name] for name in model.names])
            assert model.violation(x) < 1e-6 and not model.fractional(x).any()
            total += distribution.probabilities(s)[0] * (model.cost @ x + model.offset)
        assert total == pytest.approx(result.objective, rel=1e-6, abs=1e-6)
