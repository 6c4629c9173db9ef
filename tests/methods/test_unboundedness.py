"""An unbounded problem, an infeasible one and a far optimum are told apart."""

from dataclasses import replace

import numpy as np
import pytest
from two_stage_cases import RULES

import distdecomp as dd


def selling(most, *, lower=0):
    """Each unit built sells for 2 and costs 1, up to a limit that only the second stage knows."""
    core = dd.model([1, -2], [[-1, 1], [0, 1]], row_lower=[-np.inf, lower], row_upper=[0, most])
    return dd.two_stage(core, [0], [dd.Scenario(1)])


@pytest.mark.parametrize("method", [*RULES, "nested"])
def test_an_endless_gain_is_unbounded(method):
    assert dd.solve(selling(np.inf), method=method).status == "unbounded"


def test_a_far_optimum_is_found_after_the_search_for_a_ray(capsys):
    problem = selling(1e7, lower=1)
    problem = replace(
        problem, core=replace(problem.core, row_upper=np.array([1, 1e7]))
    )  # most sides are small
    result = dd.solve(problem, method="nested", verbose=True)
    assert "looking for a direction" in capsys.readouterr().out
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1e7 - 1))
    assert all(row["bound"] is None or row["bound"] <= -1e7 * (1 - 1e-9) for row in result.history)


def test_a_ray_in_an_infeasible_model_is_no_verdict():
    core = dd.model([0, -1, 0], [[1, 0, 1]], row_lower=0, upper=[1, np.inf, 1])
    problem = dd.two_stage(core, [0], [dd.Scenario(0.5, rhs={0: 1}), dd.Scenario(0.5, rhs={0: 5})])
    assert dd.solve(problem, method="level").status == "infeasible"
