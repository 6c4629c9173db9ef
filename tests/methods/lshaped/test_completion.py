"""A split model gets back all its columns, and prices that are optimal duals."""

import pytest
from random_models import truth
from two_stage_cases import assert_optimal_prices, capacity_lp

import distdecomp as dd


@pytest.mark.parametrize("groups", [1, 2, "all"])
@pytest.mark.parametrize("method", ["lshaped", "proximal"])
def test_the_prices_pay_for_the_first_stage_also_through_feasibility_cuts(method, groups, tmp_path):
    (tmp_path / "plants.lp").write_text(capacity_lp())
    problem = dd.read(tmp_path / "plants.lp", first_stage="build_*")
    result = dd.solve(problem, method=method, groups=groups, gap=1e-9)
    assert result.work["feasibility_cuts"] >= 1
    assert result.objective == pytest.approx(truth(problem).objective, rel=1e-8)
    assert_optimal_prices(problem.core, result)
