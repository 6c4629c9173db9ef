import numpy as np
import pytest
from planning_cases import decomposed, generous, year

import distdecomp as dd
from distdecomp.methods.blocks.cost_budgets import CostBudgets
from distdecomp.problems.structure.budgets import Decomposition


def test_the_cvar_follows_the_blocks_costs():
    split = decomposed(year(years=5, cvar=0.5), 5)
    x = generous(split)
    settled = CostBudgets(split).settled(x, np.array([1.0, 2, 3, 4, 5]))  # each is a tenth of its year's
    capital = split.master.cost @ (x * split.is_capacity)
    assert split.master.cost @ x + settled.cost - capital == pytest.approx(0.5 * 30 + 0.5 * 45)
    assert settled.holds and split.master.violation(settled.point) < 1e-9


@pytest.mark.parametrize(("cvar", "weight"), [(0.5, 3.5), (0.99, 248.5)])
def test_an_overrun_costs_more_than_any_weight_of_the_risk_measure(cvar, weight):
    assert 2 * weight <= CostBudgets(decomposed(year(years=5, cvar=cvar), 5)).steepness < 4 * weight


def test_costs_beyond_an_outright_limit_are_no_plan():
    model = dd.model([1, 2, 0], [[1, 2, -1], [0, 0, 1]], row_upper=[0, 9])
    budgets, x = CostBudgets(Decomposition(model, np.array([0, 1, -1]))), np.array([9.0, 4.0, 5.0])
    assert budgets.settled(x, np.array([6.0, 2.0])).holds
    assert budgets.settled(x, np.array([6.0, 5.0]))[1:] == (2 * budgets.steepness, False)
