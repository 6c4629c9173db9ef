"""The plan's cost in each scenario."""

import pytest
from random_models import random_program
from two_stage_cases import shortfall

import distdecomp as dd


@pytest.mark.parametrize("method", ["extensive", "level", "proximal"])
def test_each_scenario_costs_the_plan_and_its_own_recourse(method):
    result = dd.solve(shortfall([2, 3, 4, 8]), method=method)
    assert result.solution == {"x": pytest.approx(4, abs=1e-4)}
    assert result.tables["scenarios"]["objective"].to_pylist() == pytest.approx([4, 4, 4, 16], abs=1e-3)


def test_a_model_without_an_optimum_lists_no_costs():
    results = [dd.solve(random_program(seed), method="lshaped") for seed in range(20)]
    assert "unbounded" in {result.status for result in results}
    assert all(("scenarios" in result.tables) == (result.status == "optimal") for result in results)
